"""Compute processes that are forked from one that has loaded the kernels already.

Importing the compiler and loading them is most of what a short run takes. Only Linux can fork a
process with numerical libraries safely, and only before it has threads. So the first process of
each core may be a *spare*, forked at the start. Any later one is a fresh interpreter.
"""

import asyncio
import os
import signal
import sys
from typing import BinaryIO

import msgspec

from skerry.shared.evaluation.children import framed, read_frames

CAN_FORK = sys.platform == "linux" and os.path.isdir("/proc/self/fd")


class Spare:
    """A forked process that waits for its arguments. Once started, it is like one of asyncio's."""

    stdin: asyncio.WriteTransport
    stdout: asyncio.StreamReader

    def __init__(self) -> None:
        (its_input, self._input), (self._output, its_output) = os.pipe(), os.pipe()
        self.pid = os.fork()
        if self.pid == 0:
            _become_compute_process(its_input, its_output)
        os.close(its_input)
        os.close(its_output)
        self.returncode: int | None = None

    async def start(self, arguments: list[str]) -> "Spare":
        loop, self.stdout = asyncio.get_running_loop(), asyncio.StreamReader(limit=1 << 20)
        reader = asyncio.StreamReaderProtocol(self.stdout)
        self._reading, _ = await loop.connect_read_pipe(lambda: reader, _file(self._output, "rb"))
        self.stdin, _ = await loop.connect_write_pipe(asyncio.Protocol, _file(self._input, "wb"))
        self.stdin.write(framed(msgspec.json.encode(arguments)))
        return self

    def kill(self) -> None:
        if self.returncode is None:
            os.kill(self.pid, signal.SIGKILL)

    async def wait(self) -> int:
        while self.returncode is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            if pid:
                self.returncode = os.waitstatus_to_exitcode(status)
                self._reading.close()
                self.stdin.close()
            else:
                await asyncio.sleep(0.002)
        return self.returncode

    async def communicate(self) -> None:
        await self.wait()


def _file(descriptor: int, mode: str) -> BinaryIO:
    return os.fdopen(descriptor, mode, buffering=0)  # type: ignore[return-value]


def _become_compute_process(source: int, sink: int) -> None:
    """Leave it as a fresh one would be: with two pipes, a group and random numbers of its own."""
    try:
        from skerry.worker.processes import compute

        os.setpgid(0, 0)
        os.dup2(source, 0)
        os.dup2(sink, 1)
        os.closerange(3, max(map(int, os.listdir("/proc/self/fd"))) + 1)
        if "numpy.random" in sys.modules:
            sys.modules["numpy.random"].seed()
        with open(0, "rb", buffering=0, closefd=False) as pipe:  # so that it reads no further
            first = next(read_frames(pipe), None)
        if first:
            sys.argv[1:] = msgspec.json.decode(first)
            compute.main()
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(1)
