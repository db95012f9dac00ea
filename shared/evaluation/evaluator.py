"""What computes a problem's values for islands and for the server's checks."""

import ctypes
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.tally import Tally
from skerry.shared.basics.text import clipped
from skerry.shared.evaluation.keeping import Keeping, KeptFiles, keep
from skerry.shared.evaluation.outputs import Extras, Failure, plain_outputs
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


class Activity(NamedTuple):
    """How a child process is getting on with one point."""

    pid: int
    home: str  # of the point's files
    seconds: float  # so far, without those in which it was frozen or asleep
    line: str  # the last that it has printed


class Allotment(NamedTuple):
    """A solve's own part of its machine."""

    cpus: Sequence[int] = ()  # none: any
    gpus: Sequence[str] = ()  # as CUDA_VISIBLE_DEVICES names them


class Notes(msgspec.Struct):
    """What the evaluation of some rows gave besides their values, by the places of the rows."""

    most_failures: int = 1  # that are described: a traceback may cost more than an evaluation
    failures: dict[int, Failure] = {}
    extras: dict[int, Extras] = {}
    files: dict[int, KeptFiles] = {}  # only ever of this process's own making

    @property
    def has_room(self) -> bool:
        return len(self.failures) < self.most_failures

    def add_failure(self, place: int, failure: Failure) -> None:
        if self.has_room:
            self.failures.setdefault(place, failure)

    def add(self, other: "Notes", first: int = 0) -> None:
        """Add the notes on some of the rows, which begin at the place `first`."""
        self.extras.update((first + place, each) for place, each in other.extras.items())
        for place, failure in other.failures.items():
            self.add_failure(first + place, failure)

    def first_failure(self, problem: ProblemSpec, rows: Floats) -> str | None:
        """Return the first failure with its point, as a run's status shows it."""
        texts = (failure_at(problem, rows[i], each.details) for i, each in self.failures.items())
        return next(texts, None)


class Evaluator:
    """Fills in rows, counts evaluations, and turns whatever goes wrong into failed points.

    It keeps nothing of what it has evaluated. `measure` of report.py gives a `Report` for a point.
    """

    vectorized = is_jitted = False
    can_hold_islands = False  # in its child process, which `run_errand` reaches
    passes_interrupts = False  # from a child process; otherwise such a point has failed
    cause_of_nan = "the objective returned NaN or infinity"

    def __init__(self, spec: ProblemSpec) -> None:
        self.spec, self.box = spec, box_of(spec)
        self.tally = Tally()  # the caller puts in that of the island whose turn it is
        self.repeats = 1  # a point's values are the mean of so many calls
        self.timeout = math.inf  # for one point, where that can be enforced
        #: For the next point only: where its files go, and the restart set that it begins with.
        self.home = self.restart_set = ""
        self.keeping: Keeping | None = None  # if it is set, points must come one at a time
        self.leaves_home = False  # after each call, for the parent process to take and delete
        self.head_start = 0.0  # seconds of the time limit that earlier attempts at it have used
        self.activity: Activity | None = None  # for `on_progress` to look at
        self.asleep = 0.0  # seconds in all, for which it was frozen or asleep while evaluating
        #: Lets a slow batch report and listen. It may raise, which abandons the batch.
        self.on_progress: Callable[[], None] = lambda: None
        self._signs = signs(spec)
        self._progress_due = 0.0
        self._is_repeat = False
        self._counted = 0

    def fill_values(
        self, rows: Floats, *, repeat: bool = False, notes: Notes | None = None
    ) -> Notes:
        """Write each row's values behind its variables, and return the notes on them.

        Args:
            repeat: Count them as re-evaluations.
            notes: Empty notes to fill, for a caller that needs them even if it is interrupted, or
                that wants another number of failures described.
        """
        self._is_repeat, self._counted, notes = repeat, 0, notes or Notes()
        if self.repeats > 1:
            self._fill_with_means(rows, notes)
        else:
            self._fill(rows, notes)
        self._count_up_to(len(rows))
        if b"\0" in np.isfinite(rows[:, self.spec.n_var :]).tobytes():  # quicker than `all`
            mark_missing(rows, self.spec)
            failed = np.flatnonzero(violations(rows, self.spec) == np.inf)
            self.tally.failures += 0 if repeat else len(failed)
            for i in failed[: notes.most_failures].tolist():
                notes.add_failure(i, Failure.of(self.cause_of_nan))
        return notes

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
        """Return those that it has evaluated since the last call. It will overwrite them."""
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

    def allot(self, share: Allotment) -> None:
        """Say which processors and GPUs the next points may use."""

    def run_errand(self, errand: bytes) -> bytes | None:
        """Return the child's answer, or None if it is lost. `on_progress` is not called."""
        return None

    def close(self) -> None:
        """End any process that this evaluator has started."""

    def _fill(self, rows: Floats, notes: Notes) -> None:
        raise NotImplementedError

    def _keep_files(self, home: Path, row: Floats, notes: Notes, place: int) -> None:
        assert self.keeping
        has_failed = not np.isfinite(row).all()
        notes.files[place] = keep(home, self.spec.keep, self.keeping, has_failed=has_failed)

    def _fill_with_means(self, rows: Floats, notes: Notes) -> None:
        """Each value gets its standard error as an output. Other outputs are the last call's."""
        spec, samples = self.spec, np.repeat(rows[None], self.repeats, axis=0)
        for sample in samples:
            self._fill(sample, notes)
        values = samples[:, :, spec.n_var :]
        values[np.abs(values) == MISSING] = np.nan
        with np.errstate(all="ignore"):
            rows[:, spec.n_var :] = values.mean(axis=0)
            errors = values.std(axis=0, ddof=1) / math.sqrt(self.repeats)
        names = [f"{name}_error" for name in spec.objectives + spec.constraints]
        for i, row in enumerate(errors.tolist()):
            extras = notes.extras.setdefault(i, Extras())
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

    def _fill(self, rows: Floats, notes: Notes) -> None:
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
