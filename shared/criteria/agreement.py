"""Whether two evaluations of a point differ by more than two honest machines' may."""

import numpy as np
from numpy.typing import ArrayLike

from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.layout.coding import MISSING
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import violations

#: Relative. A person's model may work in single precision, or iterate to a tolerance.
TOLERANCE, OWN_TOLERANCE = 1e-6, 1e-4


def gaps(reported: Floats, found: Floats, problem: ProblemSpec) -> Floats:
    """Return how far each value is off. A failure, on either side, may be bad luck: that is 0."""
    ours, theirs = found[:, problem.n_var :], reported[:, problem.n_var :]
    both = np.isfinite(violations(reported, problem)) & np.isfinite(violations(found, problem))
    with np.errstate(all="ignore"):
        return np.where(both[:, None] & (ours != theirs), np.abs(theirs - ours), 0.0)


def tolerance(found: Floats, problem: ProblemSpec, margin: ArrayLike = 0.0) -> Floats:
    """Return how far each value may be off. `margin` is what has been learnt of the problem."""
    share = TOLERANCE if problem.source.kind == "built-in" else OWN_TOLERANCE
    # An active constraint is a small difference of large numbers, and has their rounding errors.
    near_zero = np.repeat([problem.margin, 1e-3], [problem.n_obj, len(problem.constraints)])
    return np.asarray(share * _sizes(found, problem) + near_zero + np.asarray(margin))


def disagree(
    reported: Floats, found: Floats, problem: ProblemSpec, margin: ArrayLike = 0.0
) -> Flags:
    """Return, for each row, whether some value is off by more than it may be."""
    is_off = gaps(reported, found, problem) > tolerance(found, problem, margin)
    return np.asarray(is_off.any(axis=1))


def margin_by_size(rows: Floats, problem: ProblemSpec) -> Floats:
    """A value near zero may be a difference of usual ones, and then has their rounding errors."""
    return np.asarray(OWN_TOLERANCE * np.quantile(_sizes(rows, problem), 0.5, 0, method="lower"))


def _sizes(rows: Floats, problem: ProblemSpec) -> Floats:
    sizes = np.abs(rows[:, problem.n_var :])
    return np.where(np.isfinite(sizes) & (sizes != MISSING), sizes, 0.0)
