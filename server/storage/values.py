"""Rows as the columns that people query: x and g as JSON, and each objective with its own sign."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from skerry.server.storage import tables
from skerry.server.storage.statements import to_json
from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import constraints_of, from_shown, objectives_of


def value_columns(problem: ProblemSpec) -> tuple[str, ...]:
    return ("x", "g", *tables.OBJECTIVE_COLUMNS[: problem.n_obj])


def to_columns(rows: Floats, problem: ProblemSpec) -> Iterator[tuple[Any, ...]]:
    """Yield the `value_columns` of each row. What is missing is null; with no values, so is g."""
    points, objectives = rows[:, : problem.n_var], objectives_of(rows, problem)
    constraints = np.nan_to_num(constraints_of(rows, problem), nan=np.nan)  # JSON has no ∞
    has_failed = np.isnan(rows[:, problem.n_var]).tolist()
    parts = points.tolist(), constraints.tolist(), objectives.tolist(), has_failed
    for x, g, f, failed in zip(*parts, strict=True):
        yield to_json(x), None if failed else to_json(g), *(None if math.isnan(v) else v for v in f)


def from_columns(records: Sequence[Sequence[Any]], problem: ProblemSpec) -> Floats:
    """Return the rows of records that begin with the `value_columns`."""
    rows, decode = np.full((len(records), problem.width), np.nan), msgspec.json.decode
    for row, (x, g, *rest) in zip(rows, records, strict=True):
        numbers = decode(x) if g is None else decode(x) + rest[: problem.n_obj] + decode(g)
        row[: len(numbers)] = numbers
    from_shown(rows, problem)
    return rows
