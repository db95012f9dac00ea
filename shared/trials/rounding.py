"""Finding the trials that told points stand for, when somebody has rounded their numbers."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import from_bytes
from skerry.shared.layout.space import Space
from skerry.shared.protocol.control import Trial

#: Rounding may move a real variable by this share of its range. Other kinds must be exact.
ROUNDING = 0.01
#: On a logarithmic scale a small value may change by this factor too, as 0.00149 does to 0.001.
ONE_DIGIT = 1.5
#: A told point is first compared with so many of the nearest trials, and then with ever more.
NEAREST = 4


class Neighbours:
    """Some trials in a k-d tree, so that a told point is not compared with each of them."""

    def __init__(self, problem: ProblemSpec, trials: Sequence[Trial]) -> None:
        from scipy.spatial import cKDTree  # scipy takes long to import

        self._space, self._trials = Space(problem), trials
        self._ranges = np.subtract(problem.upper, problem.lower)
        self._tolerance = np.full(problem.n_var, ROUNDING)  # in the unit cube
        for j in problem.logarithmic:
            self._tolerance[j] = max(ROUNDING, math.log(ONE_DIGIT) / (self._space.extent[j] or 1))
        self._points = from_bytes(b"".join(each.point for each in trials), problem.n_var)
        self._tree = cKDTree(self._scaled(self._points), balanced_tree=False)

    def match(self, points: Floats, is_open: Callable[[Trial], bool]) -> dict[int, Trial]:
        """Return open trials by the places of the points that stand for them, each at most once."""
        matched: dict[int, Trial] = {}
        taken: set[int] = set()
        scaled, left, first, last = self._scaled(points), np.arange(len(points)), 0, NEAREST
        while len(left):
            ranks = list(range(first + 1, last + 1))
            distances, found = self._tree.query(scaled[left], ranks, 0, np.inf, 1.000001)
            rows, columns = np.nonzero(distances < np.inf)
            order = np.argsort(distances[rows, columns], kind="stable")
            told, near = left[rows[order]], found[rows, columns][order]
            fits = self._may_be_rounded(points[told], self._points[near])
            for i, k in zip(told[fits].tolist(), near[fits].tolist(), strict=True):
                if i not in matched and k not in taken and is_open(self._trials[k]):
                    matched[i] = self._trials[k]
                    taken.add(k)
            has_more = distances[:, -1] < np.inf
            left = left[has_more & ~np.isin(left, list(matched))]
            first, last = last, 2 * last
        return matched

    def _scaled(self, points: Floats) -> Floats:
        """Return places at which a distance of 1 is the most that rounding can make."""
        scaled = self._space.to_unit(points) / self._tolerance
        exact = self._space.is_discrete
        scaled[:, exact] = 2 * self._space.counted(points)[:, exact]
        return np.asarray(scaled)

    def _may_be_rounded(self, told: Floats, asked: Floats) -> Flags:
        """Each variable must be near on its own scale, or else on a linear one."""
        is_near = np.abs(self._space.to_unit(told) - self._space.to_unit(asked)) <= ROUNDING
        is_near |= np.abs(told - asked) <= ROUNDING * self._ranges
        return np.asarray(is_near.all(axis=1))
