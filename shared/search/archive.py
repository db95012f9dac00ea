"""Every evaluated point of a search, and the good ones among them."""

from array import array
from bisect import bisect_left
from collections.abc import Sequence

import moocore
import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.criteria.preference import Preference
from skerry.shared.layout.coding import MISSING
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import violations
from skerry.shared.search.selection import extent_of, most_novel, parents_among

#: The population starts this small, which converges quickly, and gains one for so many points.
FIRST_POPULATION, POINTS_PER_MEMBER = 16, 32
#: New points compete so many at a time, since choosing among them is quadratic.
NEWCOMERS = 256
#: The front that guides the model is thinned to half of this when it gets larger.
LARGEST_FRONT = 1000
#: Beyond this, differences of values could overflow.
HUGE = 1e150


class Archive:
    """The population and the front catch up with new rows only when they are asked for."""

    def __init__(
        self, problem: ProblemSpec, largest_population: int, preference: Preference | None = None
    ) -> None:
        self._problem, self._largest, self._preference = problem, largest_population, preference
        self._rows, self._violation = np.empty((0, problem.width)), np.empty(0)
        self.size = self.n_sound = 0  # rows; and those of them that are designs, and did not fail
        self._outside: list[int] = []
        self.seconds = array("d")  # that each row took, or NaN
        self.members: Ints = np.empty(0, np.int64)
        self.ranks: Ints = self.members
        self.leaders: Ints = self.members
        self.in_population = self.in_front = 0  # the rows up to here have competed

    def add(self, rows: Floats, seconds: Floats, outside: Sequence[int]) -> None:
        """The rows at the places `outside` are for the model alone, and never become parents."""
        first, end = self.size, self.size + len(rows)
        if end > len(self._rows):
            room = max(end, len(self._rows) * 3 // 2)
            self._rows = np.resize(self._rows, (room, self._problem.width))
            self._violation = np.resize(self._violation, room)
        violation = self._violation[first:end] = violations(rows, self._problem)
        self._rows[first:end], self.size = rows, end
        values = self._rows[first:end, self._problem.n_var :]
        np.clip(values, -HUGE, HUGE, out=values, where=np.abs(values) != MISSING)
        values[violation == np.inf] = np.nan
        self.seconds.extend(seconds)
        self._outside += [first + place for place in outside]
        violation[list(outside)] = self._violation[first:end][list(outside)] = np.inf
        self.n_sound += int(np.count_nonzero(violation < np.inf))

    def rows(self, indices: Ints) -> Floats:
        return np.asarray(self._rows[indices])

    def points(self, indices: Ints) -> Floats:
        return np.asarray(self._rows[indices, : self._problem.n_var])

    def newest(self, count: int) -> Ints:
        return np.arange(max(0, self.size - count), self.size)

    def population(self) -> tuple[Ints, Ints]:
        """Return the indices of the parents, and their ranks."""
        while self.in_population < self.size:
            first, self.in_population = self.in_population, self._batch_end(self.in_population)
            ends = (bisect_left(self._outside, each) for each in (first, self.in_population))
            newcomers = np.arange(first, self.in_population)
            if outside := self._outside[slice(*ends)]:
                newcomers = np.setdiff1d(newcomers, outside)
            if not len(rivals := np.concatenate([self.members, newcomers])):
                continue
            size = min(self._largest, FIRST_POPULATION + self.in_population // POINTS_PER_MEMBER)
            values = self._objectives(rivals), self._violation[rivals]
            kept, self.ranks = parents_among(*values, size, self._preference)
            self.members = rivals[kept]
        return self.members, self.ranks

    def front(self) -> Floats:
        """Return the objectives of feasible points that no other dominates."""
        while self.in_front < self.size:
            batch = slice(self.in_front, self._batch_end(self.in_front))
            newcomers = np.flatnonzero(self._violation[batch] == 0)
            rivals = np.concatenate([self.leaders, batch.start + newcomers])
            self.leaders, self.in_front = self._non_dominated(rivals), batch.stop
        return self._objectives(self.leaders)

    def _non_dominated(self, indices: Ints) -> Ints:
        points = self._objectives(indices)
        if len(points) == 0 or points.shape[1] == 1:
            return np.asarray(indices[np.argsort(points[:, 0], kind="stable")[:1]])
        is_kept = moocore.is_nondominated(points)
        indices, points = indices[is_kept], points[is_kept]
        if len(indices) > LARGEST_FRONT:
            indices = indices[most_novel(points / extent_of(points), LARGEST_FRONT // 2)]
        return np.asarray(indices)

    def _objectives(self, indices: Ints) -> Floats:
        return np.asarray(self._rows[indices, self._problem.objective_columns])

    def _batch_end(self, first: int) -> int:
        return min(first + NEWCOMERS, self.size)
