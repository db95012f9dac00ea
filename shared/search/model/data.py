"""Evaluated points in the form that Gaussian processes are fitted to."""

from collections.abc import Iterable
from copy import copy

import numpy as np
from scipy.spatial.distance import cdist

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.criteria.outliers import largest_real
from skerry.shared.layout.coding import MISSING
from skerry.shared.layout.fidelity import levels_of
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import violations
from skerry.shared.layout.space import Space
from skerry.shared.search.model.process import Process, process_of

#: Of more points than a model can take, this share is of the nearest, and the rest from all over.
NEAREST_SHARE = 0.7
#: Beyond this, squares of values could overflow.
HUGE = 1e150
#: A spread sample that has enough points ends when its gaps are this share of what they were.
CLOSEST = 0.15


class Data:
    """A point with a penalty or a wild outlier counts as failed.

    Attributes:
        places: Each point's place among the rows that were given.
        unit: Its design, in the unit cube.
        values: Its objectives and constraints as rows hold them; NaN for any that it lacks.
        largest: For each of those, the largest that is real.
        levels: The place of its fidelity.
    """

    def __init__(self, problem: ProblemSpec, rows: Floats) -> None:
        self.problem, self.space = problem, Space(problem)
        self.places, self.levels = np.arange(len(rows)), levels_of(problem, rows)
        self.unit = self.space.designs(rows[:, : problem.n_var])
        self.features, self.violation = self.space.features(self.unit), violations(rows, problem)
        values = rows[:, problem.n_var :]
        self.values = np.where(np.abs(values) == MISSING, np.nan, np.clip(values, -HUGE, HUGE))
        self.largest = np.array(list(map(largest_real, self.values.T)))
        for k, (_, most) in problem.allowed.items():  # a value within its limits is no penalty
            place = problem.n_obj + k
            self.largest[place] = np.inf if most is None else max(most, self.largest[place])
        self.violation[(self.values > self.largest).any(axis=1)] = np.inf
        self.has_failed = self.violation == np.inf
        self.values[self.has_failed] = np.nan
        self.is_real = self.levels == max(0, len(problem.fidelity) - 1)

    def nearest(self, features: Floats, count: int) -> "Data":
        """Return at most `count` points, most of them near to some others."""
        if len(self.places) <= count:
            return self
        order = np.argsort(cdist(self.features, features).min(axis=1), kind="stable")
        n_near = int(NEAREST_SHARE * count)
        others = np.linspace(n_near, len(order) - 1, count - n_near).astype(int)
        return self.only(np.sort(np.concatenate([order[:n_near], order[others]])))

    def only(self, chosen: Ints) -> "Data":
        part = copy(self)
        for name in (
            "places",
            "levels",
            "unit",
            "features",
            "violation",
            "values",
            "has_failed",
            "is_real",
        ):
            setattr(part, name, getattr(self, name)[chosen])
        return part

    def process(self, values: Floats, *, is_noisy: bool = False) -> Process:
        """Return the process of any output, which has a value or NaN for each point."""
        is_noisy |= self.problem.noisy
        return process_of(self.features, values, self.levels, self.space.bends, is_noisy=is_noisy)


def spread(features: Floats, most: int, *, first: Iterable[int] = (0,), least: int = 0) -> Ints:
    """Return some `first` points, and then again and again the one that is farthest from all taken.

    With `least` points taken, it also stops once the gaps are `CLOSEST` times what they were then.
    """
    chosen, due = list[int](), list(first)[::-1]
    distance, closest = np.full(len(features), np.inf), 1e-12  # squares
    while len(chosen) < most and distance.max(initial=0) > closest:
        if least and len(chosen) == least:
            closest = max(closest, CLOSEST**2 * distance.max())
        chosen.append(int(due.pop() if due else distance.argmax()))
        distance = np.minimum(distance, np.square(features - features[chosen[-1]]).sum(axis=1))
    return np.array(chosen, dtype=np.int64)
