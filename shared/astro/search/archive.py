"""The trajectories that an island remembers: its front, and the best of the families behind it.

A *family* has one sequence and much the same dates. One that is dominated today may have a better
valley next to it, and so is kept by its *regret*: how far it is above the front, on a log scale.
"""

import moocore
import numpy as np

from skerry.shared.astro.search.descent import SMALL_DV
from skerry.shared.astro.search.residuals import EXCESS_COST
from skerry.shared.basics.arrays import Flags, Floats, Ints
from skerry.shared.layout.problemspec import ProblemSpec

#: The most that the front has of an archive's points. The others are of families.
FRONT_POINTS = 192
#: The dates of a family are this close. It keeps one point for each so many days of flight.
FAMILY_DAYS, BAND_DAYS = 60.0, 150.0


class TrajectoryArchive:
    """Keeps up to `size` rows of a problem. The front comes first, by rising flight time.

    `days`, `costs`, `sequences` and `families` have an entry for each of the `rows`.
    """

    def __init__(self, problem: ProblemSpec, size: int) -> None:
        self._problem, self._size = problem, size
        self.rows: Floats = np.empty((0, problem.width))
        self.costs: Floats = np.empty(0)
        self.families: Ints = np.empty(0, np.int64)
        self.n_front = 0
        self._steps: Floats = np.empty((0, 2))  # flight time and cost, of the front in those two

    @property
    def days(self) -> Floats:
        return self.rows[:, 1]

    @property
    def sequences(self) -> Ints:
        return sequences_of(self.rows, self._problem)

    def add(self, rows: Floats, dates: Floats, random: np.random.Generator) -> None:
        """Take in rows with the dates of their launches and fly-bys, padded with zeros."""
        is_sound = np.isfinite(rows).all(axis=1)
        if not is_sound.any():
            return
        new = rows[is_sound]
        families = _labels(sequences_of(new, self._problem), dates[is_sound] // FAMILY_DAYS)
        self.rows = np.vstack([self.rows, new])
        self.costs = np.append(self.costs, self._costs_of(new))
        self.families = np.append(self.families, families)
        values = np.column_stack([self.days, self.costs])
        steps = values[moocore.is_nondominated(values)]
        self._steps = steps[steps[:, 0].argsort()]
        front = self._front(values, random)
        kept = np.concatenate([front, np.setdiff1d(self._families(), front)])
        self.rows, self.costs, self.families = (
            self.rows[kept],
            self.costs[kept],
            self.families[kept],
        )
        self.n_front = len(front)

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
        shortest, longest = self._problem.lower[1], self._problem.upper[1]
        if not len(self._steps):
            return random.uniform(shortest, longest, count)
        days = np.concatenate([[shortest], self._steps[:, 0], [longest]])
        height = np.log(np.pad(self._steps[:, 1], 1, "edge") + SMALL_DV)
        across = np.diff(days) / max(longest - shortest, 1.0)
        if self._steps[-1, 1] < SMALL_DV:  # then there is little to be had beyond the front's end
            across[-1] /= 4
        way = np.cumsum([0.0, *np.hypot(across, np.diff(height) / max(np.ptp(height), 1.0))])
        return np.asarray(np.interp(random.uniform(0, way[-1], count), way, days))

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
            order = ~is_first_of_group(cells) + random.random(len(front))
            order[0] = order[self.days[front].argmin()] = -1
            front = front[order.argsort()[:FRONT_POINTS]]
        return front[self.days[front].argsort()]

    def _families(self) -> Ints:
        """Each sequence keeps its best, so that it has a record."""
        order = self.regrets(self.rows).argsort(kind="stable")
        cells = _labels(self.families, self.days // BAND_DAYS)
        order = order[is_first_of_group(cells[order])]
        is_spare = ~is_first_of_group(self.sequences[order])
        return order[is_spare.argsort(kind="stable")[: self._size - FRONT_POINTS]]


def is_first_of_group(groups: Ints) -> Flags:
    """Return whether each entry is the first that has its value."""
    is_first = np.zeros(len(groups), dtype=bool)
    is_first[np.unique(groups, return_index=True)[1]] = True
    return is_first


def sequences_of(rows: Floats, problem: ProblemSpec) -> Ints:
    chosen = rows[:, problem.n_var - 1] if problem.categories else np.zeros(len(rows))
    return chosen.astype(np.int64)


def _labels(*columns: Floats | Ints) -> Ints:
    """Return a hash of each row."""
    table = np.column_stack(columns).astype(np.int64)
    return np.asarray(table @ 1_000_003 ** np.arange(table.shape[1]))
