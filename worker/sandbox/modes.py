"""Making `chmod` calls on behalf of confined code, if it may write the file.

Landlock would let it change the mode of any of the owner's files. Refusing them all would keep it
from copying a program, or from writing a script and running it.
"""

import ctypes
import errno
import fcntl
import os
import struct
from contextlib import suppress

from skerry.worker.sandbox import seccomp
from skerry.worker.sandbox.policy import Policy

_RECEIVE, _SEND = 0xC0502100, 0xC0182101
_REQUEST = struct.Struct("=QIIiIQ6Q")  # id, pid, flags, call, processor, place, arguments
_ANSWER = struct.Struct("=QqiI")  # id, result, error, flags
_WORKING_FOLDER, _LONGEST_PATH = -100, 4096


def answer_one(listener: int, policy: Policy) -> None:
    with suppress(OSError):  # the caller has ended meanwhile
        request = fcntl.ioctl(listener, _RECEIVE, bytes(_REQUEST.size))
        identity, pid, _, number, _, _, *arguments = _REQUEST.unpack(request)
        failure = 0
        try:
            _change_mode(*_path_and_mode(pid, number, arguments), policy)
        except OSError as error:
            failure = error.errno or errno.EPERM
        except OverflowError:
            failure = errno.EFAULT
        fcntl.ioctl(listener, _SEND, _ANSWER.pack(identity, 0, -failure, 0))


def _path_and_mode(pid: int, number: int, arguments: list[int]) -> tuple[str, int]:
    if number == seccomp.number_of("chmod"):
        arguments = [_WORKING_FOLDER, *arguments]
    descriptor = ctypes.c_int(arguments[0]).value
    start = f"/proc/{pid}/" + ("cwd" if descriptor == _WORKING_FOLDER else f"fd/{descriptor}")
    if number == seccomp.number_of("fchmod"):
        return start, arguments[1]
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        name = os.pread(memory.fileno(), _LONGEST_PATH, arguments[1]).partition(b"\0")[0]
    path = os.path.join(start, os.fsdecode(name))
    return path.replace("/proc/self/", f"/proc/{pid}/", 1), arguments[2]


def _change_mode(path: str, mode: int, policy: Policy) -> None:
    """The file is held open, so that the one that is changed is the one that was checked."""
    opened = os.open(path, os.O_PATH)
    try:
        held = f"/proc/self/fd/{opened}"
        if not policy.allows(os.readlink(held), writing=True) or os.fstat(opened).st_rdev:
            raise OSError(errno.EACCES, path)
        os.chmod(held, mode & 0o1777)
    finally:
        os.close(opened)
