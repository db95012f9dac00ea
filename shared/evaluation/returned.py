"""Making values of whatever a person's function returns, or raising `InputError`."""

from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.outputs import Extras, WithExtras, plain_outputs
from skerry.shared.layout.columns import by_name, parts_of, real_numbers
from skerry.shared.layout.problemspec import ProblemSpec

_RESULT = "the function's result"


class Shuffled(Exception):
    """A table's index is not in order. Only a call for each point can tell whose a row is."""


def of_one_point(result: Any, problem: ProblemSpec) -> tuple[Floats, dict[int, Extras]]:
    names, extras = problem.objectives + problem.constraints, dict[int, Extras]()
    if type(result) is WithExtras:
        result, extras = result
    elif not isinstance(result, list) and (found := by_name(_RESULT, result, names)):
        result, others = found
        extras = {0: Extras(plain_outputs(others))} if others else {}
    pieces, done = [], 0
    for part in result if isinstance(result, tuple | list) and result else [result]:
        pieces.append(np.ravel(real_numbers(_RESULT, _in_place(part, names, done))))
        done += len(pieces[-1])
    values = np.concatenate(pieces)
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
    else:
        _refuse_if_shuffled(result, count)
        is_column = getattr(result, "ndim", 0) == 1 and hasattr(result, "index")  # a series
        if not is_column and (found := by_name(_RESULT, result, names)):
            result, extras = tuple(found[0]), extras_of(found[1], count)
    if isinstance(result, tuple) and result:
        columns, done = [], 0
        for part in result:
            is_table = getattr(part, "ndim", 2) == 2
            block = _in_place(part, names, done) if is_table else part
            numbers = np.atleast_1d(real_numbers(_RESULT, block))
            columns.append(numbers if block is part else numbers.T)
            done += columns[-1].size // max(1, len(columns[-1]))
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


def _in_place(part: Any, names: list[str], first: int) -> Any:
    """Put a part that has names, such as the `objectives` of `return objectives, g`, in order."""
    labels = [label for label, _ in parts_of(part) or ()]
    own = names[first : first + len(labels)]
    for label in labels if len(labels) > 1 or len(own) == 1 else ():
        if label in names and label not in own:
            raise InputError(f"{_RESULT} has {label!r} where {own} should be")
    found = by_name(_RESULT, part, own) if labels and len(own) == len(labels) else None
    return found[0] if found else part


def _refuse_if_shuffled(result: Any, count: int) -> None:
    """It may have been sorted, and then the index tells; or looked up, and then it misleads."""
    parts = result.values() if isinstance(result, dict) else result if type(result) is tuple else ()
    for table in (result, *parts):
        if hasattr(table, "sort_index") and len(table) == count:
            index = list(table.index)
            if set(index) == set(range(count)) and index != sorted(index):
                raise Shuffled


def _expected(problem: ProblemSpec) -> str:
    return (
        f"expected {problem.width - problem.n_var}: {problem.n_obj} objective(s), "
        f"then {len(problem.constraints)} constraint(s)"
    )
