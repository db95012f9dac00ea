"""The stages of a tour: basin hopping, or those of Märtens and Izzo's section 4.2."""

import zlib
from typing import Any

import numpy as np

from skerry.server.tours.series import Series, Step
from skerry.shared.astro.mission import Mission, to_alphas
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import SkerryError
from skerry.shared.layout.rows import evenly
from skerry.shared.problems.tours import Tour
from skerry.shared.protocol.control import RunStatus
from skerry.shared.protocol.tourplan import LAST_STAGE, Plan

SEARCH = {
    "preset": "paper",
    "algorithm": "jde",
    "islands": 8,
    "population": 40,
    "stall": 1000,
    "stall_gain": 0.1,
}
ISLANDS, POPULATION = 16, 64
INDIVIDUALS = ISLANDS * POPULATION
SPREAD = {
    "islands": ISLANDS,
    "population": POPULATION,
    "migration": "crowding",
    "migration_interval": 10,
}
MERGE_GENERATIONS = 50

#: Of a sequence's time, if an older release has used it up and not finished.
LEAST_SHARE = 0.1


async def run_tour(series: Series, plan: Plan) -> None:
    await series.open()
    missions, problem = plan.missions, Tour(plan.params)
    if plan.searches_sequences:
        await series.once(LAST_STAGE, _hopping(plan, problem, 60 * (plan.minutes or 0)))
        return
    combined = []
    for k, mission in enumerate(missions):
        stage = LAST_STAGE if len(missions) == 1 else f"{mission.sequence} front"
        sequence = _Sequence(series, plan, mission)
        run = await (
            sequence.as_published(stage) if plan.minutes is None else sequence.hop(stage, k)
        )
        if stage == LAST_STAGE:
            return
        own = await sequence.points_of(run)
        combined.append(np.tile([*problem.lower[:-1], k], (len(own), 1)))
        combined[-1][:, : own.shape[1]] = own
    await _gather(series, LAST_STAGE, problem, np.vstack(combined))


class _Sequence:
    def __init__(self, series: Series, plan: Plan, mission: Mission) -> None:
        self._series, self._plan, self._mission = series, plan, mission
        self._name, self._problem = mission.sequence, Tour(mission.params())

    async def hop(self, stage: str, place: int) -> RunStatus:
        """Search for its share of the time, from the steps that an older release may have made."""
        series, plan, problem = self._series, self._plan, self._problem
        seconds, own = 60 * (plan.minutes or 0) / len(plan.missions), f"{self._name} hopping"
        earlier = await series.steps(
            lambda run: run.is_step and run.params["sequence"] == self._name and run.stage != own
        )
        if not earlier:
            return await series.once(stage, _hopping(plan, problem, seconds))
        left = min(max((place + 1) * seconds - series.seconds, LEAST_SHARE * seconds), seconds)
        known = np.vstack([await self.points_of(run) for run in earlier])
        start = evenly(known, min(len(known), INDIVIDUALS // 2))
        step = _hopping(plan, problem, left)._replace(start=start, is_result=False)
        found = await self.points_of(await series.once(own, step))
        return await _gather(series, stage, problem, np.vstack([known, found]))

    async def as_published(self, stage: str) -> RunStatus:
        series, plan, problem = self._series, self._plan, self._problem
        for_jde = Tour(self._mission.for_jde().params())
        searches = await series.repeat(
            f"{self._name} search",
            lambda count: Step(for_jde, SEARCH | self._seed("search", count)),
            plan.restarts or 1,
        )
        winners = await self._best_of(searches, INDIVIDUALS)
        settings = SPREAD | {"preset": "paper", "generations": plan.generations}
        step = Step(problem, settings | self._seed("spread"), winners)
        spread = await series.once(f"{self._name} spread", step)
        individuals = (await series.populations(spread)).reshape(-1, problem.n_var)
        settings = {"preset": "paper", "islands": 1, "population": INDIVIDUALS}
        settings |= {"generations": MERGE_GENERATIONS, "seed": plan.seed}
        merge = await series.once(f"{self._name} merge", Step(problem, settings, individuals))
        fronts = [await self.points_of(run) for run in (spread, merge)]
        return await _gather(series, stage, problem, np.vstack([winners, *fronts]))

    async def points_of(self, run: RunStatus) -> Floats:
        return (await self._rows_of(run))[:, :-1]

    async def _best_of(self, runs: list[RunStatus], count: int) -> Floats:
        """Return points of their fronts: up to so many, those of least Δv."""
        rows = np.vstack([await self._rows_of(run) for run in runs])
        return rows[np.sort(rows[:, -1].argsort(kind="stable")[:count]), :-1]

    async def _rows_of(self, run: RunStatus) -> Floats:
        """Return the points of a front with T and alphas, and then Δv."""
        problem, has_alphas = self._problem, run.params["encoding"] == "alphas"
        rows, n_var = await self._series.front(run), problem.n_var - (not has_alphas)
        points = rows[:, :n_var] if has_alphas else to_alphas(rows[:, :n_var])
        return np.column_stack([np.clip(points, problem.lower, problem.upper), rows[:, n_var]])

    def _seed(self, stage: str, count: int = 0) -> dict[str, Any]:
        key = [self._plan.seed, zlib.crc32(f"{self._name} {stage}".encode()), count]
        return {"seed": int(np.random.default_rng(key).integers(2**63))}


def _hopping(plan: Plan, problem: Tour, seconds: float) -> Step:
    settings = {"algorithm": "hopping", "seconds": seconds, "seed": plan.seed}
    return Step(problem, settings, is_result=True)


async def _gather(series: Series, stage: str, problem: Tour, points: Floats) -> RunStatus:
    """Make a run that only evaluates points, so that they have one stored and verified front."""
    if len(points) == 0:
        raise SkerryError("the tour has found no trajectory at all; give it more time")
    room = min(limits.MAX_POPULATION, limits.MAX_START_VALUES // problem.spec.width)
    start = evenly(points, min(max(4, len(points)), room))
    settings = {"islands": 1, "population": len(start), "generations": 0, "seed": 0}
    settings["front_limit"] = limits.MAX_FRONT
    return await series.once(stage, Step(problem, settings, start, is_result=True))
