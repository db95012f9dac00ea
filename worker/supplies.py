"""The packages that a join kit leaves out at first, and fetching them when a run needs them."""

import asyncio
import logging
import re
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from skerry.shared.basics.errors import MissingError
from skerry.shared.basics.text import printable
from skerry.shared.evaluation.host import kill_descendants
from skerry.shared.places import kit_folder
from skerry.shared.protocol.runspec import RunSpec

log = logging.getLogger("skerry.worker")

#: Each such package, with the words in sent code that call for it. Code may import any of them
#: without saying so, since a whole install has them all. numba needs scipy for linear algebra.
DEFERRED = {
    "alembic": "alembic",
    "fsspec": "fsspec",
    "matplotlib": "matplotlib|mpl_toolkits|pylab|PIL|dateutil|pyparsing",
    "numba": "numba|llvmlite|get_problem",
    "openpyxl": "openpyxl",
    "prometheus-client": "prometheus_client",
    "scipy": "scipy|numba",
    "sqlalchemy": "sqlalchemy",
    "uv": "import uv",
}
RETRY_SECONDS = 600.0


class Supplies:
    """Owns the list of deferred packages that runs have asked for. A whole install lacks none."""

    def __init__(self, *, installs_others: bool) -> None:
        """`installs_others`: its owner lets it install the packages that a problem names."""
        self._kit, self._installs_others = kit_folder(), installs_others
        self._needs: dict[str, set[str]] = {}  # of the code in each folder
        self.wanted: set[str] = set()
        self._failed_at: float | None = None

    def check(self, spec: RunSpec) -> None:
        """Raise `MissingError` if an admitted run needs packages that `fetch` has yet to bring."""
        if self._kit and (lacking := self._needed_by(spec) - _fetched()):
            names = ", ".join(sorted(lacking))
            if self._failed_at is not None:
                raise MissingError(f"it could not fetch {names}, and will try again; see its log")
            self.wanted |= lacking
            raise MissingError(f"it is fetching {names}, and will then join")

    async def fetch(self) -> bool:
        """Fetch what is wanted. Return whether `check` has a new answer. Call this often."""
        if self._failed_at is not None and time.monotonic() - self._failed_at > RETRY_SECONDS:
            self._failed_at = None
            return True
        if not (self._kit and (names := sorted(self.wanted))):
            return False
        log.info("Fetching %s, which a run needs", ", ".join(names))
        if complaint := await _failure_of(self._kit / "join.py", "--fetch", *names):
            log.warning("Could not fetch %s: %s", ", ".join(names), complaint)
            self._failed_at = time.monotonic()
        self.wanted.difference_update(names)
        return True

    def _needed_by(self, spec: RunSpec) -> set[str]:
        source, needed = spec.problem.source, set[str]()
        if source.packages:
            from skerry.shared.parsing.requirements import lacking, name_of

            if any(name_of(each) not in DEFERRED for each in lacking(source.packages)):
                # Such a package may use any of ours, as pandas does openpyxl.
                return set(DEFERRED) if self._installs_others else set()
            needed = DEFERRED.keys() & map(name_of, source.packages)
        if source.kind == "built-in" or not spec.is_points:
            needed.add("numba")
        if spec.problem.require and not spec.is_points:
            needed.add("scipy")
        if source.is_sent and source.folder not in self._needs:
            self._needs[source.folder] = _named_in(Path(source.folder).rglob("*.py"))
        return needed | self._needs.get(source.folder, set())


def _named_in(scripts: Iterable[Path]) -> set[str]:
    names = set[str]()
    for script in scripts:
        with suppress(OSError):
            text = script.read_text("ascii", "ignore").replace("\0", "")
            names.update(
                name for name, words in DEFERRED.items() if re.search(rf"\b({words})\b", text)
            )
    return names


def _fetched() -> set[str]:
    """The kit notes each package there once all of it is installed."""
    with suppress(OSError):
        return set(Path(sys.prefix, "fetched").read_text("ascii").split())
    return set()


async def _failure_of(script: Path, *arguments: str) -> str:
    """Run a script, and return the end of what it has printed if it fails."""
    pipe, nothing = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
    try:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", script, *arguments, stdin=nothing, stdout=pipe, stderr=pipe
        )
    except OSError as error:
        return str(error)
    try:
        _, said = await process.communicate()
    finally:
        if process.returncode is None:
            kill_descendants(process.pid)
            process.kill()
            await process.wait()
    words = " ".join(said.decode(errors="replace").split())[-600:]
    return printable(words or "it was stopped") if process.returncode else ""
