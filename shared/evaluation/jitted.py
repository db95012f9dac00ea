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
from skerry.shared.kernels.jit import objective_signature
from skerry.shared.layout.coding import MISSING
from skerry.shared.layout.problemspec import ProblemSpec

#: A slower function gains nothing inside a kernel, where it could not report or be stopped.
SLOW_SECONDS = 0.002


class JittedEvaluator(FunctionEvaluator):
    """Whatever is not a generation, such as a first population, calls the function from Python."""

    cause_of_nan = f"{FunctionEvaluator.cause_of_nan}, or read past the end of x"

    def __init__(self, spec: ProblemSpec, fn: Callable[..., Any]) -> None:
        super().__init__(spec, fn, vectorized=False)
        self.keep_compiled(0)

    def keep_compiled(self, count: int) -> None:
        # The compiled code writes here: its failures, the room for rows, their number, the rows.
        self._notes = np.zeros(3 + count * self.spec.width)
        self._notes[1] = count

    def take_compiled(self) -> Floats:
        count, self._notes[2] = int(self._notes[2]), 0
        return self._notes[3:].reshape(-1, self.spec.width)[:count].copy()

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
        self.tally.failures += int(self._notes[0])
        self._notes[0] = 0


def _compile(fn: Callable[..., Any], spec: ProblemSpec, signs: Floats) -> Any:
    n_obj, n_values, tolerance = spec.n_obj, spec.width - spec.n_var, spec.tolerance
    first_equality = n_values - spec.n_equalities

    @numba.njit  # type: ignore[untyped-decorator]
    def evaluate(point: Floats, values: Floats) -> bool:
        try:
            return _store(fn(point), values)
        except Exception:
            return False

    def objective(data: Any, count: int, width: int, n_var: int, parameters: Any) -> None:
        rows, room = numba.carray(data, (count, width)), int(numba.carray(parameters, 3)[1])
        notes = numba.carray(parameters, 3 + room * width)
        point = np.full(n_var + PADDING, np.nan)[:n_var]
        for i in range(count):
            for j in range(n_var):
                point[j] = rows[i, j]
            values = rows[i, n_var:]
            sound = has_returned = evaluate(point, values)
            is_broken = False
            for k in range(n_values):
                if k < n_obj:
                    values[k] *= signs[k]
                    sound &= np.isfinite(values[k])
                else:
                    values[k] = abs(values[k]) - tolerance if k >= first_equality else values[k]
                    sound &= values[k] < np.inf
                    is_broken |= 0 < values[k] < np.inf
            if not sound and has_returned and is_broken:  # as `mark_missing`
                for k in range(n_values):
                    if not np.isfinite(values[k]):
                        values[k] = MISSING if k < n_obj else -MISSING
            elif not sound:
                values[0] = np.nan
                notes[0] += 1
            kept = int(notes[2])
            if kept < room:
                notes[2] += 1
                for j in range(width):
                    notes[3 + kept * width + j] = rows[i, j]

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
