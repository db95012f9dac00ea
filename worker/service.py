"""A worker: one connection to the server, and a compute process for each core."""

import asyncio
import logging
import math
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec

from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import clipped, printable, size_text
from skerry.shared.evaluation.host import usage_under
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.messages import (
    Assign,
    CoreDown,
    Decline,
    Exchange,
    Grant,
    Results,
    ServerMessage,
    Welcome,
)
from skerry.shared.trust.bundles import BundleLoader
from skerry.worker.hosting import Hosting
from skerry.worker.processes.forking import Spare
from skerry.worker.processes.pool import Pool
from skerry.worker.rules.admission import Admission
from skerry.worker.rules.memory import relief
from skerry.worker.rules.meter import Meter
from skerry.worker.rules.relay import CoreNews, Relay

log = logging.getLogger("skerry.worker")

LEAVE_SECONDS = 10.0  # for handing islands back
WATCH_SECONDS = 0.5
REST_SECONDS = 600.0  # of a core for which there is no memory


@dataclass(frozen=True)
class Offer:
    """What a machine gives."""

    name: str
    cores: int = 1
    share: float = 1.0  # of each core's time
    low_priority: bool = False
    kernels: Sequence[str] | None = None  # to have ready, by name; by default, the usual ones
    memory: int | None = None  # bytes, for all of its processes
    hosting: Hosting = field(default_factory=Hosting)
    greeting: str = ""  # logged when a server first takes it


class Worker:
    """A worker's main process. It owns the link to the server and the pool of compute processes.

    It carries messages between them as its `Relay` directs, once its `Admission` has taken their
    run, and keeps them all within the owner's limit on memory. It evaluates nothing itself.
    """

    def __init__(
        self,
        address: Address,
        token: str,
        offer: Offer,
        loader: BundleLoader,
        identity: str = "",
        spares: list[Spare] | None = None,
    ) -> None:
        self._address, self._token, self._offer = address, token, offer
        self.meter = Meter()
        self._admission = Admission(loader)
        priority = "low" if offer.low_priority else "normal"
        arguments = [str(offer.share), priority, msgspec.json.encode(offer.kernels).decode()]
        arguments.append(msgspec.json.encode(offer.hosting).decode())
        self._pool = Pool(
            offer.cores,
            arguments,
            self._from_core,
            lambda core: self._admission.hang_timeout(self._relay.island_runs(core)),
            [] if spares is None else spares,
        )
        self._relay = Relay(identity or uuid.uuid4().hex, offer.name, offer.cores, self._pool.send)
        self._news = asyncio.Event()

    @property
    def grid(self) -> str:
        return self._relay.grid

    async def run(self, leave: asyncio.Event, server_timeout: float = math.inf) -> None:
        """Work until `leave` is set, then hand every island back.

        Raise `SkerryError` if the server will not have us, or is gone for `server_timeout` seconds.
        """
        tasks: list[asyncio.Task[object]] = [pool := asyncio.create_task(self._pool.run())]
        try:
            await asyncio.sleep(0.01)  # the compute processes start, and load while we import
            from skerry.worker.network.link import Link

            link = Link(self._address, self._token, self._relay, self._news, self._from_server)
            tasks += [
                asyncio.create_task(link.run(server_timeout)),
                asyncio.create_task(self._watch()),
                asyncio.create_task(leave.wait()),
            ]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            self._pool.stop()
            with suppress(TimeoutError):
                async with asyncio.timeout(LEAVE_SECONDS):
                    await pool
                    while link.is_up and not self._relay.is_drained:
                        await asyncio.sleep(0.005)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self._admission.close()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            at_work = [self._relay.runs_at_work(core) for core in range(self._offer.cores)]
            self.meter.worked(at_work, WATCH_SECONDS)
            if self._offer.memory:
                await self._keep_within(self._offer.memory)

    async def _keep_within(self, limit: int) -> None:
        import psutil

        pids = self._pool.pids()
        usages = await asyncio.to_thread(usage_under, pids.values())
        cores = {core: usage.memory for core, usage in zip(pids, usages, strict=True)}
        if not (found := relief(limit, psutil.Process().memory_info().rss, cores)):
            return
        why = f"the worker's memory limit of {size_text(limit)}"
        if found.is_too_large:
            for run in self._relay.runs_at_work(found.core):
                self._from_core(found.core, Decline(run, f"it needs more than {why}"))
            await self._pool.rest(found.core, WATCH_SECONDS)
        else:
            log.warning("A core rests for %g minutes, to keep within %s", REST_SECONDS / 60, why)
            await self._pool.rest(found.core, REST_SECONDS)

    def _from_server(self, message: ServerMessage) -> None:
        if isinstance(message, Welcome) and self._offer.greeting and not self.grid:
            log.info(self._offer.greeting)
        if isinstance(message, Grant | Assign) and message.spec:
            name = message.spec.problem.name
            try:
                message = self._admission.admit(message, self._relay.runs())
            except InputError as error:
                self._from_core(message.core, Decline(message.run, clipped(str(error))))
                return
            if message.run not in self.meter.problems:
                log.info("Working on run %d (%s)", message.run, name)
            self.meter.granted(message, name)
        self._relay.from_server(message, time.monotonic())

    def _from_core(self, core: int, message: CoreNews) -> None:
        if isinstance(message, Exchange):
            self.meter.pushed(message)
        elif isinstance(message, Results):
            self.meter.finished(message, self._relay.points.run_of)
        elif isinstance(message, CoreDown):
            self._admission.suspect(self._relay.island_runs(core))
        elif isinstance(message, Decline):
            reason = "\n    ".join(map(printable, message.reason.splitlines()))
            log.warning("Declined run %d: %s", message.run, reason)
        self._relay.from_core(core, message)
        self._news.set()
