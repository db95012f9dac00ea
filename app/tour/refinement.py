"""The refinement stage: least Δv under flight-time caps, all along the front.

Good trajectories lie at the bottom of narrow, curved valleys, in which jDE and NSGA-II crawl and
CMA-ES does not. Four kinds of step take turns:

- A *scout* is a short jDE search in a part of the launch window. It stops early, while its islands
  still differ.
- A *polish* takes each of a scout's islands to the bottom of its valley.
- A *hop* shortens the leading families to a cap, moves their manoeuvres, and descends again. Most
  of the local minima within a family differ only in where the manoeuvres are.
- A *trace* fills in the front: each island moves a point of it to a flight time nearby.
"""

from typing import Any

import numpy as np

from skerry.shared.arrays import Floats
from skerry.shared.astro.mission import ETAS, Mission, to_alphas, to_legs
from skerry.shared.problems.tours import Tour
from skerry.shared.protocol.control import RunStatus
from skerry.tour.pool import FAMILY_DAYS, Pool
from skerry.tour.series import Series, Step

FEWEST_ISLANDS, MOST_ISLANDS = 12, 256
SCOUT = {"algorithm": "jde", "population": 40, "generations": 1500}
DESCENT = {"algorithm": "cmaes", "population": 32, "generations": 3000}
POLISH_GENERATIONS, POLISH_STEP, HOP_STEPS = 2000, 0.03, (0.003, 0.02)
TRACE = {"algorithm": "cmaes", "population": 24, "generations": 2000, "hold": "T"}
TRACE_STEPS = (0.0005, 0.005)

#: The shares of steps that are scouts and traces, at the start, middle and end of the stage.
SCOUTING, TRACING = (0.5, 0.15, 0.0), (0.0, 0.2, 0.8)
#: The share of a hop's islands that start from the best family, the second best, and so on.
FAMILY_SHARES = np.array([0.4, 0.25, 0.15, 0.1, 0.1])
#: How much a hop expects each day that it cuts to cost, in m/s. It is drawn anew for each.
COST_PER_DAY = (0.05, 50.0)
#: Caps are spread evenly along the front as it looks with Δv on the scale log(Δv + this).
SMALL_DV = 10.0


