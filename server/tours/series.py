"""A series of runs in stages, where what one run finds decides on the next.

Every step is an ordinary run that is marked with the series' plan. So the stored runs are all that
is needed to go on after an interruption.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, ProtocolError, SkerryError
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import from_bytes, to_bytes
from skerry.shared.problems.problem import Problem
from skerry.shared.protocol.control import (
    ACTIVE,
    Answer,
    Change,
    GetFront,
    GetPopulations,
    GetWorkers,
    Place,
    Populations,
    Query,
    RunFront,
    Runs,
    RunStatus,
    Submit,
    Workers,
    expect,
)
from skerry.shared.protocol.tourplan import news_of

log = logging.getLogger("skerry.server")

Ask = Callable[[Change | Query], Awaitable[Answer]]

POLL_SECONDS, COUNTING_SECONDS = 0.25, 10.0
#: Steps that are active at once: enough that no core waits while one ends and the next begins.
FEWEST_AT_ONCE, MOST_AT_ONCE = 5, limits.MAX_ACTIVE_RUNS // 2


class Step(NamedTuple):
    problem: Problem
    settings: dict[str, Any]
    start: Floats | None = None
    is_result: bool = False  # of the series, and so listed among people's own runs


class Stopped(Exception):
    """A step is paused, cancelled or has failed, and so has the series."""


class Series:
    def __init__(self, ask: Ask, plan: str) -> None:
        self._ask, self._plan = ask, plan
        self.has_active_step = asyncio.Event()
        self.runs: dict[int, RunStatus] = {}
        self.seconds = 0.0  # during which some step was running
        self._cores, self._complaint = 0, ""
        self._refreshed_at = self._count_cores_at = time.monotonic()

    async def open(self) -> None:
        """Take in the steps that are stored."""
        await self._follow()
        self.seconds = max((run.series_seconds or 0.0 for run in self.runs.values()), default=0.0)

    async def steps(self, chosen: Callable[[RunStatus], bool]) -> list[RunStatus]:
        """Return some of the stored steps, once they have finished."""
        while True:
            found = [run for run in self.runs.values() if chosen(run)]
            if all(run.state == "finished" for run in found):
                return found
            await asyncio.sleep(POLL_SECONDS)
            await self._follow()

    async def repeat(self, stage: str, make: Callable[[int], Step], count: int) -> list[RunStatus]:
        """Run so many steps, some side by side, and return them. `make` is given their numbers."""
        while True:
            steps = [run for run in self.runs.values() if _is_step_of(stage, run)]
            n_active = sum(run.state != "finished" for run in steps)
            if len(steps) >= count and not n_active:
                return steps
            at_once = min(max(FEWEST_AT_ONCE, self._cores), MOST_AT_ONCE)
            if len(steps) < count and n_active < at_once:
                await self._submit(make(len(steps)), f"{stage}: {len(steps) + 1}")
            else:
                await asyncio.sleep(POLL_SECONDS)
            await self._follow()

    async def once(self, stage: str, step: Step) -> RunStatus:
        """Run one step, unless it is stored already, and return it when it has finished."""
        is_this = partial(_is_step_of, stage)
        while not any(map(is_this, self.runs.values())):
            await self._submit(step, stage)
            await self._follow()
        return (await self.steps(is_this))[0]

    async def front(self, run: RunStatus) -> Floats:
        """Return its rows."""
        found = expect(RunFront, await self._ask_with_retries(GetFront(run.run)))
        return from_bytes(found.points.rows, found.spec.problem.width)

    async def populations(self, run: RunStatus) -> Floats:
        """Return the variables of each island's individuals. Nobody has checked them."""
        found = expect(Populations, await self._ask_with_retries(GetPopulations(run.run)))
        problem, size = found.spec.problem, found.spec.settings.population
        rows = from_bytes(b"".join(found.islands), problem.width)[:, : problem.n_var]
        inside = np.clip(np.nan_to_num(rows), problem.lower, problem.upper)
        return np.asarray(inside).reshape(-1, size, problem.n_var)

    async def _submit(self, step: Step, name: str) -> None:
        """If it does not arrive, it is proposed again. The server takes each name only once."""
        place = Place(self._plan, name, self.seconds, not step.is_result)
        start = b"" if step.start is None else to_bytes(step.start)
        try:
            # Ctrl-C must not leave a run stored but unknown to its server.
            await asyncio.shield(
                self._ask(Submit(step.problem.spec, step.settings, start, None, place))
            )
        except InputError:
            raise
        except SkerryError as error:  # the server is away, full, or cannot store
            await self._wait_out(error)

    async def _follow(self) -> None:
        """Take in what has changed, and raise `Stopped` if any step has stopped."""
        found = expect(Runs, await self._ask_with_retries(news_of(self._plan, self.runs))).runs
        now = time.monotonic()
        # Time counts unless all that there is to do is waiting for a worker.
        news = [run for run in found if run.state != "finished" or run != self.runs.get(run.run)]
        if not news or any(run.state != "queued" for run in news):
            self.seconds += now - self._refreshed_at
        self._refreshed_at = now
        self.runs.update((run.run, run) for run in found)
        if now >= self._count_cores_at:
            workers = expect(Workers, await self._ask_with_retries(GetWorkers())).workers
            self._cores = sum(w.cores for w in workers if w.state not in ("left", "quarantined"))
            self._count_cores_at = now + COUNTING_SECONDS
        states = {run.state for run in self.runs.values()}
        if states - {"finished", *ACTIVE}:
            raise Stopped
        if states.intersection(ACTIVE):
            self.has_active_step.set()

    async def _ask_with_retries(self, request: Change | Query) -> Answer:
        """Outlast a restart of the server or of its database."""
        while True:
            try:
                return await self._ask(request)
            except (InputError, ProtocolError):
                raise
            except SkerryError as error:
                await self._wait_out(error)
                self._refreshed_at = time.monotonic()

    async def _wait_out(self, error: SkerryError) -> None:
        """Pause before the next try. The same error is logged only once."""
        if error.message != self._complaint:
            log.warning("%s; waiting, and trying again", printable(error.message))
        self._complaint = error.message
        await asyncio.sleep(1.0)


def _is_step_of(stage: str, run: RunStatus) -> bool:
    return (run.stage or "").partition(": ")[0] == stage
