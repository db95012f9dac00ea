"""What computes a problem's values for islands and for the server's checks."""

import ctypes
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.tally import Tally
from skerry.shared.basics.text import clipped
from skerry.shared.evaluation.outputs import Extras, plain_outputs
from skerry.shared.layout.coding import MISSING
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import box_of, mark_missing, signs, violations

#: While evaluating, `on_progress` is called about this often.
PROGRESS_SECONDS = 0.1
INTERRUPTED = "the objective raised KeyboardInterrupt"

_Objective = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3, ctypes.c_void_p)


class CompiledObjective(NamedTuple):
    """Machine code that kernels call directly: see `objective_signature`."""

    address: int
    parameters: Floats


class Evaluator:
    """Fills in rows, counts evaluations, and turns whatever goes wrong into failed points."""

    vectorized = False
    passes_interrupts = False  # from a child process; otherwise such a point has failed
    cause_of_nan = "the objective returned NaN or infinity"

    def __init__(self, spec: ProblemSpec) -> None:
        self.spec, self.box = spec, box_of(spec)
        self.tally = Tally()  # the caller puts in that of the island whose turn it is
        self.first_failure: str | None = None
        self.wrong_shape: str | None = None  # a failure that no other point would be spared
        self.extras: dict[int, Extras] = {}  # of the last rows, by their places
        self.repeats = 1  # a point's values are the mean of so many calls
        self.timeout = math.inf  # for one point, where that can be enforced
        #: Lets a slow batch report and listen. It may raise, which abandons the batch.
        self.on_progress: Callable[[], None] = lambda: None
        self._signs = signs(spec)
        self._progress_due = 0.0
        self._is_repeat = False
        self._counted = 0

    def fill_values(self, rows: Floats, *, repeat: bool = False) -> None:
        """Write each row's values behind its variables. `repeat` counts them as re-evaluations."""
        self._is_repeat, self._counted, self.extras = repeat, 0, {}
        if self.repeats > 1:
            self._fill_with_means(rows)
        else:
            self._fill(rows)
        self._count_up_to(len(rows))
        if not np.isfinite(rows[:, self.spec.n_var :]).all():
            mark_missing(rows, self.spec)
            failed = np.flatnonzero(violations(rows, self.spec) == np.inf)
            self.tally.failures += 0 if repeat else len(failed)
            for i in failed[:1]:
                self.note_failure(rows[i], self.cause_of_nan)

    def compiled(self) -> CompiledObjective | None:
        """Return the objective as machine code, if it is that."""
        return None

    def kernels(self) -> list[Any]:
        """Return those of ours that it calls."""
        return []

    def warm_up(self) -> None:
        """Do any compiling now, so that it does not count towards a point's time limit."""

    def keep_compiled(self, count: int) -> None:
        """Make room for so many rows of what `compiled` evaluates, if that can be done."""

    def take_compiled(self) -> Floats:
        """Return those that it has evaluated since the last call."""
        return np.empty((0, self.spec.width))

    def count_compiled(self, evaluations: int) -> None:
        """Count evaluations that a kernel has made through `compiled`."""
        self.tally.evaluations += evaluations

    def measure(self, rows: Floats) -> float | None:
        """Return what `target` applies to: Υ, or the least feasible value of an only objective."""
        if self.spec.n_obj > 1:
            return None
        feasible = rows[violations(rows, self.spec) == 0, self.spec.n_var]
        return float(feasible.min()) if len(feasible) else None

    def close(self) -> None:
        """End any process that this evaluator has started."""

    def note_failure(self, row: Floats, cause: str) -> None:
        if self.first_failure is None:
            self.first_failure = failure_at(self.spec, row, cause)

    def _fill(self, rows: Floats) -> None:
        raise NotImplementedError

    def _fill_with_means(self, rows: Floats) -> None:
        """Each value gets its standard error as an output. Other outputs are the last call's."""
        spec, samples = self.spec, np.repeat(rows[None], self.repeats, axis=0)
        for sample in samples:
            self._fill(sample)
        values = samples[:, :, spec.n_var :]
        values[np.abs(values) == MISSING] = np.nan
        with np.errstate(all="ignore"):
            rows[:, spec.n_var :] = values.mean(axis=0)
            errors = values.std(axis=0, ddof=1) / math.sqrt(self.repeats)
        names = [f"{name}_error" for name in spec.objectives + spec.constraints]
        for i, row in enumerate(errors.tolist()):
            extras = self.extras.setdefault(i, Extras())
            extras.outputs = plain_outputs(
                dict(zip(names, row, strict=True)) | (extras.outputs or {})
            )

    def _to_row_form(self, values: Floats) -> None:
        """Negate maximised objectives, and turn each equality h = 0 into |h| − tolerance ≤ 0."""
        spec = self.spec
        if spec.maximize:
            values[:, : spec.n_obj] *= self._signs
        if spec.n_equalities:
            equalities = values[:, -spec.n_equalities :]
            equalities[:] = np.abs(equalities) - spec.tolerance

    def _progress(self, done: int) -> None:
        """Call between points, and while waiting for one."""
        if time.monotonic() >= self._progress_due:
            self._count_up_to(done)
            self.on_progress()
            self._progress_due = time.monotonic() + PROGRESS_SECONDS

    def _count_up_to(self, done: int) -> None:
        done = max(done, self._counted)
        if self._is_repeat:
            self.tally.reevaluations += done - self._counted
        else:
            self.tally.evaluations += done - self._counted
        self._counted = done


class CompiledEvaluator(Evaluator):
    """An evaluator whose `compiled` is all there is to it."""

    def compiled(self) -> CompiledObjective:
        raise NotImplementedError

    def warm_up(self) -> None:
        self.compiled()

    def _fill(self, rows: Floats) -> None:
        assert rows.flags.carray
        address, parameters = self.compiled()
        _Objective(address)(rows.ctypes.data, *rows.shape, self.spec.n_var, parameters.ctypes.data)


def failure_at(problem: ProblemSpec, row: Floats, cause: str) -> str:
    """Return a failure as a run's status shows it: a line with the point, and then the cause."""
    point = row[: problem.n_var].tolist()
    for j, labels in problem.categories.items():
        point[j] = labels[int(point[j])]
    shown = str(point) if len(point) <= 30 else f"{str(point[:30])[:-1]}, ...]"
    return clipped(f"At x = {shown}:\n{cause.strip()}")
