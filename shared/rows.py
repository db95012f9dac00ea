"""Individuals as rows of variables, objectives and constraints, and rows as bytes.

On the wire and in the database, rows are little-endian float64 in row order, with no header.
A maximised objective is negated in a row, so that everything inside minimises.
"""

import sys

import numpy as np
from numpy.typing import ArrayLike

from skerry.shared.arrays import Flags, Floats
from skerry.shared.errors import InputError
from skerry.shared.problemspec import ProblemSpec

TOLERANCE = 1e-6
_STORED = np.dtype("<f8")


def to_bytes(rows: Floats) -> bytes:
    return rows.astype(_STORED, copy=False).tobytes()


def from_bytes(blob: bytes, width: int) -> Floats:
    """Return a writable copy. The caller has checked that the blob holds whole rows."""
    return np.frombuffer(blob, _STORED).astype(np.float64).reshape(-1, width)


def split(blob: bytes, width: int) -> list[bytes]:
    """Return each row as bytes of its own."""
    return [blob[start : start + 8 * width] for start in range(0, len(blob), 8 * width)]


def box_of(problem: ProblemSpec) -> Floats:
    """Return each variable's lower bound, upper bound and kind: 0 real, 1 integer, 2 category."""
    kind_of = dict.fromkeys(problem.integers, 1.0) | dict.fromkeys(problem.categories, 2.0)
    kinds = [kind_of.get(j, 0.0) for j in range(problem.n_var)]
    return np.array([problem.lower, problem.upper, kinds], dtype=np.float64)


def within_bounds(rows: Floats, box: Floats) -> Flags:
    """Return, for each row, whether its variables are in bounds, and whole where they must be."""
    return np.asarray(_allowed(rows[:, : box.shape[1]], box).all(axis=1))


def _allowed(points: Floats, box: Floats) -> Flags:
    lower, upper, kind = box
    allowed: Flags = (points >= lower) & (points <= upper)
    if kind.any():
        allowed &= (kind == 0) | (points == np.rint(points))
    return allowed


def rows_for(problem: ProblemSpec, X: ArrayLike) -> Floats:
    """Check points that a person gave, and return them as rows with room for their values."""
    try:
        points = np.atleast_2d(np.asarray(X, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"the points are not a matrix of numbers: {error}") from None
    if points.ndim != 2 or points.shape[1] != problem.n_var:
        raise InputError(
            f"{problem.name} has {problem.n_var} variables, but the points have shape {np.shape(X)}"
        )
    for i, j in np.argwhere(~_allowed(points, box_of(problem)))[:1]:
        fault = problem.fault_in(j, points[i, j])
        raise InputError(f"point {i + 1}, variable {problem.variables[j]!r}: {fault}")
    rows = np.full((len(points), problem.width), np.nan)
    rows[:, : problem.n_var] = points
    return rows


def evenly(points: Floats, count: int) -> Floats:
    """Return `count` points at even steps, from the first to the last."""
    chosen = np.linspace(0, len(points) - 1, count).round().astype(int)
    return np.asarray(points[chosen])


def signs(problem: ProblemSpec) -> Floats:
    """Return what turns the objectives of a row, all minimised, into those that people see."""
    return np.array([-1.0 if k in problem.maximize else 1.0 for k in range(problem.n_obj)])


def objectives_of(rows: Floats, problem: ProblemSpec) -> Floats:
    """Return a copy of the rows' objectives, with the signs that people see."""
    return np.asarray(rows[..., problem.objective_columns] * signs(problem))


def disagree(reported: Floats, found: Floats, problem: ProblemSpec) -> Flags:
    """Return, for each row, whether two evaluations differ by more than two machines may.

    The margin is wide because it only decides on blame: whoever checks keeps their own values.
    A failed evaluation, on either side, may be bad luck and shows nothing.
    """
    ours, theirs = found[:, problem.n_var :], reported[:, problem.n_var :]
    # An active constraint is a small difference of large numbers, and has their rounding errors.
    near_zero = np.repeat([problem.margin, 1e-3], [problem.n_obj, len(problem.constraints)])
    with np.errstate(all="ignore"):
        differ = ~np.isclose(theirs, ours, rtol=TOLERANCE, atol=near_zero).all(axis=1)
    both = np.isfinite(violations(reported, problem)) & np.isfinite(violations(found, problem))
    return np.asarray(differ & both)


def violations(rows: Floats, problem: ProblemSpec) -> Floats:
    """Return each row's total constraint violation: 0 if feasible, infinite if it failed."""
    sound = np.isfinite(rows[:, problem.objective_columns]).all(axis=1)
    if not problem.constraints:
        return np.where(sound, 0.0, np.inf)
    with np.errstate(over="ignore"):
        total = np.maximum(rows[:, problem.objective_columns.stop :], 0.0).sum(axis=1)
    return np.where(sound & ~np.isnan(total), total, np.inf)


def as_stored(rows: Floats, problem: ProblemSpec) -> Flags:
    """Change rows in place so that equal ones have equal bytes. Return which have failed."""
    has_failed = violations(rows, problem) == np.inf
    np.maximum(rows, -sys.float_info.max, out=rows)  # JSON has no −∞
    rows += 0.0  # −0 becomes 0
    rows[has_failed, problem.n_var :] = np.nan
    return np.asarray(has_failed)
