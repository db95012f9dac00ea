"""A process that runs a command in the sandbox, holds it to its caps, and leaves none of it alive.

It stays outside. It adopts the command's orphans, and passes on what it prints, so that confined
code holds no terminal and no log.
"""

import ctypes
import os
import resource
import select
import shutil
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import msgspec

from skerry.shared.basics import limits
from skerry.shared.evaluation import host
from skerry.worker.sandbox import landlock, modes, seccomp
from skerry.worker.sandbox.launching import NO_SANDBOX, OVER_MEMORY, OVER_PROCESSES, POLICY_FILE
from skerry.worker.sandbox.policy import Policy

#: Memory and processes are counted this often, or so that it takes at most a 50th of the time.
WATCH_SECONDS = 0.1
#: The kernel's own limits hold between those counts. They are looser, since they take in memory
#: that is only reserved, and all of the owner's threads.
SPARE_BYTES, SPARE_THREADS = 2 << 30, 4096

_PARENT_DEATH_SIGNAL, _CHILD_SUBREAPER, _NO_NEW_PRIVILEGES = 1, 36, 38


def main() -> None:
    scratch, *command = sys.argv[1:]
    policy = msgspec.json.decode(Path(scratch, POLICY_FILE).read_bytes(), type=Policy)
    _prctl(_CHILD_SUBREAPER, 1)
    _prctl(_PARENT_DEATH_SIGNAL, signal.SIGTERM)
    signals, alarm = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    printed, stderr = os.pipe()
    ours, theirs = socket.socketpair()
    if (pid := os.fork()) == 0:
        os.dup2(stderr, 2)
        _become(command, scratch, policy, theirs)
    signal.set_wakeup_fd(alarm, warn_on_full_buffer=False)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    try:
        for descriptor in (0, 1, stderr, theirs.detach()):
            os.close(descriptor)
        listeners = socket.recv_fds(ours, 1, 1)[1]
        status = _watch(pid, policy, signals, printed, listeners)
    finally:
        host.kill_descendants(os.getpid())
        shutil.rmtree(scratch, ignore_errors=True)
    os.set_blocking(printed, False)
    _pass_on(printed)
    if status < 0:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(OSError):
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status)


def _become(command: list[str], scratch: str, policy: Policy, parent: socket.socket) -> NoReturn:
    try:
        if not (known := landlock.version()):
            raise OSError("this kernel offers no Landlock, which came with Linux 5.13")
        os.chdir(scratch)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
        with suppress(OSError):  # one may have been taken from the worker meanwhile
            os.sched_setaffinity(0, policy.cpus or os.sched_getaffinity(0))
        all_threads = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[2])
        _lower(resource.RLIMIT_NPROC, all_threads + SPARE_THREADS)
        _lower(resource.RLIMIT_DATA, policy.memory + SPARE_BYTES)
        _lower(resource.RLIMIT_CORE, 0)
        _prctl(_NO_NEW_PRIVILEGES, 1)
        landlock.restrict([*policy.read, "/proc/self"], policy.write, known)
        truncating = known >= landlock.LIMITS_TRUNCATING
        listener = seccomp.restrict(network=policy.network, truncating=truncating)
        socket.send_fds(parent, [b"."], [listener])
        os.close(listener)
        _drop_capabilities()
        os.execv(command[0], command)
    except Exception as error:
        print(error, file=sys.stderr, flush=True)
    os._exit(NO_SANDBOX)


def _watch(pid: int, policy: Policy, signals: int, printed: int, listeners: list[int]) -> int:
    """Return the status to end with, negative for a signal."""
    poll, due = select.poll(), time.monotonic() + WATCH_SECONDS
    for descriptor in (signals, printed, *listeners):
        poll.register(descriptor, select.POLLIN)
    while (status := _reap(pid)) is None:
        for descriptor, events in poll.poll(1000 * max(0.0, due - time.monotonic())):
            if not events & select.POLLIN:
                poll.unregister(descriptor)
            elif descriptor == printed:
                _pass_on(printed)
            elif descriptor != signals:
                modes.answer_one(descriptor, policy)
            elif set(os.read(signals, 4096)) - {signal.SIGCHLD}:
                return -signal.SIGTERM
        if time.monotonic() >= due:
            began = time.process_time()
            [usage] = host.usage_under([os.getpid()], with_roots=False)
            if usage.memory > policy.memory:
                return OVER_MEMORY
            if usage.processes > limits.MAX_SANDBOX_PROCESSES:
                return OVER_PROCESSES
            due = time.monotonic() + min(
                2.0, max(WATCH_SECONDS, 50 * (time.process_time() - began))
            )
    return status


def _reap(pid: int) -> int | None:
    while (ended := os.waitpid(-1, os.WNOHANG))[0]:
        if ended[0] == pid:
            return os.waitstatus_to_exitcode(ended[1])
    return None


def _pass_on(printed: int) -> None:
    with suppress(OSError):
        sys.stderr.buffer.write(os.read(printed, 1 << 16))
        sys.stderr.buffer.flush()


def _lower(limit: int, most: int) -> None:
    now = (each for each in resource.getrlimit(limit) if each != resource.RLIM_INFINITY)
    resource.setrlimit(limit, (min([most, *now]),) * 2)


def _drop_capabilities() -> None:
    """A worker may run as root."""
    header = (ctypes.c_uint32 * 2)(0x20080522, 0)
    if ctypes.CDLL(None).capset(header, bytes(24)):
        raise OSError("capabilities cannot be dropped")


def _prctl(option: int, value: int) -> None:
    if ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))):
        raise OSError(f"prctl {option} is refused")
