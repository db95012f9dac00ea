"""Restart sets: the files that let a stopped solve go on, packed into one plain tar file.

Both a set and the folder that it is taken from may be a stranger's. So no link is followed, and
nothing is unpacked but regular files that the problem names.
"""

import os
import shutil
import stat
import sys
import tarfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PureWindowsPath
from typing import IO, NamedTuple

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten

INPUT, STDOUT, STDERR = "input.json", "skerry-stdout.txt", "skerry-stderr.txt"
#: In a point's home: where its solver works, and a file that is written when all is ready for that.
CASE, BEGUN = "case", "begun"


class Stamp(NamedTuple):
    """What shows that a file has changed."""

    modified: int  # nanoseconds since 1970
    size: int


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern matches a file, or a folder that it is in."""
    parts = name.casefold().split("/")
    wanted = (pattern.casefold().split("/") for pattern in patterns)
    return any(len(each) <= len(parts) and all(map(fnmatchcase, parts, each)) for each in wanted)


def is_named(name: str, patterns: Sequence[str]) -> bool:
    """Whether a file is a restart file. Our own files never are."""
    return matches(name, patterns) and name.casefold() not in (INPUT, STDOUT, STDERR)


def listing(folder: Path, patterns: Sequence[str]) -> dict[str, Stamp]:
    """Return the restart files in a folder, or raise `InputError` if they are over a limit."""
    found = {}
    for path in candidates(folder, patterns):
        name = path.relative_to(folder).as_posix()
        with suppress(OSError):
            status = path.lstat()
            if stat.S_ISREG(status.st_mode) and is_named(name, patterns):
                found[name] = Stamp(status.st_mtime_ns, status.st_size)
        if len(found) > limits.MAX_RESTART_FILES:
            raise InputError(f"there are more than {limits.MAX_RESTART_FILES:,} restart files")
    if packed_size(found) > limits.MAX_RESTART_BYTES:
        raise InputError(f"the restart files are over {limits.MAX_RESTART_BYTES >> 30} GiB")
    return found


def packed_size(files: Mapping[str, Stamp]) -> int:
    """Return at least as much as a set of these files takes."""
    return tarfile.RECORDSIZE + sum(3000 + 4 * len(n) + each.size for n, each in files.items())


def pack(folder: Path, files: Mapping[str, Stamp], target: IO[bytes]) -> None:
    """Write a set, or raise `OSError`. The folder's own path must have no link in it."""
    with tarfile.open(fileobj=target, mode="w", format=tarfile.PAX_FORMAT) as archive:
        for name, stamp in sorted(files.items()):
            entry = tarfile.TarInfo(name)
            entry.size, entry.mtime = stamp.size, stamp.modified / 1e9
            with open_unlinked(folder / name) as file:
                archive.addfile(entry, file)


def open_unlinked(path: Path) -> IO[bytes]:
    """Open a regular file to read, or raise `OSError` if any part of its path is a link."""
    flags = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
    file = open(path, "rb", opener=lambda name, usual: os.open(name, usual | flags))  # noqa: SIM115
    # Confined code could swap a folder for a link at any moment, so Linux is asked what was opened.
    opened = f"/proc/self/fd/{file.fileno()}" if sys.platform == "linux" else path
    is_regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    if not is_regular or Path(os.path.realpath(opened)) != path:
        file.close()
        raise OSError(f"{path.name} is not a file of the point's own")
    return file


def unpack(source: str, folder: Path, patterns: Sequence[str]) -> None:
    """Put a set's files into a folder, or raise `InputError` if it is not a sound set.

    They keep their order in time, and are all dated before now, whatever their writer's clock said.
    """
    try:
        with tarfile.open(source, "r:") as archive:
            entries = [_checked(each, k, patterns) for k, each in enumerate(archive)]
            ahead = max([0.0, *(each.mtime - time.time() + 3 for each in entries)])
            for entry in entries:
                path, data = folder / entry.name, archive.extractfile(entry)
                assert data is not None
                path.parent.mkdir(parents=True, exist_ok=True)
                path.unlink(missing_ok=True)
                with path.open("xb") as file:
                    shutil.copyfileobj(data, file)
                os.utime(path, (max(0.0, entry.mtime - ahead),) * 2)
    except (tarfile.TarError, ValueError, OverflowError) as error:
        raise InputError(f"the restart files cannot be unpacked: {error}") from None


def _checked(entry: tarfile.TarInfo, place: int, patterns: Sequence[str]) -> tarfile.TarInfo:
    name, parts = entry.name, entry.name.split("/")
    leads_out = "\\" in name or PureWindowsPath(name).anchor or {"", ".", ".."} & set(parts)
    if sys.platform == "win32":  # which has streams and devices, and drops a name's last dots
        is_odd = (
            part.rstrip(". ") != part or PureWindowsPath(part).is_reserved() for part in parts
        )
        leads_out = leads_out or ":" in name or any(is_odd)
    if leads_out or not entry.isreg() or entry.issparse() or not is_named(name, patterns):
        raise ValueError(f"{shorten(name)} is not one that the problem names")
    if place >= limits.MAX_RESTART_FILES:
        raise ValueError("there are too many")
    return entry


def candidates(folder: Path, patterns: Sequence[str]) -> Iterator[Path]:
    """Yield what some patterns name in a folder. No link is followed."""
    for pattern in patterns:
        for path in folder.glob(pattern):
            if Path(os.path.realpath(path)) == path:
                yield path
                for parent, _, names in os.walk(path):
                    yield from (Path(parent, name) for name in names)
