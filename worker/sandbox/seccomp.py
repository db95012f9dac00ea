"""Refusing the system calls that Landlock does not watch: above all sockets, UDP and Unix too."""

import ctypes
import errno
import os
import socket
from functools import cache

_ALLOW, _NOTIFY, _ERRNO = 0x7FFF0000, 0x7FC00000, 0x00050000
_PRETEND = _ERRNO  # the call does nothing, and succeeds
_NOT_EQUAL, _MASKED_EQUAL = 1, 7
#: libseccomp may be older than these calls, whose numbers are the same on every processor.
_RECENT = {"fchmodat2": 452, "setxattrat": 463, "removexattrat": 466, "file_setattr": 469}

#: Each reaches the owner's other programs, or a large part of the kernel.
_FORBIDDEN = (
    *("add_key", "keyctl", "request_key", "bpf", "perf_event_open", "userfaultfd"),
    *("unshare", "setns", "mq_open", "mq_unlink", "shmget", "shmat", "shmctl"),
    *("msgget", "msgsnd", "msgrcv", "msgctl", "semget", "semop", "semtimedop", "semctl"),
)
#: These would do the same as others out of our sight. Callers fall back on the older ones.
_ABSENT = ("io_uring_setup", "openat2", "socketcall", "ipc", "fchmodat2", "file_setattr")
#: Landlock lets these change any file. Copying calls them, and would stop at an error.
_IGNORED = ("chown", "lchown", "fchown", "fchownat", "utime", "utimes", "futimesat")
_UNSUPPORTED = (
    *("setxattr", "lsetxattr", "fsetxattr", "setxattrat"),
    *("removexattr", "lremovexattr", "fremovexattr", "removexattrat"),
)
#: The supervisor makes these on behalf of confined code; see modes.py.
SUPERVISED = ("chmod", "fchmod", "fchmodat")


class _Test(ctypes.Structure):
    _fields_ = (
        ("argument", ctypes.c_uint),
        ("operator", ctypes.c_int),
        ("first", ctypes.c_uint64),
        ("second", ctypes.c_uint64),
    )


def number_of(call: str) -> int:
    """Return a system call's number, which is negative if this processor lacks it."""
    return _RECENT.get(call) or int(_library().seccomp_syscall_resolve_name(call.encode()))


def restrict(*, network: bool, truncating: bool) -> int:
    """Filter this thread and all that it starts. Return the descriptor of `SUPERVISED` calls."""
    library = _library()
    context = ctypes.c_void_p(library.seccomp_init(_ALLOW))

    def rule(action: int, call: str, *tests: _Test) -> None:
        if (number := number_of(call)) >= 0:
            array = (_Test * len(tests))(*tests)
            _check(library.seccomp_rule_add_array(context, action, number, len(tests), array))

    denied = _ERRNO | errno.EACCES
    for action, calls in (
        (denied, _FORBIDDEN),
        (_ERRNO | errno.ENOSYS, _ABSENT),
        (_ERRNO | errno.ENOTSUP, _UNSUPPORTED),
        (_PRETEND, _IGNORED),
        (_NOTIFY, SUPERVISED),
    ):
        for call in calls:
            rule(action, call)
    rule(_PRETEND, "utimensat", _Test(1, _NOT_EQUAL, 0))  # by name, and not an open file
    rule(denied, "prlimit64", _Test(0, _NOT_EQUAL, 0))  # of another process
    # Unix sockets stay shut even with the network: the desktop's bus and Docker's lead outside.
    internet = (socket.AF_INET, socket.AF_INET6, socket.AF_NETLINK) if network else ()
    for family in range(64):
        if family not in internet:
            rule(denied, "socket", _Test(0, _MASKED_EQUAL, 0xFFFFFFFF, family))
        if family != socket.AF_UNIX:
            rule(denied, "socketpair", _Test(0, _MASKED_EQUAL, 0xFFFFFFFF, family))
    for kind in (socket.SOCK_DGRAM, socket.SOCK_RAW):  # such a pair can send to any address
        rule(denied, "socketpair", _Test(1, _MASKED_EQUAL, 0xF, kind))
    if not truncating:
        rule(denied, "truncate")
        for call, flags in (("open", 1), ("openat", 2)):
            for access in (os.O_RDONLY, os.O_ACCMODE):  # neither asks Landlock about writing
                mask = os.O_TRUNC | os.O_ACCMODE
                rule(denied, call, _Test(flags, _MASKED_EQUAL, mask, os.O_TRUNC | access))
    _check(library.seccomp_load(context))
    return _check(library.seccomp_notify_fd(context))


@cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL("libseccomp.so.2")
        library.seccomp_init.restype = ctypes.c_void_p
        library.seccomp_notify_fd.restype = ctypes.c_int
    except (OSError, AttributeError):
        raise OSError("libseccomp 2.5 or later is not installed") from None
    return library


def _check(result: int) -> int:
    if result < 0:
        raise OSError(f"seccomp: {os.strerror(-result)}")
    return result
