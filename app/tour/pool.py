"""The trajectories that have been found for one sequence, dominated ones too."""

import moocore
import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.astro.mission import LEG_TIMES, Mission, to_alphas, to_legs
from skerry.shared.fronts.thinning import thin
from skerry.shared.problems.tours import Tour
from skerry.shared.rows import rows_for

#: Two trajectories are of one *family* if they launch, and pass each planet, within so many days.
FAMILY_DAYS = 60.0
#: Of trajectories that are this close in those dates, and in flight time, only the best is kept.
CELL_DAYS, CELL_FLIGHT_DAYS = 20.0, 0.25
#: In choosing where to search on, arriving 1 km/s too fast counts as this many m/s of Δv.
EXCESS_COST = 5000.0


class Pool:
    def __init__(self, mission: Mission) -> None:
        self.problem = Tour(mission.params())
        self._rows = np.empty((0, self.problem.spec.width))

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, islands: Floats, encoding: str) -> Floats:
        """Take in the best individual of each island, and return those, with T and alphas."""
        problem, points = self.problem, islands.reshape(-1, islands.shape[2])
        points = to_alphas(points) if encoding == "legs" else points
        rows = rows_for(problem.spec, np.clip(points, problem.lower, problem.upper))
        problem.evaluator.fill_values(rows)
        cost = self._cost(rows).reshape(islands.shape[:2])
        best = rows[cost.argmin(axis=1) + islands.shape[1] * np.arange(len(islands))]
        both = np.vstack([self._rows, best[np.isfinite(cost.min(axis=1))]])
        both = both[np.argsort(self._cost(both), kind="stable")]
        cells = [self._dates(both) // CELL_DAYS, both[:, 1] // CELL_FLIGHT_DAYS]
        cells += [both[:, problem.n_var + 2] // 0.1] if problem.n_obj > 2 else []
        self._rows = both[np.sort(np.unique(np.column_stack(cells), axis=0, return_index=True)[1])]
        return np.asarray(best[:, : problem.n_var])

    def front(self) -> Floats:
        """Return the variables and then the cost of each point of the front, by rising time."""
        points = np.column_stack([self._rows[:, : self.problem.n_var], self._cost(self._rows)])
        points = points[moocore.is_nondominated(points[:, [1, -1]])]
        return np.asarray(points[points[:, 1].argsort()])

    def leaders(self, days: float, cost_per_day: float, count: int) -> Floats:
        """Return rows: the best of each of the best families, if each day beyond `days` costs."""
        late = np.maximum(self._rows[:, 1] - days, 0.0)
        order = np.argsort(self._cost(self._rows) + cost_per_day * late)
        dates, chosen = self._dates(self._rows), list[int]()
        while len(order) and len(chosen) < count:
            chosen.append(order[0])
            order = order[np.abs(dates[order] - dates[order[0]]).max(axis=1) > FAMILY_DAYS]
        return self._rows[chosen]

    def best_points(self, count: int) -> Floats:
        """Return the variables of up to `count` points: the front, and then those next behind."""
        n_var = self.problem.n_var
        values = self._rows[:, self.problem.spec.objective_columns].copy()
        values[:, 0] = self._cost(self._rows)
        rank: Ints = moocore.pareto_rank(values) if len(values) else np.empty(0, np.int64)
        first = np.flatnonzero(rank == rank.min(initial=len(rank)))
        if len(first) > count:
            return self._rows[first[thin(values[first], count)], :n_var]
        return self._rows[np.argsort(rank, kind="stable")[:count], :n_var]

    def _cost(self, rows: Floats) -> Floats:
        dv, first_constraint = self.problem.n_var, self.problem.n_var + self.problem.n_obj
        cost = rows[:, dv] + EXCESS_COST * np.maximum(rows[:, first_constraint:], 0).sum(axis=1)
        return np.where(np.isfinite(cost), cost, np.inf)

    def _dates(self, rows: Floats) -> Floats:
        """Return the epochs of the launch and of each fly-by."""
        legs = to_legs(rows[:, : self.problem.n_var])
        return np.column_stack([legs[:, 0], legs[:, LEG_TIMES][:, :-1]]).cumsum(axis=1)
