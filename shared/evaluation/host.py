"""A process for a person's code: it is like a plain script's, and leaves nothing behind."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

_SIGNALS: dict[signal.Signals, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
#: It waits until its input closes, as that does however we end. Then it ends our process group.
_GUARDIAN = 'trap "" INT TERM HUP; read line; rm -rf "$0"; kill -s KILL 0'

ANY_FILE = "*"


class Host:
    #: A folder that is deleted when this process has ended, if it is a child of ours.
    scratch: ClassVar[str | None] = None


def become_host(scratch: str) -> None:
    """Undo what a child has inherited. It leads a process group, so Ctrl-C does not reach it."""
    Host.scratch = scratch
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
        for number, usual in _SIGNALS.items():
            signal.signal(number, usual)


@cache
def guard_descendants() -> object:
    """From now on, what this host starts ends with it, even if it is killed."""
    if sys.platform == "win32" or Host.scratch is None or os.getpgrp() != os.getpid():
        return None
    reading, writing = os.pipe()
    os.register_at_fork(after_in_child=cache(lambda: os.close(writing)))
    with open(reading, "rb") as pipe, suppress(OSError):
        command = ["/bin/sh", "-c", _GUARDIAN, Host.scratch]
        return subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL)
    return None


def kill_descendants(pid: int) -> None:
    """Kill all that a process of ours has started, in its process group or not."""
    import psutil

    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


def watch_writing() -> set[str]:
    """Return a set that from now on gets the files that are written, and `ANY_FILE` for a child."""
    written: set[str] = set()

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        path = arguments[1] if event == "os.rename" else None
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            path = None if arguments[2] & os.O_APPEND else arguments[0]
        if event in ("subprocess.Popen", "os.system"):
            written.add(ANY_FILE)
        elif isinstance(path, str | os.PathLike) and len(written) < 1000:
            name = os.path.abspath(path).encode(errors="replace").decode()
            written.update([] if "__pycache__" in name or name == os.devnull else [name])

    sys.addaudithook(note)
    return written


def handle_signal(number: signal.Signals, handler: Callable[..., Any]) -> None:
    """Set a handler that no forked child keeps: a pool could not end its processes."""
    _our_handlers()[number] = handler
    signal.signal(number, handler)


@cache
def _our_handlers() -> dict[signal.Signals, object]:
    """Signals are held back during a fork, or one could reach the child before it has changed."""
    ours: dict[signal.Signals, object] = {}
    if sys.platform == "win32":
        return ours
    thread = threading.local()

    def hold() -> None:
        thread.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)

    def release() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, thread.mask)

    def in_child() -> None:
        for number, usual in _SIGNALS.items():
            if signal.getsignal(number) in (ours.get(number), signal.default_int_handler):
                signal.signal(number, usual)
        release()

    os.register_at_fork(before=hold, after_in_parent=release, after_in_child=in_child)
    return ours
