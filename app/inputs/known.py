"""Points whose values a person has: as arrays, as tables with names, or in a CSV file."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from skerry.inputs.points import Sheet, unescaped
from skerry.results.result import Result, notes_of
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.basics.text import clipped, counted, loosely
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.layout.columns import by_name, points_of, real_numbers
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import (
    as_stored,
    from_shown,
    mark_missing,
    rows_for,
    to_bytes,
    violations,
)
from skerry.shared.protocol.control import Evaluation

#: Columns that our own exports have besides the problem's.
OUR_COLUMNS = (
    *("feasible", "solution_id", "evaluation_id", "island", "worker"),
    *("seconds", "finished", "verified", "failure", "cause", "outputs"),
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
    elif isinstance(known, Result):
        ours = problem.variables, problem.objectives, problem.constraints
        theirs = known.variable_names, known.objective_names, known.constraint_names
        if list(map(set, theirs)) != list(map(set, ours)):
            raise InputError(f"its problem, {known.problem}, has other variables or values")
        columns = known.to_dict()  # so that categories go by their names
        tables = ({name: columns[name] for name in names} or None for names in ours)
        evaluations = evaluations_of(problem, *tables)
        for evaluation, (outputs, failure) in zip(evaluations, notes_of(known), strict=True):
            evaluation.extras = Extras(outputs) if outputs else None
            evaluation.failure = evaluation.failure and (failure or evaluation.failure)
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
    points = points_of(problem, X)
    if points.size == 0 and real_numbers("F", F).size == 0:
        return []
    if problem.n_var == 1 and points.ndim < 2:  # one value for each point
        points = points.reshape(-1, 1)
    rows = rows_for(problem, points)
    n_inequalities = len(problem.constraints) - problem.n_equalities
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

    If it `is_strict`, it is for one run: its ids are read, and a column that means nothing to us
    is an error, since it may be mistyped.
    """
    sheet, names = Sheet(path, problem), problem.objectives + problem.constraints
    columns = _columns(sheet, names, id_column(problem), is_strict)
    rows = rows_for(problem, sheet.points())
    done, failures = [], []
    for index, (line, cells) in enumerate(sheet.rows):
        texts = [cells[columns[name]] for name in names]
        failure = cells[columns["failure"]] if "failure" in columns.keys() - names else ""
        if not (failure or any(texts)):
            continue
        for k, (name, text) in enumerate(zip(names, texts, strict=True)):
            if text and text.lower() not in _FAILED:
                with sheet.at(line, name):
                    rows[index, problem.n_var + k] = sheet.number(text)
        row = rows[index : index + 1].copy()
        if failure and violations(row, problem)[0] < np.inf:
            raise InputError(f"{path}, row {line}: it has both values and a failure")
        mark_missing(row, problem)  # if it breaks a constraint, it needs no more
        is_failed = failure or _FAILED.intersection(text.lower() for text in texts)
        if not is_failed and violations(row, problem)[0] == np.inf and "" in texts:
            with sheet.at(line, names[texts.index("")]):
                raise InputError("the value is missing; write failed if there is none")
        done.append(index)
        failures.append(failure or None)
    evaluations = _evaluations(problem, rows[done], failures)
    heading = id_column(problem)
    if is_strict and columns.get(heading, math.inf) < columns.get("worker", math.inf):
        for evaluation, (line, cells) in zip(
            evaluations, (sheet.rows[i] for i in done), strict=True
        ):
            with sheet.at(line, heading):
                evaluation.trial = _trial_in(sheet, cells[columns[heading]])
    return evaluations


def id_column(problem: ProblemSpec) -> str:
    """Return the heading of the trials' numbers. It gives way to the problem's own names."""
    taken = set(map(loosely, problem.variables + problem.objectives + problem.constraints))
    heading = "id"
    while loosely(heading) in taken:
        heading = f"trial_{heading}"
    return heading


def _trial_in(sheet: Sheet, cell: str) -> int:
    """A spreadsheet or a data frame may have made 7.0 of 7. An empty cell gives 0."""
    number = sheet.number(cell) if cell else 0.0
    if cell and not (number.is_integer() and 0 < number <= limits.MAX_RUN_NUMBER):
        raise InputError(f"{shorten(cell)} is not the number of a trial; correct it, or clear it")
    return int(number)


def _columns(sheet: Sheet, names: list[str], ids: str, is_strict: bool) -> dict[str, int]:
    """Return where the values are, and any of our own columns. Behind those come outputs."""
    meanings = {loosely(name): name for name in (*OUR_COLUMNS, ids, *names)}
    columns: dict[str, int] = {}
    for column, heading in sheet.other_columns().items():
        heading = unescaped(heading, names)
        name = heading if heading in (*names, ids) else meanings.get(loosely(heading))
        if name in names and name in columns:
            raise InputError(f"{sheet.path}: the column {name!r} is there twice")
        if name is not None:
            columns.setdefault(name, column)
        elif (
            is_strict
            and "worker" not in columns
            and (heading or any(cells[column] for _, cells in sheet.rows))
        ):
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
    from_shown(rows, problem)
    has_failed = as_stored(rows, problem)
    return [
        Evaluation(to_bytes(row), failure=clipped(why or NO_VALUE) if failed else None, name=TOLD)
        for row, failed, why in zip(rows, has_failed, failures, strict=True)
    ]


def _matrix(name: str, data: Any, columns: list[str], count: int) -> Floats:
    """Return a row for each of `count` points."""
    if data is None and columns:
        raise InputError(f"{name} is missing; it needs a column for each of {shorten(columns)}")
    is_one_column = len(columns) == 1 and getattr(data, "ndim", 0) == 1 and len(data) == count
    found = by_name(name, data, columns) if columns and not is_one_column else None
    if found and found[1]:
        raise unknown_name(f"column of {name}:", next(iter(found[1])), columns[:50])
    matrix = real_numbers(name, found[0]).T if found else real_numbers(name, data)
    if not columns and (data is None or matrix.size == 0):
        return np.empty((count, 0))
    if matrix.ndim < 2:  # one point, or one value for each point
        matrix = matrix.reshape(-1, 1) if len(columns) == 1 else matrix.reshape(1, -1)
    if matrix.shape != (count, len(columns)):
        needed = f"{counted(count, 'row')} and {counted(len(columns), 'column')}"
        raise InputError(f"{name} has shape {matrix.shape}, but needs {needed}")
    return matrix
