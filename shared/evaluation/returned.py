"""Making values of whatever a person's function returns, or raising `InputError`."""

from typing import Any

import numpy as np

from skerry.shared.arrays import Floats
from skerry.shared.columns import by_name, real_numbers
from skerry.shared.errors import InputError
from skerry.shared.evaluation.outputs import Extras, WithExtras, plain_outputs
from skerry.shared.problemspec import ProblemSpec

_RESULT = "the function's result"


def of_one_point(result: Any, problem: ProblemSpec) -> tuple[Floats, dict[int, Extras]]:
    names, extras = problem.objectives + problem.constraints, dict[int, Extras]()
    if type(result) is WithExtras:
        result, extras = result
    elif found := by_name(_RESULT, result, names):
        result, others = found
        extras = {0: Extras(plain_outputs(others))} if others else {}
    parts = result if isinstance(result, tuple | list) and result else [result]
    values = np.concatenate([np.ravel(real_numbers(_RESULT, part)) for part in parts])
    if values.size == 1 and not np.isfinite(values).all():
        return np.full(len(names), np.nan), extras  # one NaN may stand for all
    if values.size != len(names):
        raise InputError(f"the function returned {values.size} value(s); {_expected(problem)}")
    return values, extras


def of_points(result: Any, problem: ProblemSpec, count: int) -> tuple[Floats, dict[int, Extras]]:
    """A tuple is taken to hold columns, as in `return f1, f2`."""
    names, extras = problem.objectives + problem.constraints, dict[int, Extras]()
    if type(result) is WithExtras:
        result, extras = result
    elif found := by_name(_RESULT, result := _in_order(result, count), names):
        result, extras = tuple(found[0]), extras_of(found[1], count)
    if isinstance(result, tuple) and result:
        columns = [np.atleast_1d(real_numbers(_RESULT, _in_order(p, count))) for p in result]
        if len({len(column) for column in columns}) > 1 or max(c.ndim for c in columns) > 2:
            raise InputError(f"{_RESULT} has parts of different lengths")
        values = np.column_stack(columns)
    else:
        values = real_numbers(_RESULT, result)
    values = values[:, None] if values.ndim == 1 and len(names) == 1 else values
    if values.shape != (count, len(names)):
        raise InputError(
            f"the function returned shape {values.shape} for {count} point(s); "
            f"{_expected(problem)}, in one row for each point"
        )
    return values, extras


def extras_of(columns: dict[str, Any], count: int) -> dict[int, Extras]:
    """Deal out columns of outputs. One that has no entry for each point is the same for all."""
    dealt = {}
    for name, column in columns.items():
        is_column = isinstance(column, list | tuple) or getattr(column, "ndim", 0) > 0
        dealt[name] = list(column) if is_column and len(column) == count else [column] * count
    rows = zip(*dealt.values(), strict=True)
    return {
        i: Extras(plain_outputs(dict(zip(dealt, row, strict=True)))) for i, row in enumerate(rows)
    }


def _in_order(table: Any, count: int) -> Any:
    """The index of a data frame that has been sorted or grouped says which point a row is of."""
    is_indexed = hasattr(table, "sort_index") and len(table) == count
    return table.sort_index() if is_indexed and set(table.index) == set(range(count)) else table


def _expected(problem: ProblemSpec) -> str:
    return (
        f"expected {problem.width - problem.n_var}: {problem.n_obj} objective(s), "
        f"then {len(problem.constraints)} constraint(s)"
    )
