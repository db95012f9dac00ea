"""The compute processes of a worker: starting them, talking to them, replacing them."""

import asyncio
import json
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from tempfile import TemporaryDirectory

from skerry.shared.basics.errors import SkerryError
from skerry.shared.evaluation.children import (
    FRAME_HEADER,
    OWN_GROUP,
    child_command,
    framed,
    how_it_ended,
    one_core_environment,
)
from skerry.shared.evaluation.host import kill_descendants
from skerry.shared.protocol.messages import (
    Assign,
    CoreDown,
    CoreUp,
    Decoder,
    Grant,
    Weights,
    encode,
)
from skerry.worker.processes.forking import Spare
from skerry.worker.rules.pipes import FromCore, Ping, Stop, ToCore
from skerry.worker.rules.relay import CoreNews

log = logging.getLogger("skerry.worker")

RESTART_SECONDS = 1.0
PAUSED_SECONDS = 0.2
PING_SECONDS = 2.0
HAND_BACK_SECONDS = 0.5
COMPILE_SECONDS = 600.0  # for a process that was started for points, and then gets islands

Process = asyncio.subprocess.Process | Spare


class Pool:
    """Owns a worker's compute processes, one for each core. It replaces any that ends or hangs.

    Unless it is told which kernels to have ready, a core *dozes*: it is announced as up, and has no
    process until work comes. A point starts one at once. Islands need kernels, which may have to be
    compiled. So all dozing cores go down, which frees the islands, and come up with the kernels.
    """

    def __init__(
        self,
        cores: int,
        kernels: Sequence[str] | None,
        arguments: list[str],
        deliver: Callable[[int, CoreNews], None],
        hang_timeout: Callable[[int], float],
        spares: list[Spare],
        note_scratch: Callable[[int, str], None] = lambda core, folder: None,
    ) -> None:
        """`hang_timeout` gives the seconds after which a silent process is taken to hang."""
        self._note_scratch = note_scratch
        self.is_paused = False  # no process is started meanwhile
        self._cores, self._arguments, self._spares = cores, arguments, spares
        self._deliver, self._hang_timeout = deliver, hang_timeout
        self._unanswered: dict[int, int] = {}
        self._processes: dict[int, Process] = {}
        self._ready: set[int] = set()
        self._stopping = asyncio.Event()
        self._rests: dict[int, float] = {}  # seconds, for each process that we have stopped
        self._kernels = kernels
        self._dozing: dict[int, asyncio.Future[bool]] = {}  # the result: whether islands have come
        self._backlog: dict[int, list[ToCore]] = {}  # for each core that is up with no process
        self._compiling_until: dict[int, float] = {}  # for those that began with no kernels

    async def run(self) -> None:
        """Keep one process on each core until `stop`. Cancelling this kills them."""
        tasks = [asyncio.create_task(self._keep(core)) for core in range(self._cores)]
        tasks.append(asyncio.create_task(self._watch()))
        try:
            await asyncio.gather(*tasks[:-1])
        finally:
            for task in tasks:
                if not task.cancelling():  # a second would cut short its cleaning up
                    task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def send(self, core: int, message: ToCore) -> None:
        if isinstance(message, Grant):
            if self._compiling_until.get(core) == 0.0:
                self._compiling_until[core] = time.monotonic() + COMPILE_SECONDS
            for other in list(self._dozing) if core in self._dozing else ():
                self._rouse(other, for_islands=True)
        if core in self._dozing and not isinstance(message, Assign):
            self._backlog[core] = [message] if isinstance(message, Weights) else self._backlog[core]
        elif core in self._backlog:
            self._backlog[core].append(message)
            self._rouse(core)
        elif (host := self._processes.get(core)) and host.stdin and not host.stdin.is_closing():
            host.stdin.write(framed(encode(message)))

    def stop(self) -> None:
        """Have each process hand back its islands and exit."""
        self._stopping.set()
        for core in list(self._dozing):
            self._rouse(core)
        for core, process in self._processes.items():
            if core in self._ready:
                self.send(core, Stop())
            else:
                with suppress(ProcessLookupError):
                    process.kill()

    def pids(self) -> dict[int, int]:
        """Return those of the processes that are at work, by their cores."""
        cores = (self._ready & self._processes.keys()) - self._rests.keys()
        return {core: self._processes[core].pid for core in cores}

    def cores(self) -> list[int]:
        """Return those that doze or have a process, ready or not."""
        return sorted((self._processes.keys() | self._backlog.keys()) - self._rests.keys())

    @property
    def can_work(self) -> bool:
        return bool(self._dozing or self.pids())

    @property
    def may_doze(self) -> bool:
        """Whether a core that `rest`s stays without a process until there is work for it."""
        return self._kernels is None

    async def rest(self, core: int, seconds: float, patience: float = HAND_BACK_SECONDS) -> None:
        """End one process, in good order if it is quick. Another starts after `seconds`."""
        if core in self._backlog:
            self._rests[core] = seconds
            self._rouse(core)
        elif process := self._processes.get(core):
            self._rests[core] = seconds
            self.send(core, Stop())
            try:
                await asyncio.wait_for(process.wait(), patience if core in self._ready else 0.01)
            except TimeoutError:
                _kill(process)

    async def _watch(self) -> None:
        """Kill a process that hangs. Pings are counted, so a machine's sleep is no hang."""
        while True:
            await asyncio.sleep(PING_SECONDS)
            for core in self._ready & self._processes.keys():
                self._unanswered[core] += 1
                if self._unanswered[core] == 1:
                    self.send(core, Ping())
                silence = (self._unanswered[core] - 1) * PING_SECONDS
                may_compile = time.monotonic() < self._compiling_until.get(core, 0.0)
                if silence > self._hang_timeout(core) and not may_compile:
                    log.warning("A compute process hangs; killing it")
                    _kill(self._processes[core])

    async def _keep(self, core: int) -> None:
        while not self._stopping.is_set():
            if self.is_paused:
                await self._sleep(PAUSED_SECONDS)
                continue
            kernels, status = await self._doze(core) if self.may_doze else self._kernels, 0
            if not self._is_to_end(core):
                with TemporaryDirectory(prefix="skerry-", ignore_cleanup_errors=True) as scratch:
                    self._note_scratch(core, scratch)
                    status = await self._run_process(core, scratch, kernels)
            self._backlog.pop(core, None)
            was_ready = core in self._ready
            self._ready.discard(core)
            if core not in self._rests:  # a machine that shuts down may end it just before us
                await self._sleep(RESTART_SECONDS / 2)
            is_meant = self._is_to_end(core)
            self._deliver(core, CoreDown(core, has_crashed=was_ready and not is_meant))
            if is_meant:
                await self._sleep(self._rests.pop(core, 0.0))
                continue
            if not was_ready and status > 0:
                raise SkerryError(f"a compute process could not start (exit status {status})")
            log.warning("A compute process ended with %s; starting another", how_it_ended(status))
            await self._sleep(RESTART_SECONDS / 2)

    async def _doze(self, core: int) -> list[str] | None:
        """Wait for work, and return the kernels that it needs. None stands for the usual ones."""
        roused = self._dozing[core] = asyncio.get_running_loop().create_future()
        self._backlog[core] = []
        self._deliver(core, CoreUp(core))
        if not await roused:
            self._compiling_until[core] = 0.0
            return []
        self._compiling_until.pop(core, None)
        del self._backlog[core]
        self._deliver(core, CoreDown(core, has_crashed=False))
        return None

    def _rouse(self, core: int, *, for_islands: bool = False) -> None:
        if (roused := self._dozing.pop(core, None)) and not roused.done():
            roused.set_result(for_islands)

    def _is_to_end(self, core: int) -> bool:
        return self._stopping.is_set() or core in self._rests

    async def _sleep(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)

    async def _start(self, *arguments: str) -> Process:
        if self._spares:
            return await self._spares.pop().start(list(arguments))
        return await asyncio.create_subprocess_exec(
            *child_command("skerry.worker.processes.compute", *arguments),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=one_core_environment(),
            limit=1 << 20,
            **OWN_GROUP,
        )

    async def _run_process(self, core: int, scratch: str, kernels: Sequence[str] | None) -> int:
        arguments = [str(core), scratch, json.dumps(kernels), *self._arguments]
        started = asyncio.ensure_future(self._start(*arguments))
        try:
            process = self._processes[core] = await asyncio.shield(started)
        except asyncio.CancelledError:  # it must not be left half started
            await _end(await started)
            raise
        is_announced = core in self._backlog
        for waiting in self._backlog.pop(core, []):
            self.send(core, waiting)
        assert process.stdout is not None
        decode: Decoder[FromCore] = Decoder(FromCore)
        try:
            while True:
                (size,) = FRAME_HEADER.unpack(await process.stdout.readexactly(FRAME_HEADER.size))
                message = decode(await process.stdout.readexactly(size))
                if isinstance(message, CoreUp):
                    if self._is_to_end(core):
                        self.send(core, Stop())
                    self._ready.add(core)
                self._unanswered[core] = 0
                if not (isinstance(message, Ping) or (is_announced and message == CoreUp(core))):
                    self._deliver(core, message)
        except asyncio.IncompleteReadError:
            return await process.wait()
        finally:
            del self._processes[core]
            await _end(process)


async def _end(process: Process) -> None:
    if process.returncode is None:
        _kill(process)
        await process.communicate()


def _kill(process: Process) -> None:
    kill_descendants(process.pid)
    with suppress(ProcessLookupError):
        process.kill()
