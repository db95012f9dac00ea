"""The stages of a tour: those of Märtens and Izzo's section 4.2, with a refinement in between."""

import math
import zlib
from typing import Any

import numpy as np

from skerry.results.result import Result
from skerry.shared import limits
from skerry.shared.arrays import Floats
from skerry.shared.astro.mission import Mission
from skerry.shared.errors import SkerryError
from skerry.shared.problems.tours import Tour
from skerry.shared.protocol.control import RunFront, RunStatus
from skerry.shared.rows import evenly
from skerry.tour.plan import LAST_STAGE, Plan
from skerry.tour.pool import Pool
from skerry.tour.refinement import Refinement
from skerry.tour.series import Series, Step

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

#: When each stage ends, as a share of a sequence's time. The merge and the fronts take the rest.
SEARCH_ENDS, REFINEMENT_ENDS, SPREAD_ENDS = 0.2, 0.95, 0.99


async def run_tour(series: Series, plan: Plan) -> tuple[list[RunFront], RunFront]:
    """Return the front of each sequence, and the combined one."""
    await series.open()
    missions = plan.missions
    share = math.inf if plan.minutes is None else 60 * plan.minutes / len(missions)
    points = []
    for k, mission in enumerate(missions):
        points.append(await _Sequence(series, plan, mission, k * share if k else 0.0, share).find())
    if len(missions) == 1:
        front = await _gather(series, LAST_STAGE, Tour(plan.params), points[0])
        return [front], front
    fronts = [
        await _gather(series, f"{mission.sequence} front", Tour(mission.params()), own)
        for mission, own in zip(missions, points, strict=True)
    ]
    problem, combined = Tour(plan.params), []
    for k, own in enumerate(Result(front).X for front in fronts):
        combined.append(np.tile([*problem.lower[:-1], k], (len(own), 1)))
        combined[-1][:, : own.shape[1]] = own
    return fronts, await _gather(series, LAST_STAGE, problem, np.vstack(combined))


class _Sequence:
    def __init__(
        self, series: Series, plan: Plan, mission: Mission, begins: float, seconds: float
    ) -> None:
        self._series, self._plan, self._mission = series, plan, mission
        self._begins, self._seconds = begins, seconds
        self._pool, self._winners = Pool(mission), list[Floats]()

    async def find(self) -> Floats:
        """Run the stages, and return every point that may belong to the front."""
        series, name = self._series, self._mission.sequence
        await series.repeat(f"{name} search", self._restart, self._take_winner)
        if self._plan.minutes is not None:
            self._refinement = Refinement(series, self._mission, self._pool)
            await series.repeat(f"{name} refinement", self._refine, self._refinement.learn)
        spread = await series.once(f"{name} spread", self._spread)
        individuals = await series.populations(spread)
        merge = await series.once(f"{name} merge", lambda: self._merge(individuals))
        fronts = [Result(await series.front(run)).X for run in (spread, merge)]
        return np.vstack([self._pool.best_points(limits.MAX_FRONT // 10), *fronts])

    def _restart(self, count: int) -> Step | None:
        if count >= (self._plan.restarts or math.inf) or (count and self._left(SEARCH_ENDS) <= 0):
            return None
        problem = Tour(self._mission.for_jde().params())
        return Step(problem, SEARCH | self._seed_and_time(count, SEARCH_ENDS))

    async def _take_winner(self, run: RunStatus) -> None:
        winner = Result(await self._series.front(run)).X
        if len(winner):
            self._winners.append(self._pool.add(winner[None], "legs"))

    def _refine(self, count: int) -> Step | None:
        left = self._left(REFINEMENT_ENDS)
        if left <= 0:
            return None
        extra = self._seed_and_time(count, REFINEMENT_ENDS)
        done = 1 - left / (self._seconds * (REFINEMENT_ENDS - SEARCH_ENDS))
        done = max(done, count / limits.MAX_STEPS)
        step = self._refinement.propose(done, np.random.default_rng(extra["seed"]))
        return step._replace(settings=step.settings | extra)

    def _spread(self) -> Step:
        plan, start = self._plan, self._pool.best_points(INDIVIDUALS)
        if plan.preset == "paper" and 0 < len(self._winners) <= INDIVIDUALS:
            start = np.vstack(self._winners)
        settings = SPREAD | {"preset": plan.preset, "generations": plan.generations}
        return Step(self._pool.problem, settings | self._seed_and_time(0, SPREAD_ENDS), start)

    def _merge(self, individuals: Floats) -> Step:
        settings = {"preset": self._plan.preset, "islands": 1, "population": INDIVIDUALS}
        settings |= {"generations": MERGE_GENERATIONS, "seed": self._plan.seed}
        return Step(self._pool.problem, settings, individuals.reshape(-1, individuals.shape[2]))

    def _left(self, share: float) -> float:
        return self._begins + share * self._seconds - self._series.seconds

    def _seed_and_time(self, count: int, ends: float) -> dict[str, Any]:
        """Give each step a seed of its own, and have it end with its stage."""
        key = [self._plan.seed, zlib.crc32(self._series.stage.encode()), count]
        left = max(self._left(ends), 0.3)
        seed = int(np.random.default_rng(key).integers(2**63))
        return {"seed": seed, "seconds": left if math.isfinite(left) else None}


async def _gather(series: Series, stage: str, problem: Tour, points: Floats) -> RunFront:
    """Make a run that only evaluates points, so that they have one stored and verified front."""
    if len(points) == 0:
        raise SkerryError("the tour has found no trajectory at all; give it more time")
    room = min(limits.MAX_POPULATION, limits.MAX_START_VALUES // problem.spec.width)
    start = evenly(points, min(max(4, len(points)), room))
    settings = {"islands": 1, "population": len(start), "generations": 0, "seed": 0}
    settings["front_limit"] = limits.MAX_FRONT
    step = Step(problem, settings, start, is_result=True)
    return await series.front(await series.once(stage, lambda: step))
