"""A front as named columns, and rows as CSV."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import numpy as np

from skerry.shared.problemspec import ProblemSpec
from skerry.shared.protocol.control import FrontPoints
from skerry.shared.rows import from_bytes, objectives_of


def front_columns(
    problem: ProblemSpec, points: FrontPoints, feasible: bool
) -> dict[str, list[Any]]:
    """Return the columns by name, with the objectives' own signs, whole numbers and categories."""
    rows, first = from_bytes(points.rows, problem.width), problem.n_var
    last = first + problem.n_obj
    values = np.hstack([objectives_of(rows, problem), rows[:, :first], rows[:, last:]])
    names = problem.objectives + problem.variables + problem.constraints
    columns: dict[str, list[Any]] = dict(zip(names, values.T.tolist(), strict=True))
    for j in problem.integers:
        columns[problem.variables[j]] = rows[:, j].astype(np.int64).tolist()
    for j, labels in problem.categories.items():
        columns[problem.variables[j]] = [labels[int(value)] for value in rows[:, j]]
    if problem.constraints:
        columns["feasible"] = [feasible] * len(rows)
    return columns | {"solution_id": points.ids, "island": points.islands, "worker": points.workers}


def in_order(problem: ProblemSpec, points: FrontPoints) -> FrontPoints:
    """Return the points by their first objective as people see it, then by their second, …"""
    objectives = objectives_of(from_bytes(points.rows, problem.width), problem)
    return subset(problem, points, np.lexsort(objectives.T[::-1]).tolist())


def subset(problem: ProblemSpec, points: FrontPoints, chosen: list[int]) -> FrontPoints:
    size = 8 * problem.width
    return FrontPoints(
        [points.ids[i] for i in chosen],
        [points.islands[i] for i in chosen],
        [points.workers[i] for i in chosen],
        b"".join([points.rows[i * size : (i + 1) * size] for i in chosen]),
    )


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write numbers so that they read back exactly."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows(map(_csv_cell, row) for row in rows)


def _csv_cell(value: Any) -> Any:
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
