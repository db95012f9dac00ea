"""Limiting which files a process may open, and which processes it may signal or trace."""

import ctypes
import os
import struct
from collections.abc import Iterable

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446  # the same on every processor

_EXECUTE, _WRITE_FILE, _READ_FILE, _READ_FOLDER = 1, 2, 4, 8
_MAKE_DEVICES, _TRUNCATE, _IOCTL = 1 << 6 | 1 << 11, 1 << 14, 1 << 15
_READING = _EXECUTE | _READ_FILE | _READ_FOLDER
_OF_A_FILE = _EXECUTE | _WRITE_FILE | _READ_FILE | _TRUNCATE | _IOCTL
#: How many rights each version knows. From 5 on, we use 16.
_RIGHTS = {1: 13, 2: 14, 3: 15, 4: 15}
_ABSTRACT_SOCKETS_AND_SIGNALS = 3

LIMITS_TRUNCATING, LIMITS_SIGNALS = 3, 6  # from these versions on: Linux 6.2 and 6.12


def version() -> int:
    """Return the kernel's version of Landlock, or 0 if it has none."""
    try:
        return _call(_CREATE_RULESET, None, 0, 1)
    except OSError:
        return 0


def restrict(read: Iterable[str], write: Iterable[str], known: int) -> None:
    """Confine this thread and all that it starts, as far as the `known` version can."""
    handled = (1 << _RIGHTS.get(known, 16)) - 1
    scoped = _ABSTRACT_SOCKETS_AND_SIGNALS if known >= LIMITS_SIGNALS else 0
    attributes = struct.pack("=QQQ", handled, 0, scoped)
    ruleset = _call(_CREATE_RULESET, attributes, len(attributes), 0)
    for paths, rights in ((read, _READING), (write, handled & ~_MAKE_DEVICES)):
        for path in paths:
            try:
                opened = os.open(path, os.O_PATH)
            except OSError:  # not every system has every folder
                continue
            allowed = rights if os.path.isdir(path) else rights & _OF_A_FILE
            _call(_ADD_RULE, ruleset, 1, struct.pack("=Qi", allowed, opened), 0)
            os.close(opened)
    _call(_RESTRICT_SELF, ruleset, 0)
    os.close(ruleset)


def _call(*arguments: int | bytes | None) -> int:
    words = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    result: int = ctypes.CDLL(None, use_errno=True).syscall(*words)
    if result < 0:
        raise OSError(f"Landlock: {os.strerror(ctypes.get_errno())}")
    return result
