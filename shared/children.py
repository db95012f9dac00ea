"""Starting Python child processes that end when their parent does.

A fresh interpreter is started with `subprocess` and not with `multiprocessing`, which would import
the user's script again and is refused inside daemonic processes such as Dask's workers.
"""

import os
import sys
import threading

_THREAD_VARIABLES = (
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
    """Return our environment, with numerical libraries held to one thread."""
    return {**os.environ, **dict.fromkeys(_THREAD_VARIABLES, "1")}


def exit_with_parent() -> None:
    """End this process when its standard input, a pipe from the parent, closes."""

    def watch() -> None:
        while os.read(0, 4096):
            pass
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
