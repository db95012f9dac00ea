"""A front as named columns, and rows as CSV."""

import csv
import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import islice
from typing import Any, TextIO

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.text import as_cause
from skerry.shared.evaluation.outputs import Outputs
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import constraints_of, from_bytes, objectives_of, violations
from skerry.shared.protocol.control import Evaluation, FrontPoints
from skerry.shared.released.causes import cause_of


def front_columns(
    problem: ProblemSpec, points: FrontPoints, feasible: bool
) -> dict[str, list[Any]]:
    """Return the columns by name, with the objectives' own signs, whole numbers and categories."""
    rows, first = from_bytes(points.rows, problem.width), problem.n_var
    columns = _named(problem.objectives, objectives_of(rows, problem))
    columns |= problem.layout.table(rows[:, :first])
    columns |= _named(problem.constraints, constraints_of(rows, problem))
    if problem.constraints:
        columns["feasible"] = [feasible] * len(rows)
    columns |= {"solution_id": points.ids, "island": points.islands, "worker": points.workers}
    columns = joined(columns, {"verified": points.verified} if points.verified else {})
    return joined(columns, _output_columns(points.outputs))


def _named(names: list[str], matrix: Floats) -> dict[str, list[Any]]:
    """A value that is missing is None."""
    columns: Any = (
        np.where(np.isnan(matrix), np.array(None), matrix) if np.isnan(matrix).any() else matrix
    )
    return dict(zip(names, columns.T.tolist(), strict=True))


def _output_columns(outputs: Sequence[Outputs | None]) -> dict[str, list[Any]]:
    names = islice(
        dict.fromkeys(name for each in outputs for name in each or ()), limits.MAX_OUTPUTS
    )
    return {name: [(each or {}).get(name) for each in outputs] for name in names}


def evaluation_columns(problem: ProblemSpec, evaluations: list[Evaluation]) -> dict[str, list[Any]]:
    """Return the same of evaluations, then how each went, and last a column for each output."""
    points = points_of(evaluations)
    columns = front_columns(problem, FrontPoints(rows=points.rows), True)
    if problem.constraints:
        rows = from_bytes(points.rows, problem.width)
        columns["feasible"] = (violations(rows, problem) == 0).tolist()
    del columns["solution_id"], columns["island"], columns["worker"]
    more: dict[str, list[Any]] = {"evaluation_id": points.ids, "worker": points.workers}
    for name in ("seconds", "finished", "failure", "verified"):
        more[name] = [getattr(each, name) for each in evaluations]
    if any(each.is_outside for each in evaluations):
        more["outside"] = [each.is_outside for each in evaluations]
    # A cause is a worker's word, so it is made printable again. Released versions gave none.
    ours, released = cache(as_cause), cache(cause_of)
    more["cause"] = [
        each.failure and (ours(each.cause) if each.cause else released(each.failure))
        for each in evaluations
    ]
    return joined(joined(columns, more), _output_columns([each.outputs for each in evaluations]))


def points_of(evaluations: list[Evaluation]) -> FrontPoints:
    ids, workers = [each.id for each in evaluations], [each.name for each in evaluations]
    rows = b"".join(each.shown_row for each in evaluations)
    return FrontPoints(ids, [0] * len(ids), workers, rows)


def joined(columns: dict[str, list[Any]], more: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """A name that is taken gets an underscore behind it."""
    for name, values in more.items():
        while name in columns:
            name += "_"
        columns[name] = values
    return columns


def in_order(problem: ProblemSpec, points: FrontPoints) -> FrontPoints:
    """Return the points by their first objective as people see it, then by their second, …"""
    objectives = objectives_of(from_bytes(points.rows, problem.width), problem)
    return subset(problem, points, np.lexsort(objectives.T[::-1]).tolist())


def subset(problem: ProblemSpec, points: FrontPoints, chosen: list[int]) -> FrontPoints:
    size = problem.row_bytes
    return FrontPoints(
        [points.ids[i] for i in chosen],
        [points.islands[i] for i in chosen],
        [points.workers[i] for i in chosen],
        b"".join([points.rows[i * size : (i + 1) * size] for i in chosen]),
        [points.verified[i] for i in chosen] if points.verified else [],
        [points.outputs[i] for i in chosen] if points.outputs else [],
    )


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write numbers so that they read back exactly."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(csv_cell, columns))
    writer.writerows(map(csv_cell, row) for row in rows)


def csv_cell(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.hex()
    # A spreadsheet would run such text as a formula; the apostrophe marks it as text.
    is_formula = isinstance(value, str) and (
        value.startswith(("\t", "\r")) or value.lstrip().startswith(tuple("=+-@＝＋－＠"))  # noqa: RUF001
    )
    value = f"'{value}" if is_formula else value
    # So would one that splits the line at semicolons or tabs, as many locales do.
    return (
        re.sub(r"([;\t\r\n][ \"]*)(?=[=+@-])", r"\1'", value) if isinstance(value, str) else value
    )
