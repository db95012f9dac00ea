"""The files that come back from a point, and what their names may be.

A point's folder may be a stranger's, and so may a list of names that a worker sends.
"""

import hashlib
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from msgspec.structs import replace

from skerry.shared.basics import limits
from skerry.shared.basics.text import printable
from skerry.shared.evaluation.restart import (
    CASE,
    STDERR,
    STDOUT,
    candidates,
    matches,
    open_unlinked,
)

_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.I)


class KeptFile(msgspec.Struct, array_like=True, frozen=True, gc=False):
    name: Annotated[str, msgspec.Meta(max_length=limits.MAX_PATH_LENGTH)]
    size: Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_BYTES)]
    digest: Annotated[str, msgspec.Meta(pattern="^([0-9a-f]{64})?$", max_length=64)] = ""
    left_out: Annotated[str, msgspec.Meta(max_length=200)] = ""  # why, if it has no SHA-256


KeptFiles = Annotated[tuple[KeptFile, ...], msgspec.Meta(max_length=limits.MAX_KEPT_FILES + 3)]


class Keeping(NamedTuple):
    """Where the next point's files go. Each is named there by its SHA-256."""

    folder: str
    room: int = limits.MAX_BYTES  # for the files in that folder and in those beside it
    is_whole: bool = False  # instead, its whole case is copied there as it is


def keep(home: Path, patterns: Sequence[str], to: Keeping, *, has_failed: bool) -> KeptFiles:
    """Copy what is wanted from a point's home. What it has printed comes first."""
    case, found = home / CASE, list[KeptFile]()
    logs = {
        name: next(filter(os.path.lexists, [home / name, case / name]), None)
        for name in (STDOUT, STDERR)
    }
    if to.is_whole:
        with suppress(FileNotFoundError):
            shutil.copytree(case, to.folder, symlinks=True, dirs_exist_ok=True)
        for path in filter(None, logs.values()):
            shutil.copy(path, Path(to.folder, path.name), follow_symlinks=False)
        return ()
    if not (patterns or has_failed):
        return ()
    files = {name: path for name, path in logs.items() if path and path.lstat().st_size}
    for path in candidates(case, patterns):
        name = path.relative_to(case).as_posix()
        with suppress(OSError):
            if name not in logs and stat.S_ISREG(path.lstat().st_mode):
                files[name] = path
        if len(files) > limits.MAX_KEPT_FILES:
            found.append(
                KeptFile(name[-100:], 0, "", "it and any others are over the limit of files")
            )
            del files[name]
            break
    room = to.room - (size_of(Path(to.folder).parent) if files else 0)
    for name, path in files.items():
        last = None if patterns else limits.MAX_LOG_BYTES
        found.append(_copy(printable(name)[: limits.MAX_PATH_LENGTH], path, to.folder, room, last))
        room -= found[-1].size if found[-1].digest else 0
    return tuple(found)


def size_of(folder: Path) -> int:
    """Return what all files under a folder take. One with several names counts once."""
    sizes = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                status = os.lstat(os.path.join(parent, name))
                sizes[status.st_ino] = status.st_size
    return sum(sizes.values())


def believed(files: Iterable[KeptFile], patterns: Sequence[str]) -> KeptFiles:
    """Return those of a worker's files that were asked for, under names that lead nowhere else."""
    taken: set[str] = set()  # files, and folders with a slash at the end
    found = []
    for each in files:
        if each.name in (STDOUT, STDERR) or matches(each.name, patterns) or not each.digest:
            name = _unused(safe_name(each.name), taken)
            why = printable(each.left_out) or "its worker did not send it"
            found.append(replace(each, name=name, left_out="" if each.digest else why))
    return tuple(found)


def safe_name(name: str) -> str:
    """Return a relative name that means the same, and nothing special, on every system."""
    parts = (re.sub(r'[\\:*?"<>|]|[. ]$', "_", part) or "_" for part in printable(name).split("/"))
    return "/".join(f"_{part}" if _DEVICE.match(part) else part for part in parts)


def _unused(name: str, taken: set[str]) -> str:
    """Some systems do not tell upper from lower case, and none lets a file be a folder too."""

    def folders(name: str) -> Iterator[str]:
        return (name[: k + 1].casefold() for k, sign in enumerate(name) if sign == "/")

    while {name.casefold(), f"{name.casefold()}/", *(e[:-1] for e in folders(name))} & taken:
        name = f"{len(taken)}-{name}"
    taken.update([name.casefold(), *folders(name)])
    return name


def _copy(name: str, path: Path, folder: str, room: int, last: int | None) -> KeptFile:
    """With `last`, only so many bytes of its end are kept."""
    size, draft, hasher = 0, Path(folder, uuid.uuid4().hex), hashlib.sha256()
    try:
        with open_unlinked(path) as source:
            whole = os.fstat(source.fileno()).st_size
            size = left = min(whole, last or whole)
            if size > room:
                return KeptFile(name, size, "", "its worker's --disk-limit has no room for it")
            source.seek(whole - size)
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as target:
                while data := source.read(min(left, limits.MIB)):
                    hasher.update(data)
                    left -= target.write(data)
        draft.replace(draft.with_name(hasher.hexdigest()))
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        why = f"its worker could not copy it: {error.strerror or error}"
        return KeptFile(name, size, "", printable(why)[:200])
    return KeptFile(name, size - left, hasher.hexdigest())
