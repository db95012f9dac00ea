"""Starting Python child processes that end when their parent does.

A fresh interpreter is started with `subprocess` and not with `multiprocessing`, which would import
the user's script again and is refused inside daemonic processes such as Dask's workers.
"""

import os
import signal
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any, BinaryIO

FRAME_HEADER = struct.Struct("<I")
#: For `Popen`, so that all that a child starts can be ended with it. A session of its own would
#: also be scheduled by itself, whatever its parent's priority.
OWN_GROUP: dict[str, Any] = {} if sys.platform == "win32" else {"process_group": 0}

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def child_command(module: str, *arguments: str) -> list[str]:
    """Return the command that calls a module's `main()`.

    Ctrl-C reaches a terminal's whole process group. The child ignores it, so that its parent can
    end it in good order. -P keeps a user's `random.py` from shadowing the library's.
    """
    code = f"import signal as s; s.signal(s.SIGINT, s.SIG_IGN); import {module} as m; m.main()"
    return [sys.executable, "-P", "-c", code, *arguments]


def one_core_environment() -> dict[str, str]:
    """Return our environment, with numerical libraries held to one thread unless it says otherwise.

    Most of them go by OMP_NUM_THREADS if their own variable is not set.
    """
    threads = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return {
        **dict.fromkeys(THREAD_VARIABLES, threads if threads.isdecimal() else "1"),
        **os.environ,
    }


def when_input_closes(call: Callable[[], object]) -> None:
    """Call a function, on a thread, when standard input closes. It is a pipe from the parent."""
    source = take_input()

    def watch() -> None:
        while os.read(source.fileno(), 4096):  # a buffer's lock would be held as Python exits
            pass
        call()

    threading.Thread(target=watch, daemon=True).start()


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def die_with_parent() -> None:
    """Have Linux kill this process when its parent dies, even if it is stuck holding the GIL.

    Elsewhere, and if the parent is dead already, the closing of its pipe has to do.
    """
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG


def take_input() -> BinaryIO:
    """Return the pipe from the parent, moved aside from standard input.

    On Windows, some libraries cannot load while a thread waits for that (numpy issue 24290).
    """
    source = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return source


def take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Return the pipes from and to the parent, moved aside so that an objective may print."""
    source, sink = take_input(), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return source, sink


def framed(body: bytes) -> bytes:
    """Return a message as it goes through a pipe: behind its length."""
    return FRAME_HEADER.pack(len(body)) + body


def read_frames(pipe: IO[bytes]) -> Iterator[bytes]:
    """Yield the messages from a pipe until it closes."""
    while len(header := pipe.read(FRAME_HEADER.size)) == FRAME_HEADER.size:
        (size,) = FRAME_HEADER.unpack(header)
        body = pipe.read(size)
        if len(body) == size:
            yield body


def how_it_ended(status: int) -> str:
    """Put a process's exit status into words."""
    if status < 0 and -status in set(signal.Signals):
        return f"signal {signal.Signals(-status).name}"
    return f"exit status {status}"
