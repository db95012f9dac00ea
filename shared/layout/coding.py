"""Between a problem's real values and the plain ones that operators work on.

Rows that are stored, sent or shown are real. In a plain row, a logarithmic variable is its
logarithm, a stepped or listed one is its position, and a constraint with limits is how far it is
beyond each of them. Going to plain and back changes no variable that has been there before.
"""

import msgspec
import numpy as np

from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.requirements import OTHER_MACHINE

#: Stands for an objective that was not computed since a constraint is broken, and its negative for
#: such a constraint. It is finite, so that such a point is ranked by its violation like any other.
MISSING = 1.2345e300


class Coding:
    """Converts whole rows. The variables' part of that is the `Layout`'s.

    Attributes:
        plain: The problem as operators see it.
    """

    def __init__(self, problem: ProblemSpec) -> None:
        self._problem, self._sides = problem, sides_of(problem)
        self.plain_points = problem.layout.plain_points
        self.snapped = problem.layout.snapped
        self.plain = msgspec.structs.replace(
            problem,
            **problem.layout.plain_fields,
            constraints=[problem.constraints[k] for k, _, _ in self._sides],
            allowed={},
            require=[],
        )

    def real_points(self, plain: Floats) -> Floats:
        """A point that breaks what the problem requires becomes a near one that does not."""
        points, requirements = self._problem.layout.real_points(plain), self._problem.requirements
        return requirements.repaired(points) if requirements else points

    def has_points(self, points: Floats) -> Flags:
        """Return which of some points, all within bounds, the problem has."""
        has_them, requirements = (
            (self.snapped(points) == points).all(axis=1),
            self._problem.requirements,
        )
        return np.asarray(
            has_them & (not requirements or requirements.are_met(points, OTHER_MACHINE))
        )

    def plain_rows(self, rows: Floats) -> Floats:
        problem = self._problem
        points, objectives = rows[:, : problem.n_var], rows[:, problem.objective_columns]
        return np.hstack([self.plain_points(points), objectives, excess(rows, problem)])

    def real_rows(self, plain: Floats) -> Floats:
        """A constraint is worked back from its nearer limit, so it stays on its side of that."""
        problem, first = self._problem, self._problem.objective_columns.stop
        constraints = np.full((len(plain), len(problem.constraints)), np.nan)
        nearest = np.full_like(constraints, -np.inf)
        for (k, sign, limit), beyond in zip(self._sides, plain[:, first:].T, strict=True):
            is_nearer = beyond >= nearest[:, k]
            value = np.where(beyond == -MISSING, beyond, limit + sign * beyond)
            constraints[is_nearer, k], nearest[is_nearer, k] = value[is_nearer], beyond[is_nearer]
        points = self.real_points(plain[:, : problem.n_var])
        return np.hstack([points, plain[:, problem.objective_columns], constraints])


def sides_of(problem: ProblemSpec) -> list[tuple[int, float, float]]:
    """Return each limit as its constraint, 1 for a most or −1 for a least, and its value."""
    return [
        (k, sign, limit)
        for k in range(len(problem.constraints))
        for sign, limit in zip((-1.0, 1.0), problem.allowed.get(k, (None, 0.0)), strict=True)
        if limit is not None
    ]


def excess(rows: Floats, problem: ProblemSpec) -> Floats:
    """Return by how much rows pass each limit. It is at most 0 where that is kept."""
    constraints = rows[:, problem.objective_columns.stop :]
    if not problem.allowed:
        return constraints
    columns, signs, limits = map(np.array, zip(*sides_of(problem), strict=True))
    values = constraints[:, columns]
    return np.where(values == -MISSING, values, signs * (values - limits))
