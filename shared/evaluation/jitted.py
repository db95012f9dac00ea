"""Evaluating a numba-jitted function from inside the kernels, with no Python between points."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import literal_unroll, types
from numba.extending import overload

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import clipped
from skerry.shared.evaluation.evaluator import CompiledObjective
from skerry.shared.evaluation.functions import PADDING, FunctionEvaluator
from skerry.shared.kernels.intrinsics import copy_numbers, flat, numbers_at, part_of
from skerry.shared.kernels.jit import objective_signature
from skerry.shared.layout.coding import MISSING
from skerry.shared.layout.problemspec import ProblemSpec

#: A slower function gains nothing inside a kernel, where it could not report or be stopped.
SLOW_SECONDS = 0.002

#: Places in the notes that compiled code keeps: its failures, the room for rows, and how many rows
#: there are. Then come the function's own copies of points, with their padding, and the rows.
FAILURES, ROOM, KEPT, POINTS = range(4)
#: So many points are copied before the first is read, since reading would wait for a fresh copy.
COPIES = 16


class JittedEvaluator(FunctionEvaluator):
    """Whatever is not a generation, such as a first population, calls the function from Python."""

    is_jitted = True
    cause_of_nan = f"{FunctionEvaluator.cause_of_nan}, or read past the end of x"

    def __init__(self, spec: ProblemSpec, fn: Callable[..., Any]) -> None:
        super().__init__(spec, fn, vectorized=False)
        self.keep_compiled(0)

    def keep_compiled(self, count: int) -> None:
        self._notes = np.full(_first_row(self.spec) + count * self.spec.width, np.nan)
        self._notes[:POINTS] = 0, count, 0
        self._rows = self._notes[_first_row(self.spec) :].reshape(-1, self.spec.width)

    def take_compiled(self) -> Floats:
        count, self._notes[KEPT] = int(self._notes[KEPT]), 0
        return self._rows[:count]

    @cached_property
    def _wrapper(self) -> Any:
        if self._seconds_per_point() > SLOW_SECONDS:
            return None
        try:
            return _compile(self.fn, self.spec, self._signs)
        except Exception:  # it returns something unusual; Python can still call it
            return None

    def _seconds_per_point(self) -> float:
        self.warm_up()
        point, began = self.box[0].copy(), time.thread_time()
        with suppress(Exception):
            self.fn(point)
        return time.thread_time() - began

    def compiled(self) -> CompiledObjective | None:
        is_direct = self.repeats == 1 and self.spec.is_plain and self._wrapper
        return CompiledObjective(self._wrapper.address, self._notes) if is_direct else None

    def warm_up(self) -> None:
        try:
            with suppress(RuntimeError):  # it has a fixed signature, and is compiled already
                self.fn.compile((types.float64[::1],))  # type: ignore[attr-defined]
        except Exception as error:
            details = re.sub(r"\x1b\[\d+m", "", str(error)).strip()
            raise InputError(f"numba cannot compile {self.spec.name}", clipped(details)) from None

    def count_compiled(self, evaluations: int) -> None:
        self.tally.evaluations += evaluations
        self.tally.failures += int(self._notes[FAILURES])
        self._notes[FAILURES] = 0


def _first_row(spec: ProblemSpec) -> int:
    return POINTS + COPIES * (spec.n_var + PADDING)


def _compile(fn: Callable[..., Any], spec: ProblemSpec, signs: Floats) -> Any:
    n_obj, n_values, tolerance = spec.n_obj, spec.width - spec.n_var, spec.tolerance
    first_equality, first_row = n_values - spec.n_equalities, _first_row(spec)
    n_var, width = spec.n_var, spec.width  # as constants, so that the compiler can unroll loops

    @numba.njit(forceinline=True)  # type: ignore[untyped-decorator]
    def evaluate(point: Floats, values: Floats) -> bool:
        """numba lets exceptions escape from a `try` that has a loop in it."""
        try:
            return _store(fn(point), values)
        except Exception:
            return False

    def objective(data: Any, count: int, _width: int, _n_var: int, parameters: Any) -> None:
        room, kept = int(parameters[ROOM]), int(parameters[KEPT])
        rows = numbers_at(data, (count, width))
        notes = numbers_at(parameters, first_row + room * width)
        for first in range(0, count, COPIES):
            end = min(first + COPIES, count)
            for i in range(first, end):
                point = part_of(notes, POINTS + (i - first) * (n_var + PADDING), n_var)
                copy_numbers(part_of(rows, i * width, n_var), point)
            for i in range(first, end):
                point = part_of(notes, POINTS + (i - first) * (n_var + PADDING), n_var)
                values = part_of(rows, i * width + n_var, n_values)
                if not evaluate(point, values):
                    for k in range(n_values):
                        values[k] = np.nan
        for i in range(count):
            values, sound, is_broken = part_of(rows, i * width + n_var, n_values), True, False
            for k in range(n_values):
                if k < n_obj:
                    values[k] *= signs[k]
                    sound &= np.isfinite(values[k])
                else:
                    values[k] = abs(values[k]) - tolerance if k >= first_equality else values[k]
                    sound &= values[k] < np.inf
                    is_broken |= 0 < values[k] < np.inf
            if not sound and is_broken:  # as `mark_missing`
                for k in range(n_values):
                    if not np.isfinite(values[k]):
                        values[k] = MISSING if k < n_obj else -MISSING
            elif not sound:
                values[0] = np.nan
                notes[FAILURES] += 1
        copy_numbers(flat(rows[: room - kept]), notes[first_row + kept * width :])
        notes[KEPT] = min(kept + count, room)

    return numba.cfunc(objective_signature())(objective)


def _store(result: Any, values: Floats) -> bool:
    """Copy a number, tuple, list or vector into `values`; return whether its length was right."""
    raise NotImplementedError("only compiled code calls this")


def _store_for(result: Any, values: Any) -> Any:
    def number(result: Any, values: Any) -> Any:
        values[0] = result
        return len(values) == 1

    def mixed_tuple(result: Any, values: Any) -> Any:
        k = 0
        if len(result) == len(values):
            for value in literal_unroll(result):
                values[k] = value
                k += 1
        return k > 0

    def sequence(result: Any, values: Any) -> Any:
        if len(result) == len(values):
            for k in range(len(values)):
                values[k] = result[k]
        return len(result) == len(values)

    if isinstance(result, types.BaseNamedTuple):  # Python calls it then, and matches the names
        return None
    if isinstance(result, types.Number):
        return number
    return mixed_tuple if isinstance(result, types.Tuple) else sequence


overload(_store)(_store_for)