class Refinement:
    def __init__(self, series: Series, mission: Mission, pool: Pool) -> None:
        self._series, self._mission, self._pool = series, mission, pool
        self._unpolished: dict[str, tuple[float, Floats]] = {}  # by the name of the step to come

    async def learn(self, run: RunStatus) -> None:
        best = self._pool.add(await self._series.populations(run), run.params["encoding"])
        if (run.stage or "").endswith(" scout"):
            self._unpolished[f"polish {run.run}"] = run.params["days"][1], best

    def propose(self, share_done: float, random: np.random.Generator) -> Step:
        begun = {" ".join((run.stage or "").split()[-2:]) for run in self._series.runs.values()}
        self._unpolished = {k: each for k, each in self._unpolished.items() if k not in begun}
        if self._unpolished:
            detail, (cap, points) = next(iter(self._unpolished.items()))
            settings = DESCENT | {"step_size": POLISH_STEP, "generations": POLISH_GENERATIONS}
            return _step(self._capped(cap), settings, points, detail)
        scouting, tracing = (np.interp(share_done, (0, 0.5, 1), s) for s in (SCOUTING, TRACING))
        draw = random.random()
        if not self._pool or draw < scouting:
            return self._scout(random)
        return self._trace(random) if draw < scouting + tracing else self._hop(random)

    @property
    def _islands(self) -> int:
        return min(max(FEWEST_ISLANDS, self._series.cores), MOST_ISLANDS)

    def _scout(self, random: np.random.Generator) -> Step:
        """Look around the launch date of a leading family, or of none."""
        (opens, closes), (shortest, longest) = self._mission.launch, self._mission.days
        cap, launch = longest, random.uniform(opens, closes)
        if self._pool and random.random() < 0.75:
            cap = min(longest, 1.1 * float(self._draw_days(random, 1)[0]))
            launch = random.choice(self._leaders(cap, random)[:, 0])
        window = max(opens, launch - FAMILY_DAYS), min(closes, launch + FAMILY_DAYS)
        mission = self._mission.but(launch=window, leg_days=self._mission.leg_bounds())
        if sum(low for low, _ in mission.leg_bounds()) <= cap:
            mission = mission.but(days=(shortest, cap))
        return _step(mission.for_jde(), SCOUT | {"islands": self._islands}, None, "scout")

    def _hop(self, random: np.random.Generator) -> Step:
        cap, n_var = float(self._draw_days(random, 1)[0]), self._pool.problem.n_var
        mission, leaders = self._capped(cap), self._leaders(cap, random)
        if mission.arrival == "objective" and random.random() < 0.5:  # cap that one as well
            slower = float(leaders[0, n_var + 2] * random.uniform(0.85, 1.0))
            mission = mission.but(max_arrival_speed=min(slower, mission.max_arrival_speed or 100))
        shares = FAMILY_SHARES[: len(leaders)]
        chosen = random.choice(len(leaders), self._islands, p=shares / shares.sum())
        points = to_legs(np.vstack([leaders[0], leaders[chosen[1:]]])[:, :n_var])
        _retime(points, np.minimum(to_alphas(points)[:, 1], cap))
        etas = points[1:, ETAS]
        etas[:] = np.where(random.random(etas.shape) < 0.6, random.random(etas.shape), etas)
        settings = DESCENT | {"step_size": _log_uniform(random, HOP_STEPS)}
        return _step(mission, settings, to_alphas(points), f"hop under {cap:.0f} days")

    def _trace(self, random: np.random.Generator) -> Step:
        days = self._draw_days(random, 2 * self._islands)
        front = self._pool.front()
        beside = np.searchsorted(front[:, 1], days) - random.integers(2, size=len(days))
        points = to_legs(front[np.clip(beside, 0, len(front) - 1), :-1])
        _retime(points, days)
        settings = TRACE | {"step_size": _log_uniform(random, TRACE_STEPS)}
        return _step(self._capped(self._mission.days[1]), settings, to_alphas(points), "trace")

    def _leaders(self, cap: float, random: np.random.Generator) -> Floats:
        return self._pool.leaders(cap, _log_uniform(random, COST_PER_DAY), len(FAMILY_SHARES))

    def _draw_days(self, random: np.random.Generator, count: int) -> Floats:
        """Draw flight times, more often where the front is steep."""
        (shortest, longest), front = self._mission.days, self._pool.front()
        days = np.concatenate([[shortest], front[:, 1], [longest]])
        height = np.log(np.pad(front[:, -1], 1, "edge") + SMALL_DV)
        across = np.diff(days) / max(longest - shortest, 1.0)
        across[-1] /= 4  # beyond the front's end, there is little to be had
        way = np.cumsum([0.0, *np.hypot(across, np.diff(height) / max(np.ptp(height), 1.0))])
        return np.asarray(np.interp(random.uniform(0, way[-1], count), way, days))

    def _capped(self, cap: float) -> Mission:
        return self._mission.but(goal="dv", days=(self._mission.days[0], cap), leg_days=None)


def _step(mission: Mission, settings: dict[str, Any], start: Floats | None, detail: str) -> Step:
    problem = Tour(mission.params())
    settings = settings | {"topology": "unconnected", "migration_interval": 100}
    if start is not None:
        settings["islands"], start = len(start), np.clip(start, problem.lower, problem.upper)
    return Step(problem, settings, start, detail)


def _retime(points: Floats, days: Floats) -> None:
    """Give points a flight time through their last leg, which alone moves no fly-by."""
    longer = days - to_alphas(points)[:, 1]
    points[:, -1] = np.maximum(points[:, -1] + longer, points[:, -1] / 2)


def _log_uniform(random: np.random.Generator, ends: tuple[float, float]) -> float:
    return float(np.exp(random.uniform(*np.log(ends))))
