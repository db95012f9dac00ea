"""What every problem offers: bounds, and the values of points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skerry.shared.arrays import Floats
from skerry.shared.errors import InputError
from skerry.shared.runspec import ProblemSpec


@dataclass(frozen=True)
class Values:
    """Objectives `F` and constraints `G` (feasible at <= 0), one row per point."""

    F: Floats
    G: Floats


class CompiledObjective(NamedTuple):
    """Machine code that kernels call directly: see `OBJECTIVE_SIGNATURE`."""

    address: int
    parameters: Floats


class Problem:
    """Objectives to minimise over a box."""

    def __init__(self, spec: ProblemSpec) -> None:
        self.spec = spec
        self.name = spec.name
        self.lower: Floats = np.array(spec.lower)
        self.upper: Floats = np.array(spec.upper)
        self.n_var = spec.n_var
        self.n_obj = spec.n_obj
        self.n_constraints = len(spec.constraints)

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.n_var} variables, {self.n_obj} objectives>"

    def evaluate(self, X: ArrayLike) -> Values:
        """Return the values of one point, or of a matrix with one point in each row."""
        rows = self.rows_for(X)
        self.fill_values(rows)
        values = rows[0] if np.ndim(X) == 1 else rows
        first, last = self.n_var, self.n_var + self.n_obj
        return Values(values[..., first:last].copy(), values[..., last:].copy())

    def rows_for(self, X: ArrayLike) -> Floats:
        """Check points, and return them as rows with room for their values."""
        try:
            points = np.atleast_2d(np.asarray(X, dtype=np.float64))
        except (TypeError, ValueError) as error:
            raise InputError(f"the points are not a matrix of numbers: {error}") from None
        if points.ndim != 2 or points.shape[1] != self.n_var:
            raise InputError(
                f"{self.name} has {self.n_var} variables, but the points have shape {np.shape(X)}"
            )
        for i, j in np.argwhere(~((points >= self.lower) & (points <= self.upper)))[:1]:
            raise InputError(
                f"point {i + 1}, variable {self.spec.variables[j]!r}: {points[i, j]:g} is outside "
                f"the bounds {self.lower[j]:g} to {self.upper[j]:g}"
            )
        rows = np.empty((len(points), self.spec.width))
        rows[:, : self.n_var] = points
        return rows

    def fill_values(self, rows: Floats) -> None:
        """Write each row's objectives and constraints behind its variables."""
        raise NotImplementedError

    def compiled(self) -> CompiledObjective:
        """Return the objective as machine code."""
        raise NotImplementedError

    def convergence(self, rows: Floats) -> float:
        """Return Υ of a population: its mean distance from the Pareto set."""
        raise NotImplementedError
