"""A problem's variables, each scaled to run from 0 to 1."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.layout.coding import Coding
from skerry.shared.layout.fidelity import at_level, levels_of
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import box_of, placed

#: A category with more choices than this is modelled as if they were in order.
MOST_INDICATORS = 32
#: With requirements, a sample is chosen from so many times as many points, or so many numbers.
MOST_ROUNDS, MOST_DRAWN = 20, 1_000_000


class Space:
    """An integer or a category gets an equal stretch for each value, and lies in its middle.

    Its points have the real fidelity.
    """

    def __init__(self, problem: ProblemSpec) -> None:
        self._coding = None if problem.is_plain else Coding(problem)
        self._lower, self._upper, kind = box_of(self._coding.plain if self._coding else problem)
        self._is_coded = (self._lower != problem.lower) | (self._upper != problem.upper)
        if problem.fidelity:  # a design is the same at all of them
            real = at_level(problem, np.array([problem.lower]))
            self._lower[-1] = self._upper[-1] = problem.layout.plain_points(real)[0, -1]
        self._problem = problem
        self.permutations = list(problem.permutations.values())
        self.n_var, self._requirements = problem.n_var, problem.requirements
        self._layout, self.has_conditions = problem.layout, bool(problem.require or problem.when)
        self.is_whole, self.is_category = kind != 0, kind == 2
        self.is_discrete = self.is_whole.copy()  # an integer on a logarithmic scale is, too
        self.is_discrete[problem.integers] = True
        self._origin = self._lower - 0.5 * self.is_whole
        self.extent: Floats = self._upper - self._lower + self.is_whole
        self.is_free = self._upper > self._lower
        self._indicated = np.flatnonzero(
            self.is_category & self.is_free & (self.extent <= MOST_INDICATORS)
        )
        self._plain = self.is_free.copy()
        self._plain[self._indicated] = False
        self.is_ordered = self.is_free & ~self.is_category  # a small step in it is a small change
        for group in self.permutations:
            self.is_ordered[group] = False

    @property
    def size(self) -> float:
        """How many different points there are; or if it `has_conditions`, at most."""
        if (self.is_free & ~self.is_whole).any():
            return math.inf
        choices = self.extent.copy()
        for group in self.permutations:
            choices[group] = np.arange(1, len(group) + 1)
        return math.prod(choices[self.is_free].tolist())

    @property
    def n_features(self) -> int:
        return int(self._plain.sum() + (self.extent[self._indicated] - 1).sum())

    @property
    def bends(self) -> Floats:
        """For each feature, log(upper / lower) if that has a meaning, 0 if not, and NaN if its
        values have no order.
        """
        is_positive = (self._origin > 0) & ~self._is_coded
        bends = np.log1p(self.extent / np.where(is_positive, self._origin, np.inf))
        bends[~self.is_ordered] = np.nan
        return np.append(bends[self._plain], [np.nan] * (self.n_features - self._plain.sum()))

    def to_unit(self, points: Floats) -> Floats:
        points = self._coding.plain_points(points) if self._coding else points
        return np.asarray((points - self._origin) / np.where(self.extent > 0, self.extent, 1.0))

    def designs(self, points: Floats) -> Floats:
        """As `to_unit`, whatever the points' fidelities."""
        return self.to_unit(at_level(self._problem, points))

    def can_teach(self, rows: Floats, is_outside: Flags) -> Flags:
        """Return which rows a model can learn from.

        It cannot place 0 on a logarithmic scale. And a row that `is_outside` though its point is a
        design had another value for a variable that is gone, so it would contradict the others.
        """
        points = rows[:, : self.n_var]
        with np.errstate(all="ignore"):
            is_sound = np.asarray(np.isfinite(self.to_unit(points)).all(axis=1))
        is_sound[is_outside] &= ~placed(self._problem, points[is_outside])[1]
        return np.asarray(is_sound & (levels_of(self._problem, rows) >= 0))

    def counted(self, points: Floats) -> Floats:
        """Return points in which a discrete variable's values are at least 1 apart."""
        return np.where(self.is_whole, self.to_unit(points) * self.extent, points)

    def from_unit(self, unit: Floats) -> Floats:
        """Return points that are in bounds, and whole where they must be."""
        points = self._plain_points(unit)
        points = self._coding.real_points(points) if self._coding else points
        return np.asarray(points + 0.0)  # −0 becomes 0

    def _plain_points(self, unit: Floats) -> Floats:
        points = np.where(unit >= 1, self._upper, self._origin + unit * self.extent)
        points = np.where(self.is_whole, np.rint(points), points)
        points = np.clip(points, self._lower, self._upper)
        for group in self.permutations:  # they go by their order, and rounding would make ties
            points[:, group] = unit[:, group]
        return np.asarray(points)

    def snapped(self, unit: Floats) -> Floats:
        """Return the nearest places at which there is a point."""
        if self.is_whole.any() or self.has_conditions:
            return self.to_unit(self.from_unit(unit))
        return np.clip(unit, 0, 1)

    def features(self, unit: Floats) -> Floats:
        """Return what a model sees. Any two choices of a category are equally far apart."""
        unit = unit.copy() if self.permutations else unit
        for group in self.permutations:  # the place of each item; the last follows from the others
            unit[:, group] = unit[:, group].argsort(axis=1) / len(group)
            unit[:, group[-1]] = 0.0
        columns = [unit[:, self._plain]]
        for j in self._indicated:
            choice = (unit[:, j] * self.extent[j]).astype(int)
            columns.append(
                (choice[:, None] == np.arange(self.extent[j])) @ _simplex(self.extent[j])
            )
        return np.hstack(columns)

    def as_data(self) -> dict[str, object]:
        """Return the problem's variables, for the explorer's design.js to make `features` of."""
        problem, real = self._problem, self._problem.fidelity[-1:]

        def variable(j: int) -> dict[str, object]:
            labels, is_log = self._layout.axis(j)
            is_fidelity = real and j == self.n_var - 1
            lower, upper = real * 2 if is_fidelity else (problem.lower[j], problem.upper[j])
            return {"name": problem.variables[j], "lower": lower, "upper": upper} | {
                "labels": labels or None,
                "log": is_log,
                "whole": j in problem.integers,
                "step": problem.steps.get(j),
                "values": problem.values.get(j),
                "origin": float(self._origin[j]),
                "extent": float(self.extent[j]),
                "is_feature": bool(self._plain[j]),
                "corners": _simplex(self.extent[j]).tolist() if j in self._indicated else None,
            }

        require = self._requirements.as_data() if self._requirements else {}
        variables = list(map(variable, range(self.n_var)))
        return self._layout.as_data() | {"variables": variables, "require": require}

    def latin_hypercube(self, count: int, random: np.random.Generator) -> Floats:
        """Return points that cut each variable's range into `count` parts, and have one in each."""

        def draw(count: int) -> Floats:
            parts = random.permuted(np.tile(np.arange(count), (self.n_var, 1)), axis=1).T
            return np.asarray((parts + random.random(parts.shape)) / count)

        return self.sampled(count, draw)

    def sampled(self, count: int, draw: Callable[[int], Floats]) -> Floats:
        """Return points for the places that `draw` gives, so many at a time.

        Repairs would crowd them on the edge of what is required. So then more are drawn, and those
        are taken that had to move least.
        """
        if not self._requirements:
            return self.from_unit(draw(count))
        rounds = min(MOST_ROUNDS, max(1, MOST_DRAWN // (count * self.n_var)))
        unit = np.vstack([draw(count) for _ in range(rounds)])
        points = self.from_unit(unit)
        wanted = self.to_unit(self._layout.real_points(self._plain_points(unit)))
        moved = np.linalg.norm(self.to_unit(points) - wanted, axis=1)
        return np.asarray(points[np.argsort(moved, kind="stable")[:count]])


@cache
def _simplex(corners: float) -> Floats:
    """Return equidistant corners. One column for each would sum to 1, and so repeat a constant."""
    count = int(corners)
    axes = np.linalg.svd(np.eye(count) - 1 / count)[0]
    return np.asarray(0.5 * axes[:, : count - 1])
