"""The folder of the point that is being evaluated."""

import os
import shutil
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, NamedTuple

from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.host import Host
from skerry.shared.evaluation.restart import BEGUN, CASE, open_unlinked, unpack


class PointFolder:
    """Owns the files of one point after another. Nothing is made for a point that needs none.

    Attributes:
        home: The folder that has all of the present point's files, if it has any.
        logs: The files that its command prints to.
    """

    active: ClassVar[list["PointFolder"]] = []

    def __init__(
        self,
        patterns: Sequence[str],
        home: str = "",
        restart_set: str = "",
        *,
        is_kept: bool = False,
    ) -> None:
        """The first point is to have its files at `home`, and to begin with those of a set.

        If it `is_kept`, the last point's files are left for the caller to take and delete.
        """
        self._is_kept = is_kept
        self._patterns, self._named_home, self._restart_set = patterns, home, restart_set
        self._thread, self._lock = threading.get_ident(), threading.RLock()
        self._has_begun = False
        self.home: Path | None = None
        self.logs: list[Path] = []

    def __enter__(self) -> "PointFolder":
        self.active.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        self.active.remove(self)
        if not self._is_kept:
            self.clear()
        elif self.home:
            with suppress(OSError):
                (self.home / BEGUN).unlink()

    @classmethod
    def current(cls) -> "PointFolder":
        """Return that of this thread's evaluation, or of the one that has started this thread."""
        for each in [e for e in cls.active if e._thread == threading.get_ident()] or cls.active:
            return each
        raise InputError(
            "skerry.folder() works only while Skerry evaluates a point; to try the objective, "
            "call problem.evaluate(...)"
        )

    def make(self) -> Path:
        """Return the point's home, with an empty `CASE` in it at first."""
        if self.home is None:
            named, self._named_home = self._named_home, ""
            self.home = Path(named or tempfile.mkdtemp(prefix="point-", dir=Host.scratch)).resolve()
            (self.home / CASE).mkdir(parents=True)
        return self.home

    def begin(self, case: Path | None = None) -> Path:
        """Return where the solver is to work, with any restart files in it."""
        with self._lock:
            folder = case or self.make() / CASE
            if self._patterns and not self._has_begun:
                restart_set, self._restart_set, self._has_begun = self._restart_set, "", True
                if restart_set:
                    unpack(restart_set, folder, self._patterns)
                (draft := self.make() / "draft").write_bytes(os.fsencode(case or ""))
                draft.replace(draft.with_name(BEGUN))
            return folder

    def take_copy(self, case: Path) -> None:
        """A solver has finished in a folder outside the point's home."""
        with suppress(OSError):
            if self.home:
                (self.home / BEGUN).unlink(missing_ok=True)
            if self._is_kept:
                shutil.copytree(case, self.make() / CASE, symlinks=True, dirs_exist_ok=True)

    def clear(self) -> None:
        """Delete the point's files."""
        if self.home:
            self._named_home = str(self.home) if self._is_kept else ""  # it may begin again
            with suppress(OSError):  # first, so that nobody saves what is left of the others
                (self.home / BEGUN).unlink()
            shutil.rmtree(self.home, ignore_errors=True)
        self.home, self.logs, self._has_begun = None, [], False


class Begun(NamedTuple):
    case: Path
    at: int  # nanoseconds since 1970, by the clock of that folder's files


def begun(home: Path, *, is_believed: bool) -> Begun | None:
    """Return where another process is solving a point, or None unless it is.

    Only one that `is_believed` may say that it works outside the point's home.
    """
    with suppress(OSError), open_unlinked(home / BEGUN) as file:
        elsewhere = os.fsdecode(file.read(1 << 16)) if is_believed else ""
        case = Path(elsewhere).resolve() if elsewhere else home / CASE
        return Begun(case, os.fstat(file.fileno()).st_mtime_ns)
    return None


def folder() -> Path:
    """Return the folder of the point that the calling objective is evaluating.

    It is empty, unless the problem names `restart` files and an earlier attempt at this point has
    left some. It is deleted when the objective returns, once the files of `keep` are copied.

    Raises:
        InputError: No point is being evaluated.

    Example:
        ::

            def solve(width):
                state = skerry.folder() / "state.json"
                step = json.loads(state.read_text()) if state.exists() else 0
                ...

            problem = skerry.Problem(solve, ..., restart=["state.json"])
    """
    return PointFolder.current().begin()
