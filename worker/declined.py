"""The runs that a worker has declined, and asking for them again once it has what they need."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from typing import TYPE_CHECKING

from skerry.shared.basics.text import printable
from skerry.shared.protocol.messages import Decline
from skerry.worker.disk.locker import Locker
from skerry.worker.rules.relay import Relay
from skerry.worker.supplies import Supplies

if TYPE_CHECKING:
    from skerry.worker.network.link import Link

log = logging.getLogger("skerry.worker")

#: Between looks for something to do: while some run is declined, and otherwise.
KEEN_SECONDS, IDLE_SECONDS = 0.1, 0.5


class Declined:
    """Owns the reason for each such run.

    A server forgets a worker's declines when that has started again, so we connect as if we had.
    An older server needs a new identity too, which is safe only while there is no work.
    """

    def __init__(
        self, relay: Relay, locker: Locker, supplies: Supplies, has_work: Callable[[], bool]
    ) -> None:
        self._relay, self._locker = relay, locker
        self._supplies, self._has_work = supplies, has_work
        self.reasons: dict[int, str] = {}
        self._is_outdated = False

    def add(self, decline: Decline) -> None:
        if decline.run not in self.reasons:  # each core may have been offered it
            reason = "\n    ".join(map(printable, decline.reason.splitlines()))
            log.warning("Declined run %d: %s", decline.run, reason)
            self.reasons[decline.run] = decline.reason

    def reconsider(self) -> None:
        """Have `run` ask for them all again."""
        self._is_outdated = bool(self.reasons)

    async def run(self, link: "Link") -> None:
        """Fetch the packages that runs need, and ask again when that is due, until cancelled."""
        relay = self._relay
        while True:
            await asyncio.sleep(KEEN_SECONDS if self.reasons else IDLE_SECONDS)
            is_safe = link.is_up and (relay.points.server_lasts or not self._has_work())
            if self._is_outdated and is_safe and not relay.has_unsent_declines:
                if not relay.points.server_lasts:
                    self._locker.renew_identity()
                relay.begin_anew(self._locker.identity, secrets.randbits(40))
                self._is_outdated, self.reasons = False, {}
                await link.renew()
            if await self._supplies.fetch():
                self.reconsider()
