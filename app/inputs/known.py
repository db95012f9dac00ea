"""Points whose values a person has in Python: as arrays, or as tables with names."""

from typing import Any

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import counted
from skerry.shared.evaluation.returned import extras_of
from skerry.shared.layout.columns import by_name, points_of, real_numbers
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import as_stored, from_shown, matrix_of, rows_for, to_bytes
from skerry.shared.protocol.control import Evaluation
from skerry.shared.trials.inheriting import Points

TOLD, NO_VALUE = "told", "it was told as failed"


def values_of(
    problem: ProblemSpec, X: Any, F: Any, G: Any = None, H: Any = None, *, partial: bool = False
) -> Points:
    """Read points and their values, each a matrix, a single row, or a table with names.

    Other columns of `F` are outputs. NaN marks a failure; or if `partial`, a value still to come.
    """
    points = points_of(problem, X)
    if points.size == 0 and real_numbers("F", F).size == 0:
        return Points(np.empty((0, problem.width)), [])
    if problem.n_var == 1 and points.ndim < 2:  # one value for each point
        points = points.reshape(-1, 1)
    points = matrix_of(problem, points)
    count, n_inequalities = len(points), len(problem.constraints) - problem.n_equalities
    objectives, others = _matrix(problem, "F", F, problem.objectives, count)
    if H is None:
        constraints = [_matrix(problem, "G", G, problem.constraints, count)[0]]
    else:
        raw = _matrix(problem, "H", H, problem.constraints[n_inequalities:], count)[0]
        constraints = [_matrix(problem, "G", G, problem.constraints[:n_inequalities], count)[0]]
        constraints.append(np.abs(raw) - problem.tolerance)
    rows, extras = np.hstack([points, objectives, *constraints]), extras_of(others, count)
    may_fail = np.isinf(rows).any(axis=1) | (not partial)
    notes = [
        Evaluation(b"", failure=NO_VALUE if fails else None, extras=extras.get(i), name=TOLD)
        for i, fails in enumerate(may_fail.tolist())
    ]
    return Points(rows, notes)


def as_told(problem: ProblemSpec, points: Points) -> list[Evaluation]:
    """Return rows to tell, or raise `InputError` if the problem does not have a point.

    One that lacks values, and has no failure, is half filled.
    """
    rows = points.rows.copy()
    if rows.size > limits.MAX_TOLD_VALUES:
        raise InputError(f"at most {limits.MAX_TOLD_VALUES:,} numbers can be given at one time")
    rows[:, : problem.n_var] = rows_for(problem, rows[:, : problem.n_var])[:, : problem.n_var]
    check_equalities(problem, rows)
    from_shown(rows, problem)
    as_given = rows + 0.0
    has_no_values = as_stored(rows, problem).tolist()
    for i, each in enumerate(points.notes):
        is_half = has_no_values[i] and each.failure is None
        each.row, each.is_outside = to_bytes((as_given if is_half else rows)[i]), False
        each.failure = each.failure if has_no_values[i] else None
    return points.notes


def check_equalities(problem: ProblemSpec, rows: Floats) -> None:
    equalities = rows[:, problem.width - problem.n_equalities :]
    for i, k in np.argwhere(equalities < -1.001 * problem.tolerance)[:1]:
        raise InputError(
            f"point {i + 1}, {problem.constraints[k - problem.n_equalities]!r}: an equality h is "
            f"given as |h| − {problem.tolerance:g}, which is never {equalities[i, k]:g}"
        )


def _matrix(
    problem: ProblemSpec, name: str, data: Any, columns: list[str], count: int
) -> tuple[Floats, dict[str, Any]]:
    """Return a row for each of `count` points, and the columns that the problem does not name."""
    if data is None and columns:
        raise InputError(f"{name} is missing; it needs a column for each of {shorten(columns)}")
    is_one_column = len(columns) == 1 and getattr(data, "ndim", 0) == 1 and len(data) == count
    names = problem.variables + problem.objectives + problem.constraints
    others = sorted(set(names) - set(columns))
    found = by_name(name, data, columns, others) if columns and not is_one_column else None
    matrix = real_numbers(name, found[0]).T if found else real_numbers(name, data)
    if not columns and (data is None or matrix.size == 0):
        return np.empty((count, 0)), {}
    if matrix.ndim < 2:  # one point, or one value for each point
        matrix = matrix.reshape(-1, 1) if len(columns) == 1 else matrix.reshape(1, -1)
    if matrix.shape != (count, len(columns)):
        needed = f"{counted(count, 'row')} and {counted(len(columns), 'column')}"
        raise InputError(f"{name} has shape {matrix.shape}, but needs {needed}")
    return matrix, found[1] if found else {}
