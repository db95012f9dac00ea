"""A worker on a person's own machine: it pauses and leaves by their wishes, and keeps a record."""

import asyncio
import logging
import math
import time
from contextlib import suppress

from skerry.shared.basics.errors import SkerryError
from skerry.shared.basics.text import counted, duration_text, printable
from skerry.shared.protocol.address import Address
from skerry.shared.trust.bundles import BundleLoader
from skerry.shared.trust.keys import trusted_keys
from skerry.worker.disk.controls import Doing
from skerry.worker.disk.locker import Locker
from skerry.worker.manners.pauses import Pauses
from skerry.worker.manners.record import add_to_record
from skerry.worker.rules.meter import Given
from skerry.worker.service import Offer, Worker

log = logging.getLogger("skerry.worker")

LOOK_SECONDS = 2.0  # between looks for a reason to pause
STEP_SECONDS = 0.25
RECORD_SECONDS = 30.0


class Volunteer:
    """Owns a `Worker`, tells it when to pause and when to leave, and keeps its totals."""

    def __init__(
        self,
        address: Address,
        token: str,
        offer: Offer,
        trusted: list[str],
        pauses: Pauses,
        locker: Locker,
        sandbox: str,
        idle_exit: float = math.inf,
    ) -> None:
        """`sandbox` says in words which holds. It leaves after `idle_exit` seconds with no work."""
        self._address, self._pauses, self._controls = address, pauses, locker.controls
        self._leaves_at, self._idle_exit = offer.leaves_at, idle_exit
        self._given_keys, self._trusted = trusted, trusted_keys(trusted)
        self._sandbox, self._complaint = sandbox, ""
        self._worker = Worker(address, token, offer, BundleLoader(self._trusted), locker)
        self._reason: str | None = None  # for the present pause
        self._total = Given()

    async def run(self, stop: asyncio.Event) -> None:
        """Work or pause until `stop` is set. Raise `SkerryError` if the server will not have us."""
        for key in sorted({*self._given_keys} - {*self._trusted}):
            log.warning("%s is not trusted, since you have dropped it", key)
        await self._heed_pauses()
        leave, watching = asyncio.Event(), asyncio.create_task(self._watch(stop))
        watching.add_done_callback(lambda _: leave.set())
        try:
            await self._worker.run(leave)
            watching.result()
        finally:
            watching.cancel()
            await self._record()
        if self._total.evaluations:
            given = counted(self._total.evaluations, "evaluation")
            log.info("Gave %s, in %s of core time", given, duration_text(self._total.seconds))

    async def _watch(self, stop: asyncio.Event) -> None:
        """Return when it is time to leave."""
        worker, looked_at, recorded_at = self._worker, time.monotonic(), time.monotonic()
        is_draining = False
        while not await _wait(stop, STEP_SECONDS):
            if (now := time.monotonic()) >= self._leaves_at:
                return log.info("Leaving: the time is up")
            is_asked = self._controls.has("question")
            if is_asked or now - looked_at >= LOOK_SECONDS:
                self._heed_keys()
                await self._heed_pauses()
                looked_at = time.monotonic()
            if is_asked:
                self._controls.answer(self._doing())
            if now - recorded_at > RECORD_SECONDS:
                await self._record()
                recorded_at = now
            if worker.is_draining or self._controls.has("drain"):
                if not is_draining:
                    log.info("Draining: we finish what is under way, and then leave")
                is_draining = True
                await worker.drain()
                if not worker.has_work:
                    return
            elif now - worker.worked_at > self._idle_exit and not worker.has_work:
                return log.info("Leaving: no work for %s", duration_text(self._idle_exit))

    def _doing(self) -> Doing:
        doing = self._worker.doing()
        doing.paused, doing.trusted, doing.sandbox = self._reason, self._trusted, self._sandbox
        return doing

    def _heed_keys(self) -> None:
        try:
            keys, self._complaint = trusted_keys(self._given_keys), ""
        except SkerryError as error:
            if str(error) != self._complaint:
                log.warning("%s", error)
            keys, self._complaint = self._trusted, str(error)
        if keys != self._trusted:
            for key in sorted({*keys} ^ {*self._trusted}):
                log.info("%s is %s trusted", key, "now" if key in keys else "no longer")
            if not self._trusted:
                log.info("%s", self._sandbox)
            self._worker.trust_only(keys)
            if {*keys} - {*self._trusted}:
                self._worker.declined.reconsider()
            self._trusted = keys

    async def _heed_pauses(self) -> None:
        reason = "its owner has paused it" if self._controls.has("pause") else None
        reason = reason or await asyncio.to_thread(self._pauses.reason)
        if reason != self._reason:
            log.info("%s", f"Paused: {printable(reason)}" if reason else "Back at work")
        self._reason = reason
        if reason:
            await self._worker.pause(self._pauses.keeps, needs_memory=self._pauses.needs_memory())
        else:
            self._worker.resume()

    async def _record(self) -> None:
        if given := self._worker.meter.take():
            self._total.evaluations += sum(each.evaluations for each in given.values())
            self._total.seconds += sum(each.seconds for each in given.values())
            await asyncio.to_thread(add_to_record, str(self._address), self._worker.grid, given)


async def _wait(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
