"""Watching a tour that a server takes through its stages."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from skerry.server.tours.series import POLL_SECONDS, Ask
from skerry.shared.basics.errors import InputError, SkerryError, UnreachableError
from skerry.shared.protocol.control import ACTIVE, GetFront, RunFront, Runs, RunStatus, expect
from skerry.shared.protocol.tourplan import is_last, news_of

log = logging.getLogger("skerry")

#: A tour with no active step for so long is started again, which tells why it cannot go on.
IDLE_SECONDS = 10.0


class Following:
    """Shows a tour's `runs` as they change. They are kept if the wait is interrupted."""

    def __init__(
        self, series: str, show: Callable[[list[RunStatus]], None], begun: RunStatus | None = None
    ) -> None:
        self._series, self._show = series, show
        self.runs = [begun] if begun else []

    async def to_end(self, ask: Ask, start: Callable[[], Awaitable[RunStatus]]) -> list[RunFront]:
        """Return the fronts of its results, the tour's own last; or none, if it is paused."""
        self.runs = self.runs or [await start()]
        known: dict[int, RunStatus] = {}
        active_at, was_there = time.monotonic(), True
        while True:
            try:
                found = expect(Runs, await ask(news_of(self._series, known))).runs
                known |= {run.run: run for run in found}
                self.runs = list(known.values())
                _raise_if_given_up(self.runs)
                if any(map(is_last, self.runs)):
                    results = [run.run for run in self.runs if not run.is_step]
                    return [expect(RunFront, await ask(GetFront(run))) for run in results]
                if any(run.state == "paused" for run in self.runs):
                    return []
                if any(run.state in ACTIVE for run in found):
                    active_at = time.monotonic()
                elif time.monotonic() - active_at > IDLE_SECONDS:
                    if not expect(Runs, await ask(news_of(self._series, {}))).runs:
                        raise InputError("the tour has been deleted")
                    active_at = time.monotonic()
                    await start()
                was_there = True
                self._show(self.runs)
            except UnreachableError as error:
                if was_there:
                    log.warning("%s; waiting for it to come back", error)
                was_there = False
            await asyncio.sleep(POLL_SECONDS if was_there else 1.0)


def _raise_if_given_up(runs: list[RunStatus]) -> None:
    for run in runs:
        if run.state in ("failed", "cancelled"):
            why = f": {run.reason}" if run.reason else ""
            raise SkerryError(f"run {run.run} ({run.stage}) is {run.state}{why}")
