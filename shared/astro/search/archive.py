"""The trajectories that an island remembers: its front, and the best of the families behind it.

A *family* has one sequence and much the same dates. One that is dominated today may have a better
valley next to it, and so is kept by its *regret*: how far it is above the front, on a log scale.
"""

import moocore
import numpy as np

from skerry.shared.astro.search.descent import SMALL_DV
from skerry.shared.astro.search.residuals import EXCESS_COST
from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.layout.problemspec import ProblemSpec

FRONT_POINTS, FAMILY_POINTS = 192, 320
#: The dates of a family are this close. It keeps one point for each so many days of flight.
FAMILY_DAYS, BAND_DAYS = 60.0, 150.0


class Archive:
    """`rows` are the problem's. The front comes first, by rising flight time."""

    def __init__(self, problem: ProblemSpec) -> None:
        self._problem, self._days = problem, (problem.lower[1], problem.upper[1])
        self.rows: Floats = np.empty((0, problem.width))
        self.n_front = 0
        self._describe(np.empty((0, 1)))
        self._steps: Floats = np.empty((0, 2))  # flight time and cost, of the front in those two

    def add(self, rows: Floats, dates: Floats, random: np.random.Generator) -> None:
        """Take in rows with the dates of their launches and fly-bys, padded with zeros."""
        is_sound = np.isfinite(rows).all(axis=1)
        if not is_sound.any():
            return
        dates = np.vstack([self.dates, dates[is_sound]]) if len(self.rows) else dates[is_sound]
        self.rows = np.vstack([self.rows, rows[is_sound]])
        self._describe(dates)
        values = np.column_stack([self.days, self.costs])
        steps = values[moocore.is_nondominated(values)]
        self._steps = steps[steps[:, 0].argsort()]
        front = self._front(values, random)
        kept = np.concatenate([front, np.setdiff1d(self._families(), front)])
        self.rows, self.n_front = self.rows[kept], len(front)
        self._describe(dates[kept])

    def least_cost(self, days: Floats | float) -> Floats:
        """Return the least that is known within a flight time, or else that of the quickest."""
        place = self._steps[:, 0].searchsorted(days, side="right") - 1
        return np.asarray(self._steps[np.maximum(place, 0), 1])

    def regrets(self, rows: Floats) -> Floats:
        return np.asarray(
            np.log((self._costs_of(rows) + SMALL_DV) / (self.least_cost(rows[:, 1]) + SMALL_DV))
        )

    def draw_days(self, random: np.random.Generator, count: int) -> Floats:
        """Draw flight times along the front, as it looks with Δv on a log scale."""
        shortest, longest = self._days
        if not len(self._steps):
            return random.uniform(shortest, longest, count)
        days = np.concatenate([[shortest], self._steps[:, 0], [longest]])
        height = np.log(np.pad(self._steps[:, 1], 1, "edge") + SMALL_DV)
        across = np.diff(days) / max(longest - shortest, 1.0)
        if self._steps[-1, 1] < SMALL_DV:  # then there is little to be had beyond the front's end
            across[-1] /= 4
        way = np.cumsum([0.0, *np.hypot(across, np.diff(height) / max(np.ptp(height), 1.0))])
        return np.asarray(np.interp(random.uniform(0, way[-1], count), way, days))

    def leaders(self, days: float, cost_per_day: float, groups: Ints) -> Ints:
        """Return the best row of each group, the best first, if each day beyond `days` costs."""
        order = np.argsort(self.costs + cost_per_day * np.maximum(self.days - days, 0.0))
        return order[np.sort(np.unique(groups[order], return_index=True)[1])]

    def _describe(self, dates: Floats) -> None:
        problem, self.dates = self._problem, dates
        self.days, self.costs = self.rows[:, 1], self._costs_of(self.rows)
        self.sequences: Ints = sequences_of(self.rows, problem)
        self.families = _labels(self.sequences, dates // FAMILY_DAYS)

    def _costs_of(self, rows: Floats) -> Floats:
        dv, first_constraint = self._problem.n_var, self._problem.n_var + self._problem.n_obj
        excess = np.maximum(rows[:, first_constraint:], 0).sum(axis=1)
        return np.asarray(rows[:, dv] + 1000 * EXCESS_COST * excess)

    def _front(self, values: Floats, random: np.random.Generator) -> Ints:
        """Of too many, those go first that share a cell with a cheaper one."""
        problem = self._problem
        speeds = self.rows[:, problem.n_var + 2 : problem.n_var + problem.n_obj]
        front = np.flatnonzero(moocore.is_nondominated(np.hstack([values, speeds])))
        if len(front) > FRONT_POINTS:
            front = front[self.costs[front].argsort()]
            across = self.days[front] * (FRONT_POINTS / 2) // max(np.ptp(self.days[front]), 1.0)
            cells = _labels(
                across, np.log(self.costs[front] + SMALL_DV) // 0.1, speeds[front] // 0.25
            )
            is_spare = np.ones(len(front))
            is_spare[np.unique(cells, return_index=True)[1]] = 0
            order = is_spare + random.random(len(front))
            order[0] = order[self.days[front].argmin()] = -1
            front = front[order.argsort()[:FRONT_POINTS]]
        return front[self.days[front].argsort()]

    def _families(self) -> Ints:
        """Each sequence keeps its best, so that it has a record."""
        regrets = self.regrets(self.rows)
        order = regrets.argsort(kind="stable")
        cells = _labels(self.families, self.days // BAND_DAYS)
        order = order[np.sort(np.unique(cells[order], return_index=True)[1])]
        is_spare = np.ones(len(order), dtype=bool)
        is_spare[np.unique(self.sequences[order], return_index=True)[1]] = False
        return order[is_spare.argsort(kind="stable")[:FAMILY_POINTS]]


def sequences_of(rows: Floats, problem: ProblemSpec) -> Ints:
    chosen = rows[:, problem.n_var - 1] if problem.categories else np.zeros(len(rows))
    return chosen.astype(np.int64)


def _labels(*columns: Floats | Ints) -> Ints:
    """Return a hash of each row."""
    table = np.column_stack(columns).astype(np.int64)
    return np.asarray(table @ 1_000_003 ** np.arange(table.shape[1]))
