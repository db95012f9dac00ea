"""What confined code may touch."""

import os
import re
import stat
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path

import msgspec

from skerry.worker.hosting import Sandbox

_SYSTEM = (
    *("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/etc", "/opt", "/sys"),
    *("/nix/store", "/gnu/store", "/dev/random", "/dev/urandom"),
)
_DEVICES = ("/dev/null", "/dev/zero", "/dev/full")
_SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH")
_CACHES = ("TMPDIR", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
_SECRET_NAME = re.compile(
    "TOKEN$|SECRET|PASS(WOR)?D|CREDENTIAL|INVITE|(?<!LICEN.E)(_|API)KEY($|_)", re.I
)
_SECRET_VALUE = re.compile(r"://[^/\s]*@")


class Policy(msgspec.Struct, frozen=True):
    """All that one sandbox allows. The paths are real ones, and a folder stands for all in it."""

    read: list[str]
    write: list[str]
    network: bool
    memory: int
    cpus: list[int] = []

    def allows(self, path: str, *, writing: bool) -> bool:
        """The path must be a real one too."""
        return _is_within(path, self.write if writing else self.read + self.write)


def policy_for(sandbox: Sandbox, readable: Iterable[str], scratch: str, secrets: Path) -> Policy:
    """The folder of `secrets` stays hidden even within one that the owner has granted."""
    hidden = [os.path.realpath(secrets)]
    resolver = ["/etc/resolv.conf"] if sandbox.network else []
    return Policy(
        [*_usual(*hidden), *_without([*readable, *sandbox.read, *resolver], hidden)],
        _without([scratch, *_DEVICES, *sandbox.write], hidden),
        sandbox.network,
        sandbox.memory,
        sandbox.cpus,
    )


def environment_in(scratch: str, usual: Mapping[str, str]) -> dict[str, str]:
    """Return the variables that do not look like secrets, with caches moved to `scratch`.

    HOME stays, so that code which needs a file there fails, and does not go on without it.
    """
    kept = {
        name: value
        for name, value in usual.items()
        if not _SECRET_NAME.search(name) and not _SECRET_VALUE.search(value)
    }
    return kept | dict.fromkeys(_CACHES, scratch) | {"PYTHONDONTWRITEBYTECODE": "1"}


@cache
def _usual(secrets: str) -> list[str]:
    """Return the system, this Python, and the folders of installed programs."""
    ours = [sys.modules[name].__path__[0] for name in ("skerry", "skerry.shared", "skerry.worker")]
    python = [sys.prefix, sys.base_prefix, *sys.path, *ours]
    programs = [each for name in _SEARCH_PATHS for each in os.environ.get(name, "").split(":")]
    # The folder of each process has its command line, and the worker's holds the invite.
    of_kernel = [
        entry.path
        for entry in _entries("/proc")
        if not entry.name.isdecimal() and not entry.is_symlink()
    ]
    hidden = [secrets, os.path.realpath(os.path.expanduser("~")), *_private_within("/etc")]
    roots = [
        each for each in (*_SYSTEM, *python, *programs) if each.startswith("/") and each != "/"
    ]
    return _without(roots, hidden) + of_kernel


def _private_within(folder: str) -> Iterator[str]:
    """Yield what not everyone may read. A worker that runs as root could."""
    for entry in _entries(folder):
        if entry.is_symlink():
            continue
        if not entry.stat().st_mode & stat.S_IROTH:
            yield entry.path
        elif entry.is_dir():
            yield from _private_within(entry.path)


def _without(roots: Iterable[str], hidden: Collection[str]) -> list[str]:
    """Landlock can only allow, so a folder with something hidden gives way to its other entries."""
    found = []
    for root in dict.fromkeys(map(os.path.realpath, roots)):
        if root in hidden:
            continue
        if inside := [each for each in hidden if _is_within(each, [root])]:
            found += _without((e.path for e in _entries(root) if not e.is_symlink()), inside)
        else:
            found.append(root)
    return found


def _entries(folder: str) -> list[os.DirEntry[str]]:
    try:
        return list(os.scandir(folder))
    except OSError:
        return []


def _is_within(path: str, roots: Iterable[str]) -> bool:
    return f"{path}/".startswith(tuple(root.rstrip("/") + "/" for root in roots))
