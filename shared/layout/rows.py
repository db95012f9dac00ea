"""Individuals as rows of variables, objectives and constraints, and rows as bytes.

On the wire and in the database, rows are little-endian float64 in row order, with no header.
A maximised objective is negated in a row, so that everything inside minimises.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.layout.coding import MISSING, Coding, excess
from skerry.shared.layout.columns import points_of
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.requirements import OTHER_MACHINE

_STORED = np.dtype("<f8")
#: People write 0.33 for a third. So their points may miss an equality by this share of its terms.
ROUNDED_EQUALITY = 0.006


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
    return problem.layout.box.copy(order="C")


def within_bounds(rows: Floats, box: Floats) -> Flags:
    """Return, for each row, whether its variables are in bounds, and whole where they must be."""
    return np.asarray(_allowed(rows[:, : box.shape[1]], box).all(axis=1))


def _allowed(points: Floats, box: Floats) -> Flags:
    lower, upper, kind = box
    allowed: Flags = (points >= lower) & (points <= upper)
    if kind.any():
        allowed &= (kind == 0) | (points == np.rint(points))
    return allowed


def is_allowed(rows: Floats, problem: ProblemSpec, box: Floats) -> Flags:
    """The same, and also on their steps, among their values and in a permutation."""
    allowed = within_bounds(rows, box)
    if not problem.is_plain:
        allowed[allowed] = Coding(problem).has_points(rows[allowed, : problem.n_var])
    return allowed


def rows_for(problem: ProblemSpec, X: Any) -> Floats:
    """Check points that a person gave, and return them as rows with room for their values."""
    points = problem.layout.blanked(matrix_of(problem, X))
    is_doubtful = ~_allowed(points, box_of(problem))
    nearest = points
    if not problem.is_plain and not is_doubtful.any():
        nearest = problem.layout.snapped(points)
        is_doubtful = nearest != points
    for i, j in np.argwhere(is_doubtful):
        problem.layout.refuse(f"point {i + 1}", j, points[i, j])
    rows = np.full((len(points), problem.width), np.nan)
    rows[:, : problem.n_var] = nearest
    return rows


def matrix_of(problem: ProblemSpec, X: Any) -> Floats:
    """Return a person's points with one in each row, whether or not the problem has them."""
    points = np.atleast_2d(points_of(problem, X))
    if points.ndim != 2 or points.shape[1] != problem.n_var:
        raise InputError(
            f"{problem.name} has {problem.n_var} variables, but the points have shape "
            f"{points.shape}"
        )
    return points


def placed(problem: ProblemSpec, points: Floats) -> tuple[Floats, Flags]:
    """Return any points as rows would hold them, and which of them are designs of the problem.

    The others are *outside*: beyond its bounds, between its steps, or against what it requires.
    """
    layout = problem.layout
    points = layout.blanked(points) + 0.0
    is_inside = within_bounds(points, box_of(problem))
    if not problem.is_plain:
        nearest = points.copy()
        nearest[is_inside] = layout.snapped(points[is_inside])
        for i, j in np.argwhere((nearest != points) & is_inside[:, None]):
            is_inside[i] &= not (layout.group_of(j) or layout.fault(j, points[i, j]))
        points[is_inside] = nearest[is_inside]
    if problem.requirements:
        is_inside &= problem.requirements.are_met(points, OTHER_MACHINE, ROUNDED_EQUALITY)
    return points, is_inside


def distinct(points: Floats) -> Floats:
    """Return the first of each set of equal points, in their order."""
    return np.asarray(points[np.sort(np.unique(points, axis=0, return_index=True)[1])])


def evenly(points: NDArray[Any], count: int) -> NDArray[Any]:
    """Return `count` points at even steps, from the first to the last."""
    chosen = np.linspace(0, len(points) - 1, count).round().astype(int)
    return np.asarray(points[chosen])


def signs(problem: ProblemSpec) -> Floats:
    """Return what turns the objectives of a row, all minimised, into those that people see."""
    return np.array([-1.0 if k in problem.maximize else 1.0 for k in range(problem.n_obj)])


def value_signs(problem: ProblemSpec) -> Floats:
    """Return the same for the objectives and then the constraints."""
    return np.append(signs(problem), np.ones(len(problem.constraints)))


def objectives_of(rows: Floats, problem: ProblemSpec) -> Floats:
    """Return a copy of the rows' objectives, with the signs that people see."""
    objectives = rows[..., problem.objective_columns]
    return np.where(objectives == MISSING, np.nan, objectives * signs(problem))


def misses_reference(objectives: Floats, problem: ProblemSpec) -> bool:
    """Whether a problem has a reference point that none of some shown objectives beats."""
    point = problem.reference_point
    return bool(point) and not ((objectives - np.array(point)) * signs(problem) < 0).all(1).any()


def constraints_of(rows: Floats, problem: ProblemSpec) -> Floats:
    """Return a copy of the rows' constraints, as people see them."""
    constraints = rows[..., problem.objective_columns.stop :]
    return np.where(constraints == -MISSING, np.nan, constraints)


def from_shown(rows: Floats, problem: ProblemSpec) -> None:
    """Change rows in place from what people see, and what is stored, to what is worked on."""
    rows[:, problem.objective_columns] *= signs(problem)
    mark_missing(rows, problem)


def mark_missing(rows: Floats, problem: ProblemSpec) -> None:
    """A point that breaks a constraint has not failed, whatever else it lacks."""
    values = rows[:, problem.n_var :]
    is_lacking = ~np.isfinite(values)
    if problem.constraints and is_lacking.any():
        marks = np.repeat([MISSING, -MISSING], [problem.n_obj, len(problem.constraints)])
        marked = np.hstack([rows[:, : problem.n_var], np.where(is_lacking, marks, values)])
        is_guide = (violations(rows, problem) == np.inf) & (violations(marked, problem) > 0)
        rows[is_guide] = marked[is_guide]


def violations(rows: Floats, problem: ProblemSpec) -> Floats:
    """Return each row's total constraint violation: 0 if feasible, infinite if it failed."""
    sound = np.isfinite(rows[:, problem.objective_columns]).all(axis=1)
    if not problem.constraints:
        return np.where(sound, 0.0, np.inf)
    with np.errstate(over="ignore"):
        total = np.maximum(excess(rows, problem), 0.0).sum(axis=1)
    return np.where(sound & ~np.isnan(total), total, np.inf)


def as_stored(rows: Floats, problem: ProblemSpec) -> Flags:
    """Change rows in place so that equal ones have equal bytes. Return which have failed."""
    has_failed = violations(rows, problem) == np.inf
    np.nan_to_num(rows, copy=False)  # JSON has no ∞
    rows += 0.0  # −0 becomes 0
    rows[has_failed, problem.n_var :] = np.nan
    return np.asarray(has_failed)
