"""A worker on a person's own machine: it comes and goes by their wishes, and keeps a record."""

import asyncio
import logging
import time
import uuid
from contextlib import suppress

from skerry.shared.basics.text import counted, duration_text
from skerry.shared.protocol.address import Address
from skerry.shared.trust.bundles import BundleLoader
from skerry.worker.manners.pauses import Pauses
from skerry.worker.manners.record import add_to_record
from skerry.worker.rules.meter import Given
from skerry.worker.service import Offer, Worker

log = logging.getLogger("skerry.worker")

LOOK_SECONDS = 2.0
RECORD_SECONDS = 30.0


class Volunteer:
    """Owns a machine's identity and totals, and starts a `Worker` for each spell of work.

    To pause, that hands its work back and leaves, which frees its memory too.
    """

    def __init__(
        self, address: Address, token: str, offer: Offer, trusted: list[str], pauses: Pauses
    ) -> None:
        self._address, self._token, self._offer = address, token, offer
        self._trusted, self._pauses = trusted, pauses
        self._identity = uuid.uuid4().hex  # so that the server knows it again after a pause
        self._total = Given()

    async def run(self, stop: asyncio.Event) -> None:
        """Work or pause until `stop` is set. Raise `SkerryError` if the server will not have us."""
        told = None
        while not stop.is_set():
            reason = await asyncio.to_thread(self._pauses.reason)
            if reason != told:
                log.info(f"Paused: {reason}" if reason else "Back at work")
            if told := reason:
                await _wait(stop, LOOK_SECONDS)
            else:
                await self._work(stop)
        if self._total.evaluations:
            given = counted(self._total.evaluations, "evaluation")
            log.info("Gave %s, in %s of core time", given, duration_text(self._total.seconds))

    async def _work(self, stop: asyncio.Event) -> None:
        loader, leave = BundleLoader(self._trusted), asyncio.Event()
        worker = Worker(self._address, self._token, self._offer, loader, self._identity)
        watching = asyncio.create_task(self._watch(worker, stop))
        watching.add_done_callback(lambda _: leave.set())
        try:
            await worker.run(leave)
            watching.result()
        finally:
            watching.cancel()
            await self._record(worker)

    async def _watch(self, worker: Worker, stop: asyncio.Event) -> None:
        """Return when it is time to leave."""
        due = time.monotonic() + RECORD_SECONDS
        while not await _wait(stop, LOOK_SECONDS):
            if await asyncio.to_thread(self._pauses.reason):
                return
            if time.monotonic() > due:
                await self._record(worker)
                due = time.monotonic() + RECORD_SECONDS

    async def _record(self, worker: Worker) -> None:
        if given := worker.meter.take():
            self._total.evaluations += sum(each.evaluations for each in given.values())
            self._total.seconds += sum(each.seconds for each in given.values())
            await asyncio.to_thread(add_to_record, str(self._address), worker.grid, given)


async def _wait(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
