"""A series of runs in stages, where what one run finds decides on the next.

Every step is an ordinary run that is marked with the series' plan. So the server needs to know
nothing of stages, and the stored runs are all that is needed to go on after an interruption.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skerry.shared import limits
from skerry.shared.arrays import Floats
from skerry.shared.errors import InputError, ProtocolError, SkerryError
from skerry.shared.problems.problem import Problem
from skerry.shared.protocol.control import (
    ACTIVE,
    Answer,
    Change,
    GetFront,
    GetPopulations,
    GetRuns,
    GetWorkers,
    Pause,
    Place,
    Populations,
    Query,
    Resume,
    RunFront,
    Runs,
    RunStatus,
    Submit,
    Workers,
    expect,
)
from skerry.shared.rows import from_bytes, to_bytes
from skerry.shared.text import printable

log = logging.getLogger("skerry")

Ask = Callable[[Change | Query], Awaitable[Answer]]
Value = TypeVar("Value")

POLL_SECONDS, COUNTING_SECONDS = 0.25, 10.0
#: Steps that are active at once: enough that no core waits while one ends and the next begins.
FEWEST_AT_ONCE, MOST_AT_ONCE = 5, limits.MAX_ACTIVE_RUNS // 2


class Step(NamedTuple):
    problem: Problem
    settings: dict[str, Any]
    start: Floats | None = None
    detail: str = ""  # follows the stage's name
    is_result: bool = False  # of the series, and so listed among people's own runs


class Paused(Exception):
    """Somebody has paused a step, and so the series."""


class Series:
    def __init__(self, ask: Ask, plan: str, show: Callable[["Series"], None]) -> None:
        self._ask, self._plan, self._show = ask, plan, show
        self.runs: dict[int, RunStatus] = {}
        self.seconds = 0.0  # during which some step was running
        self.stage, self.cores, self._complaint = "", 0, ""
        self._refreshed_at = self._count_cores_at = time.monotonic()

    async def open(self) -> None:
        """Take in the steps that are stored, and have the unfinished ones go on."""
        await self._with_retries(self._refresh)
        self.seconds = max((run.series_seconds or 0.0 for run in self.runs.values()), default=0.0)
        if all(run.state != "cancelled" for run in self.runs.values()):
            for run in list(self.runs.values()):
                if run.state in ("paused", "failed"):
                    await self._ask_with_retries(Resume(run.run))
                elif run.state in ACTIVE:  # so it was left; by now it may have finished
                    with suppress(InputError):
                        await self._ask_with_retries(Resume(run.run))
        await self._follow()

    async def repeat(
        self,
        stage: str,
        propose: Callable[[int], Step | None],
        learn: Callable[[RunStatus], Awaitable[None]],
    ) -> None:
        """Run steps side by side until `propose` has none and all have finished.

        `propose` is told how many the stage has had. `learn` gets each finished step once, those
        from before an interruption too.
        """
        self.stage, learnt = stage, set()
        while True:
            steps = [run for run in self.runs.values() if _is_step_of(stage, run)]
            for run in steps:
                if run.state == "finished" and run.run not in learnt:
                    learnt.add(run.run)
                    await learn(run)
            has_room = len(steps) - len(learnt) < min(max(FEWEST_AT_ONCE, self.cores), MOST_AT_ONCE)
            step = propose(len(steps)) if has_room and len(steps) < limits.MAX_STEPS else None
            if step:
                await self._submit(step, f"{stage}: {len(steps) + 1} {step.detail}".rstrip())
            elif len(learnt) == len(steps):
                return
            else:
                await asyncio.sleep(POLL_SECONDS)
            await self._follow()

    async def once(self, stage: str, make: Callable[[], Step]) -> RunStatus:
        """Run one step, unless it is stored already, and return it when it has finished."""
        self.stage = stage
        while True:
            found = next((run for run in self.runs.values() if _is_step_of(stage, run)), None)
            if found is None:
                await self._submit(make(), stage)
            elif found.state == "finished":
                return found
            else:
                await asyncio.sleep(POLL_SECONDS / 5)
            await self._follow()

    async def front(self, run: RunStatus) -> RunFront:
        return expect(RunFront, await self._ask_with_retries(GetFront(run.run)))

    async def populations(self, run: RunStatus) -> Floats:
        """Return the variables of each island's individuals. Nobody has checked them."""
        found = expect(Populations, await self._ask_with_retries(GetPopulations(run.run)))
        problem, size = found.spec.problem, found.spec.settings.population
        rows = from_bytes(b"".join(found.islands), problem.width)[:, : problem.n_var]
        inside = np.clip(np.nan_to_num(rows), problem.lower, problem.upper)
        return np.asarray(inside).reshape(-1, size, problem.n_var)

    async def pause(self) -> None:
        """Pause the active steps, if the server can be reached."""
        if self.runs:
            with suppress(SkerryError):
                await self._ask(Pause(max(self.runs)))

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
            self._complain(error)
            await asyncio.sleep(1.0)

    async def _follow(self) -> None:
        await self._with_retries(self._refresh)
        for run in self.runs.values():
            if run.state == "paused":
                raise Paused
            if run.state in ("failed", "cancelled"):
                why = f": {run.reason}" if run.reason else ""
                raise SkerryError(f"run {run.run} ({run.stage}) is {run.state}{why}")
        self._show(self)

    async def _refresh(self) -> None:
        unfinished = (run.run for run in self.runs.values() if run.state != "finished")
        first = min(unfinished, default=max(self.runs, default=0) + 1)
        found = expect(Runs, await self._ask(GetRuns(True, self._plan, first))).runs
        now = time.monotonic()
        # Time counts unless all that there is to do is waiting for a worker.
        news = [run for run in found if run.state != "finished" or run != self.runs.get(run.run)]
        if not news or any(run.state != "queued" for run in news):
            self.seconds += now - self._refreshed_at
        self._refreshed_at = now
        self.runs.update((run.run, run) for run in found)
        if now >= self._count_cores_at:
            workers = expect(Workers, await self._ask(GetWorkers())).workers
            self.cores = sum(w.cores for w in workers if w.state not in ("left", "quarantined"))
            self._count_cores_at = now + COUNTING_SECONDS

    async def _ask_with_retries(self, request: Change | Query) -> Answer:
        return await self._with_retries(lambda: self._ask(request))

    async def _with_retries(self, work: Callable[[], Awaitable[Value]]) -> Value:
        """Outlast a restart of the server or of its database."""
        while True:
            try:
                return await work()
            except (InputError, ProtocolError):
                raise
            except SkerryError as error:
                self._complain(error)
                await asyncio.sleep(1.0)
                self._refreshed_at = time.monotonic()

    def _complain(self, error: SkerryError) -> None:
        if error.message != self._complaint:
            log.warning("%s; waiting, and trying again", printable(error.message))
        self._complaint = error.message


def _is_step_of(stage: str, run: RunStatus) -> bool:
    return (run.stage or "").partition(": ")[0] == stage
