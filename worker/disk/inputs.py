"""A worker's copies of problems' large files. Each travels once, for all runs that have it."""

import os
import shutil
import sys
import time
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from skerry.shared.files.shelf import Shelf
from skerry.shared.layout.problemspec import LargeFile

#: A copy bears this time, so that it shows if a solver has written to it. Its time of access is
#: when it was last needed.
_SEALED = 10**9
_PROGRAMS = (b"\x7fELF", b"#!", b"\xcf\xfa\xed\xfe")


def is_sound(shelf: Shelf, file: LargeFile) -> bool:
    """Whether a file is here as it came. One that is not is deleted."""
    path = shelf.path(file.digest)
    with suppress(OSError):
        status = path.stat()
        if (status.st_size, status.st_mtime) == (file.size, _SEALED):
            os.utime(path, (time.time(), _SEALED))
            return True
        path.unlink()
    return False


def seal(path: Path) -> None:
    """Windows would not let a read-only file be deleted."""
    os.utime(path, (time.time(), _SEALED))
    path.chmod(0o777 if sys.platform == "win32" else 0o555)


def place(source: Path, target: Path) -> None:
    """Put a file into a problem's folder. A program seeks its libraries beside its real self."""
    if target.exists() and target.stat().st_mtime == source.stat().st_mtime:
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    with source.open("rb") as file:
        is_program = file.read(4).startswith(_PROGRAMS)
    for link in (os.link,) if is_program else (os.link, os.symlink):
        with suppress(OSError):
            return link(source, target)
    shutil.copy2(source, target)


def drop_oldest(shelf: Shelf, in_use: Container[str], older_than: float = 0.0) -> bool:
    """Delete the file that was needed longest ago. Return whether there was one."""
    with suppress(OSError, ValueError):
        idle = (each for each in shelf.folder.iterdir() if each.name[:64] not in in_use)
        used, oldest = min((each.stat().st_atime, each) for each in idle)
        if time.time() - used >= older_than:
            oldest.unlink()
            return True
    return False
