"""Points whose values a person has: as arrays, as tables with names, or in a CSV file."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skerry.inputs.points import Sheet, loosely
from skerry.shared import limits
from skerry.shared.arrays import Floats
from skerry.shared.errors import InputError, shorten, unknown_name
from skerry.shared.problemspec import ProblemSpec
from skerry.shared.protocol.control import Evaluation
from skerry.shared.rows import as_stored, rows_for, signs, to_bytes
from skerry.shared.text import clipped, counted

#: Columns that our own exports have besides the problem's.
OUR_COLUMNS = (
    *("feasible", "solution_id", "evaluation_id", "island", "worker"),
    *("seconds", "finished", "verified", "failure", "outputs"),
)
#: What people and spreadsheets write for a point that gave no value.
_FAILED = {"nan", "fail", "failed", "na", "n/a", "#n/a", "inf", "+inf", "-inf", "infinity"}
TOLD, GIVEN, NO_VALUE = "told", "given", "it was told as failed"


def known_evaluations(
    known: Any, problem: ProblemSpec, stored_run: Callable[[int], Any]
) -> list[Evaluation]:
    """Return the evaluations of a run number, a CSV file, a `Result`, or (X, F) or (X, F, G)."""
    if isinstance(known, int | str) and str(known).isdecimal():
        known = stored_run(int(known))
    if isinstance(known, str | os.PathLike):
        evaluations = read_evaluations(os.fspath(known), problem, is_strict=False)
    elif isinstance(known, tuple) and 2 <= len(known) <= 4:
        evaluations = evaluations_of(problem, *known)
    elif hasattr(known, "variable_names"):
        ours = problem.variables, problem.objectives, problem.constraints
        if (known.variable_names, known.objective_names, known.constraint_names) != ours:
            raise InputError(f"its problem, {known.problem}, has other variables or values")
        columns = known.to_dict()  # so that categories go by their names
        tables = ({name: columns[name] for name in names} or None for names in ours)
        evaluations = evaluations_of(problem, *tables)
    else:
        raise InputError(f"{shorten(known)} is not a run's number, a file, a Result or (X, F, G)")
    if not evaluations:
        raise InputError("there are no points with values")
    for evaluation in evaluations:
        evaluation.name, evaluation.standing = GIVEN, "given"
    return evaluations


def evaluations_of(
    problem: ProblemSpec, X: Any, F: Any, G: Any = None, H: Any = None
) -> list[Evaluation]:
    """Check points and their values, each a matrix, a single row, or a table with names."""
    if np.size(X) == 0 and np.size(F) == 0:
        return []
    points = _matrix("X", _with_positions(X, problem), problem.variables, None)
    rows, n_inequalities = (
        rows_for(problem, points),
        len(problem.constraints) - problem.n_equalities,
    )
    values = [_matrix("F", F, problem.objectives, len(rows))]
    if H is None:
        values.append(_matrix("G", G, problem.constraints, len(rows)))
    else:
        values.append(_matrix("G", G, problem.constraints[:n_inequalities], len(rows)))
        raw = _matrix("H", H, problem.constraints[n_inequalities:], len(rows))
        values.append(np.abs(raw) - problem.tolerance)
    rows[:, problem.n_var :] = np.hstack(values)
    return _evaluations(problem, rows, [None] * len(rows))


def read_evaluations(path: str, problem: ProblemSpec, *, is_strict: bool) -> list[Evaluation]:
    """Read a file with a header. A row with no values yet is left out.

    If it `is_strict`, a column that means nothing to us is an error, since it may be mistyped.
    """
    sheet, names = Sheet(path, problem), problem.objectives + problem.constraints
    columns = _columns(sheet, names, is_strict)
    rows = rows_for(problem, sheet.points())
    done, failures = [], []
    for index, (line, cells) in enumerate(sheet.rows):
        texts = [cells[columns[name]] for name in names]
        failure = cells[columns["failure"]] if "failure" in columns.keys() - names else ""
        if not (failure or any(texts)):
            continue
        if not failure and not _FAILED.intersection(text.lower() for text in texts):
            for k, (name, text) in enumerate(zip(names, texts, strict=True)):
                with sheet.at(line, name):
                    if not text:
                        raise InputError("the value is missing; write failed if there is none")
                    rows[index, problem.n_var + k] = sheet.number(text)
        elif failure and all(texts) and not _FAILED.intersection(text.lower() for text in texts):
            raise InputError(f"{path}, row {line}: it has both values and a failure")
        done.append(index)
        failures.append(failure or None)
    return _evaluations(problem, rows[done], failures)


def _columns(sheet: Sheet, names: list[str], is_strict: bool) -> dict[str, int]:
    """Return where the values are, and any of our own columns."""
    meanings = {loosely(name): name for name in (*OUR_COLUMNS, *names)}
    columns: dict[str, int] = {}
    for column, heading in sheet.other_columns().items():
        heading = heading.removeprefix("'")  # which our export puts before a formula's first sign
        name = heading if heading in names else meanings.get(loosely(heading))
        if name in names and name in columns:
            raise InputError(f"{sheet.path}: the column {name!r} is there twice")
        if name is not None:
            columns.setdefault(name, column)
        elif is_strict and (heading or any(cells[column] for _, cells in sheet.rows)):
            raise InputError(f"{sheet.path}: {unknown_name('column', heading, names[:50])}")
    for name in names:
        if name not in columns:
            raise InputError(f"{sheet.path} has no column {name!r}")
    return columns


def _evaluations(
    problem: ProblemSpec, rows: Floats, failures: list[str | None]
) -> list[Evaluation]:
    """Take rows with the objectives' own signs."""
    if rows.size > limits.MAX_TOLD_VALUES:
        raise InputError(f"at most {limits.MAX_TOLD_VALUES:,} numbers can be given at one time")
    equalities = rows[:, problem.width - problem.n_equalities :]
    for i, k in np.argwhere(equalities < -1.001 * problem.tolerance)[:1]:
        raise InputError(
            f"point {i + 1}, {problem.constraints[k - problem.n_equalities]!r}: an equality h is "
            f"given as |h| − {problem.tolerance:g}, which is never {equalities[i, k]:g}"
        )
    rows[:, problem.objective_columns] *= signs(problem)
    has_failed = as_stored(rows, problem)
    return [
        Evaluation(to_bytes(row), failure=clipped(why or NO_VALUE) if failed else None, name=TOLD)
        for row, failed, why in zip(rows, has_failed, failures, strict=True)
    ]


