"""A process for a person's code: it is like a plain script's, and leaves nothing behind."""

import os
import signal
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar, NamedTuple

_SIGNALS: dict[signal.Signals, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
#: It waits until its input closes, as that does however we end. Then it ends our process group.
GUARDIAN = 'trap "" INT TERM HUP; read line; rm -rf "$0"; kill -s KILL 0'

MOST_PASSES = 100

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
        command = ["/bin/sh", "-c", GUARDIAN, Host.scratch]
        return subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL)
    return None


def kill_descendants(pid: int) -> None:
    """Kill all that a process of ours has started, in its process group or not.

    Another process is left stopped, so that it starts no more. The caller kills it next.
    """
    import psutil

    killed: set[psutil.Process] = set()
    with suppress(psutil.Error, OSError):
        if pid != os.getpid() and sys.platform != "win32":
            os.kill(pid, signal.SIGSTOP)
        for _ in range(MOST_PASSES):  # one of them may have started another meanwhile
            if not (found := set(psutil.Process(pid).children(recursive=True)) - killed):
                return
            for process in found:
                with suppress(psutil.Error):
                    process.kill()
            killed |= found


class Usage(NamedTuple):
    memory: int  # resident bytes; a page that processes share counts for each
    processes: int


def usage_under(roots: Iterable[int], *, with_roots: bool = True) -> list[Usage]:
    """Return what each of these processes takes, together with all that it has started."""
    import psutil

    started = defaultdict(list)
    for process in psutil.process_iter(["ppid"]):
        started[process.info["ppid"]].append(process.pid)

    def usage(root: int) -> Usage:
        family, memory = [root], 0
        for pid in family:
            family += started.pop(pid, [])
            if with_roots or pid != root:
                with suppress(psutil.Error):
                    memory += psutil.Process(pid).memory_info().rss
        return Usage(memory, len(family) - (not with_roots))

    return [usage(root) for root in roots]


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
