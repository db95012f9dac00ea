"""Python environments with the packages that problems name, built by uv and kept for next time.

Each is a venv with those that this Python lacks, and all that they depend on. Behind that it sees
this Python's own packages. It may hide one of those only by a version that Skerry can work with.
"""

import hashlib
import logging
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import threading
import time
import uuid
from collections.abc import Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from skerry.shared.basics.errors import MissingError
from skerry.shared.basics.text import size_text
from skerry.shared.evaluation.keeping import size_of
from skerry.shared.parsing.requirements import own_constraints
from skerry.shared.places import user_folder
from skerry.worker.hosting import Installing

log = logging.getLogger("skerry.worker")

BUILD_SECONDS = 3600.0
WATCH_SECONDS = 0.2
_DONE, _USERS = "complete", "users"
#: With these, uv would look elsewhere than in the place that the owner has named.
_PLACES = ("UV_INDEX", "UV_DEFAULT_INDEX", "UV_INDEX_URL", "UV_EXTRA_INDEX_URL", "UV_FIND_LINKS")


class Environment:
    """Owns a claim on a venv, which no process deletes from `is_ready` until `release`."""

    def __init__(self, packages: list[str], missing: list[str], terms: Installing) -> None:
        self._missing, self._terms = missing, terms
        self._present = [each for each in packages if each not in missing]
        self._ours = own_constraints()
        facts = repr((sys.prefix, sys.version, packages, missing, terms.origin, self._ours))
        self._root = _root()
        self.folder = self._root / hashlib.sha256(facts.encode()).hexdigest()[:16]
        self.python = str(self._path("scripts") / ("python.exe" if os.name == "nt" else "python"))
        self._claim: Future[Path] | None = None  # a file that says who uses it

    def is_ready(self, seconds: float) -> bool:
        """Wait for it a little, or raise `MissingError`. Building goes on between the calls."""
        if self._claim is None:
            self._claim = Future()
            threading.Thread(target=self._provide, args=(self._claim,), daemon=True).start()
        return bool(wait([self._claim], seconds).done and self._claim.result())

    def release(self) -> None:
        claim, self._claim = self._claim, None
        if claim:
            claim.add_done_callback(_give_up)

    def activated(self, variables: Mapping[str, str]) -> dict[str, str]:
        path = os.pathsep.join([str(self._path("scripts")), variables.get("PATH", os.defpath)])
        return {**variables, "PATH": path, "VIRTUAL_ENV": str(self.folder)}

    def _path(self, name: str) -> Path:
        bases = dict.fromkeys(("base", "platbase"), str(self.folder))
        return Path(sysconfig.get_path(name, "venv", bases))

    def _provide(self, ready: "Future[Path]") -> None:
        from filelock import FileLock

        claim = self.folder / _USERS / f"{os.getpid()}-{uuid.uuid4().hex}"
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            with FileLock(self._root / "lock"):
                if not (self.folder / _DONE).exists():
                    self._build()
                (self.folder / _DONE).touch()  # its time tells which was used last
                claim.parent.mkdir(exist_ok=True)
                claim.touch()
            ready.set_result(claim)
        except Exception as error:
            names = ", ".join(self._missing)
            ready.set_exception(MissingError(f"it lacks {names}, and cannot install that: {error}"))

    def _build(self) -> None:
        log.warning("Installing %s", ", ".join(self._missing))
        work = self._root / "work"
        try:
            for folder in (work, self.folder):
                shutil.rmtree(folder, ignore_errors=True)
            work.mkdir()
            self._uv(work, "venv", "--no-project", "--python", sys.executable, str(self.folder))
            versions = (each.partition("[")[0] + each.partition("]")[2] for each in self._present)
            (work / "present.txt").write_text("\n".join([*versions, *self._ours]), "utf-8")
            # Building a source package would run a stranger's code outside the sandbox.
            options = ["--python", self.python, "--only-binary", ":all:", "-c", "present.txt"]
            if origin := self._terms.origin:
                options += ["--no-config", *_options_for(origin)]
            self._uv(work, "pip", "install", *options, "--", *self._missing)
            ours = [folder for folder in sys.path if os.path.isabs(folder)]
            lines = (f"import site; site.addsitedir({folder!a})\n" for folder in ours)
            (self._path("purelib") / "zz-skerry.pth").write_text("".join(lines), "ascii")
        except BaseException:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise
        finally:
            shutil.rmtree(work, ignore_errors=True)

    def _uv(self, work: Path, *arguments: str) -> None:
        """Its downloads go to `work`, where they count towards the limit."""
        from uv import find_uv_bin

        others = _PLACES if self._terms.origin else ()
        variables = {name: value for name, value in os.environ.items() if name not in others}
        options = ["--quiet", "--color", "never", "--cache-dir", str(work / "cache")]
        with (
            (work / "log").open("w+", encoding="utf-8", errors="replace") as printed,
            subprocess.Popen(
                [find_uv_bin(), *options, "--no-python-downloads", *arguments],
                cwd=work,
                env=variables | {"UV_LINK_MODE": "hardlink"},
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=printed,
            ) as process,
        ):
            try:
                for _ in range(int(BUILD_SECONDS / WATCH_SECONDS)):
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(WATCH_SECONDS)
                    self._make_room()
                    if process.returncode is not None:
                        break
                else:
                    raise OSError(f"it took over {BUILD_SECONDS / 60:g} minutes")
            finally:
                process.kill()
            if process.returncode:
                printed.seek(0)
                raise OSError(_plain(printed.read(4000)))

    def _make_room(self) -> None:
        """Delete the environments that were used longest ago, until all is within the limit."""
        while size_of(self._root) > self._terms.disk_limit:
            idle = [each for each in self._root.glob("?" * 16) if not _is_in_use(each)]
            idle = [each for each in idle if each != self.folder]
            if not idle:
                raise OSError(
                    f"it needs more than --disk-limit {size_text(self._terms.disk_limit)}"
                )
            oldest = min(idle, key=_last_use)
            (oldest / _DONE).unlink(missing_ok=True)
            shutil.rmtree(oldest)


def _options_for(origin: str) -> list[str]:
    """A folder goes as a URL, since uv gives a meaning to commas and # in a path."""
    if "://" in origin:
        return ["--default-index", origin]
    return ["--no-index", "--find-links", Path(origin).absolute().as_uri()]


def installed_bytes() -> int:
    """Return what all environments take, as of some time in the last minute."""
    return _size_in(int(time.monotonic() // 60))


@lru_cache(1)
def _size_in(minute: int) -> int:
    return size_of(_root())


def _root() -> Path:
    return user_folder("cache") / "environments"


def _give_up(claim: "Future[Path]") -> None:
    if not claim.exception():
        claim.result().unlink(missing_ok=True)


def _is_in_use(folder: Path) -> bool:
    import psutil

    claims = folder.glob(f"{_USERS}/[0-9]*-*")
    return any(psutil.pid_exists(int(claim.name.partition("-")[0])) for claim in claims)


def _last_use(folder: Path) -> float:
    with suppress(OSError):
        return (folder / _DONE).stat().st_mtime
    return 0.0


def _plain(printed: str) -> str:
    """Return uv's message in one line, without the password of an index: the submitter sees it."""
    line = " ".join(re.sub("[×╰├─▶│]|error:", " ", printed).split())
    return re.sub(r"://[^/\s]*@", "://", line)
