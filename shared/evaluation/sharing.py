"""Copying a problem's files for one point or one core, or sharing those that nobody can change."""

import os
import shutil
import stat
import sys
from contextlib import suppress

from skerry.shared.basics import limits

_CLONE = 0x40049409  # Linux's FICLONE


def copy_or_share(source: str, target: str) -> None:
    """A large file is linked if we cannot write to it, and otherwise cloned where that can be."""
    if not is_shared(source):
        return copy_file(source, target)
    for link in (os.link, os.symlink):  # the sandbox allows only the second
        with suppress(OSError):
            return link(os.path.realpath(source), target)
    copy_file(source, target)


def copy_file(source: str, target: str) -> None:
    """The copy may be written to. It keeps its original's times."""
    status = os.stat(source)
    if not (status.st_size >= limits.MIB and _clone(source, target)):
        shutil.copyfile(source, target)
    os.chmod(target, stat.S_IMODE(status.st_mode) | stat.S_IWUSR)
    with suppress(OSError):
        os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def is_shared(path: str) -> bool:
    """Windows could not delete a link to a read-only file. And root may write to any."""
    status = os.stat(path)
    if sys.platform == "win32" or status.st_size < limits.MIB or status.st_mode & 0o222:
        return False
    try:
        open(path, "r+b").close()
    except OSError:
        return True
    return False


def _clone(source: str, target: str) -> bool:
    """On Btrfs, XFS and ZFS, two files can share their blocks until one is changed."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError), open(source, "rb") as original, open(target, "wb") as copy:
            fcntl.ioctl(copy, _CLONE, original.fileno())
            return True
    return False