def _has_names(data: Any) -> bool:
    return isinstance(data, Mapping) or hasattr(data, "keys")


def _with_positions(X: Any, problem: ProblemSpec) -> Any:
    """In a table with names a category may be given as text, and is then matched by that."""
    if not _has_names(X):
        return X
    table = {name: X[name] for name in X.keys()}  # noqa: SIM118  (a Series iterates over values)
    for j, labels in problem.categories.items():
        given = np.ravel(table.get(problem.variables[j], [])).tolist()
        if any(isinstance(each, str) for each in given):
            for label in set(given).difference(labels):
                raise unknown_name(f"category of {problem.variables[j]}:", label, labels[:50])
            table[problem.variables[j]] = [labels.index(label) for label in given]
    return table


def _matrix(name: str, data: Any, columns: list[str], count: int | None) -> Floats:
    """Return a row for each point. `count` is how many there must be, if that is known."""
    if not columns and (data is None or np.size(data) == 0):
        return np.empty((count or 0, 0))
    if data is None:
        raise InputError(f"{name} is missing; it needs a column for each of {shorten(columns)}")
    if _has_names(data):
        keys = list(data.keys())
        for key in (key for key in keys if key not in columns):
            raise unknown_name(f"column of {name}:", key, columns[:50])
        for key in (key for key in columns if key not in keys):
            raise InputError(f"{name} has no column {key!r}")
        matrix = _numbers(name, [np.ma.ravel(data[key]) for key in columns]).T
    else:
        matrix = _numbers(name, data)
    if matrix.ndim < 2:  # one point, or one value for each point
        matrix = matrix.reshape(-1, 1) if len(columns) == 1 else matrix.reshape(1, -1)
    if matrix.ndim != 2 or matrix.shape[1] != len(columns) or count not in (None, len(matrix)):
        rows = "a row for each point" if count is None else counted(count, "row")
        needed = f"{rows} and {counted(len(columns), 'column')}"
        raise InputError(f"{name} has shape {matrix.shape}, but needs {needed}")
    return matrix


def _numbers(name: str, data: Any) -> Floats:
    """None and masked values become NaN. Truth values would be read as their opposite."""
    try:
        array = np.ma.asarray(data)
        if array.dtype.kind in "USc" or (array.dtype.kind == "b" and name != "X"):
            raise TypeError(f"it holds {array.dtype.name}")
        return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a matrix of real numbers: {error}") from None
