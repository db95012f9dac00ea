"""Between a problem's real values and the plain ones that operators work on.

Rows that are stored, sent or shown are real. In a plain row, a logarithmic variable is its
logarithm, a stepped or listed one is its position, and a constraint with limits is how far it is
beyond each of them. Going to plain and back changes no variable that has been there before.
"""

from decimal import Decimal

import msgspec
import numpy as np

from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.layout.problemspec import ProblemSpec

#: Stands for an objective that was not computed since a constraint is broken, and its negative for
#: such a constraint. It is finite, so that such a point is ranked by its violation like any other.
MISSING = 1.2345e300
#: A logarithmic variable has so many digits. More would not come back from its logarithm.
DIGITS = 12


class Coding:
    def __init__(self, problem: ProblemSpec) -> None:
        self._problem = problem
        self._lower, self._upper = np.array(problem.lower), np.array(problem.upper)
        self._log = np.array(problem.logarithmic, dtype=int)
        self._log_integers = sorted(set(problem.logarithmic) & set(problem.integers))
        self._listed = {j: np.array(values) for j, values in problem.values.items()}
        self._sides = sides_of(problem)
        ordered = {j for group in problem.permutations.values() for j in group}
        integers = {*problem.integers, *problem.steps, *problem.values, *ordered}
        self.plain = msgspec.structs.replace(
            problem,
            lower=self.plain_points(self._lower[None])[0].tolist(),
            upper=self.plain_points(self._upper[None])[0].tolist(),
            integers=sorted(integers - set(problem.logarithmic)),
            categories={j: each for j, each in problem.categories.items() if j not in ordered},
            constraints=[problem.constraints[k] for k, _, _ in self._sides],
            logarithmic=[],
            steps={},
            values={},
            allowed={},
        )

    def plain_points(self, points: Floats) -> Floats:
        plain = points.copy()
        plain[:, self._log] = np.log(points[:, self._log])
        for j, step in self._problem.steps.items():
            plain[:, j] = np.rint((points[:, j] - self._lower[j]) / step)
        for j, values in self._listed.items():
            plain[:, j] = np.searchsorted(values[:-1] / 2 + values[1:] / 2, points[:, j])
        return plain

    def real_points(self, plain: Floats) -> Floats:
        """Any numbers in a permutation's places become the permutation that has their order."""
        points, log = plain.copy(), self._log
        if len(log):
            values = _rounded(np.exp(plain[:, log]))
            points[:, log] = np.clip(values, self._lower[log], self._upper[log])
            points[:, self._log_integers] = np.rint(points[:, self._log_integers])
        for j, step in self._problem.steps.items():
            values = stepped(self._lower[j], step, plain[:, j])
            points[:, j] = np.clip(values, self._lower[j], self._upper[j])
        for j, values in self._listed.items():
            points[:, j] = values[plain[:, j].astype(int)]
        for group in self._problem.permutations.values():
            points[:, group] = plain[:, group].argsort(axis=1, kind="stable").argsort(axis=1)
        return points

    def snapped(self, points: Floats) -> Floats:
        """Put stepped and listed variables on their nearest values, and permutations in order."""
        nearest = self.real_points(self.plain_points(points))
        nearest[:, self._log] = points[:, self._log]
        return nearest

    def has_points(self, points: Floats) -> Flags:
        """Return which of some points, all within bounds, the problem has."""
        return np.asarray((self.snapped(points) == points).all(axis=1))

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


def stepped(lower: float, step: float, counts: Floats) -> Floats:
    """Return values with no more decimals than were given: 0.3, and not 0.30000000000000004."""
    decimals = max(-int(Decimal(repr(float(each))).as_tuple().exponent) for each in (lower, step))
    values = lower + step * counts
    return np.asarray(np.round(values, decimals) if 0 <= decimals <= 22 else values)


def _rounded(values: Floats) -> Floats:
    decimals = DIGITS - 1 - np.floor(np.log10(values))
    scale = 10.0 ** np.abs(decimals)
    with np.errstate(over="ignore"):
        small, large = np.rint(values * scale) / scale, np.rint(values / scale) * scale
    return np.asarray(np.where(decimals >= 0, small, large))
