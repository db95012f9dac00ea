"""A compute process: a `Core` between two pipes."""

import gc
import math
import os
import signal
import sys
import threading
import time
from collections import deque
from functools import partial
from queue import Empty, SimpleQueue
from typing import BinaryIO

import msgspec

from skerry.shared.evaluation import children, host
from skerry.shared.evaluation.family import MARK, Frozen
from skerry.shared.protocol.messages import CoreUp, Decoder, Message, encode
from skerry.worker.hosting import Hosting
from skerry.worker.manners.priority import lower_own_priority
from skerry.worker.rules.pipes import Hold, Idle, Ping, Stop, ToCore, Wake

#: Messages are looked at this often while computing.
BURST_SECONDS = 0.002

WORKING_SECONDS = 0.25  # between reports on a solve

#: With a share of the processor, a rest is taken once this much is owed.
REST_SECONDS = 0.03


class _Process:
    """Owns a compute process's pipes and clock, and gives its `Core` messages and time to work."""

    def __init__(
        self,
        index: int,
        inbox: "SimpleQueue[ToCore]",
        sink: BinaryIO,
        kernels: list[str] | None,
        hosting: Hosting,
    ) -> None:
        self._inbox, self._sink = inbox, sink
        gc.disable()  # collections during numba's import take a tenth of the start-up time
        from skerry.worker.processes.evaluators import evaluator_for
        from skerry.worker.processes.warmup import load, named, usual_kernels
        from skerry.worker.rules.core import Core

        load(usual_kernels() if kernels is None else named(kernels))
        gc.freeze()
        gc.enable()
        build = partial(evaluator_for, hosting=hosting)
        self._core = Core(index, time.perf_counter, self._poll, build, hosting)
        self._deferred: deque[ToCore] = deque()  # what came while it was held
        self._held_for = self._told_at = 0.0
        self._send(CoreUp(index))

    def run(self, share: float) -> None:
        owed = 0.0
        while True:
            if (idle := self._core.idle_seconds()) and self._core.only_awaits_reply():
                self._send(Idle())
            self._poll(idle)
            began = self._told_at = time.perf_counter()
            self._held_for = 0.0
            try:
                self._core.work(BURST_SECONDS)
            except KeyboardInterrupt:  # the objective's own
                for exchange in self._core.give_up_interrupted():
                    self._send(exchange)
            now = time.perf_counter()
            owed += (now - began - self._held_for) * (1 / share - 1)
            if owed > REST_SECONDS:
                while (left := now + owed - time.perf_counter()) > 0:
                    self._poll(left)
                owed = left

    def _poll(self, timeout: float = 0.0) -> None:
        """Send what is due and handle what has come, waiting up to `timeout` for the first."""
        core = self._core
        while True:
            if results := core.results():
                self._send(results)
            while core.declines:
                self._send(core.declines.pop())
            if core.exchange_is_due():
                self._send(core.exchange())
            if time.perf_counter() - self._told_at > WORKING_SECONDS and (solve := core.working()):
                self._send(solve)
                self._told_at = time.perf_counter()
            try:
                message = self._deferred.popleft() if self._deferred else self._next(timeout)
            except Empty:
                return
            timeout = 0.0
            if isinstance(message, Stop):
                self._stop()
            elif isinstance(message, Ping):
                self._send(message)
            elif isinstance(message, Hold):
                self._hold()
            elif not isinstance(message, Wake):
                core.receive(message)

    def _next(self, timeout: float) -> ToCore:
        return self._inbox.get(timeout > 0, None if math.isinf(timeout) else timeout)

    def _hold(self) -> None:
        """Freeze the solve under way, and return when it may go on."""
        if not (solve := self._core.working()):
            return
        began, frozen = time.perf_counter(), Frozen(os.getpid())
        for exchange in self._core.keep_only_the_solve():
            self._send(exchange)
        if results := self._core.results():
            self._send(results)
        self._send(msgspec.structs.replace(solve, is_held=True))
        while not isinstance(message := self._next(math.inf), Wake):
            if isinstance(message, Stop):
                frozen.kill()
                self._stop()
            elif isinstance(message, Ping):
                self._send(message)
            elif not isinstance(message, Hold):
                self._deferred.append(message)
        frozen.thaw()
        self._held_for += time.perf_counter() - began
        self._send(solve)

    def _stop(self) -> None:
        for exchange in self._core.hand_back_all():
            self._send(exchange)
        self._core.close()
        host.kill_descendants(os.getpid())
        os._exit(0)

    def _send(self, message: Message) -> None:
        try:
            self._sink.write(children.framed(encode(message)))
            self._sink.flush()
        except OSError:
            os._exit(0)


def main() -> None:
    index, scratch, kernels, share, priority, terms = sys.argv[1:]
    if priority == "low":
        lower_own_priority()
    host.become_host(scratch)
    os.environ[MARK] = str(os.getpid())
    # A service manager signals all of a service's processes; the parent decides what follows.
    host.handle_signal(signal.SIGTERM, lambda *_: None)
    children.die_with_parent()
    source, sink = children.take_pipes()
    inbox: SimpleQueue[ToCore] = SimpleQueue()
    threading.Thread(target=_read, args=(source, inbox), daemon=True).start()
    hosting = msgspec.json.decode(terms, type=Hosting)
    _Process(int(index), inbox, sink, msgspec.json.decode(kernels), hosting).run(float(share))


def _read(source: BinaryIO, inbox: "SimpleQueue[ToCore]") -> None:
    """Queue the parent's messages. When its pipe closes, it is gone, and so must we be."""
    decode: Decoder[ToCore] = Decoder(ToCore)
    try:
        for body in children.read_frames(source):
            inbox.put(decode(body))
    finally:
        os._exit(0)
