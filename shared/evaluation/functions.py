"""Evaluating a person's function: point by point, or a matrix at a time."""

import errno
import subprocess
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, Retry
from skerry.shared.evaluation import returned
from skerry.shared.evaluation.evaluator import Evaluator, Notes
from skerry.shared.evaluation.folders import PointFolder
from skerry.shared.evaluation.outputs import Failure, FailureKind, kind_of_ending
from skerry.shared.evaluation.workspace import Workspace
from skerry.shared.layout.problemspec import ProblemSpec

#: NaNs behind each point, so that reading past its end fails and does not go unseen.
PADDING = 8
_SEQUENCES, _FLOATS = (tuple, list), {float, np.float64}

#: How the files of our own frames begin, which a person's traceback does not show.
_OURS = (*(str(Path(__file__).parents[1] / room) for room in ("evaluation", "problems")), "<frozen")


class PointFailure(Exception):
    """An evaluation failed, and no traceback would say more. The arguments are `Failure.of`'s."""

    def __init__(
        self, details: str, gist: str = "", kind: FailureKind = "design", lacks_file: bool = False
    ) -> None:
        super().__init__(details)
        self.failure = Failure.of(details, gist, kind, lacks_file)


class FunctionEvaluator(Evaluator):
    def __init__(self, spec: ProblemSpec, fn: Callable[..., Any], vectorized: bool) -> None:
        super().__init__(spec)
        self.fn, self.vectorized = fn, vectorized
        self.workspace: Workspace | None = None  # of the file that the function came from
        self._n_values = spec.width - spec.n_var

    def _fill(self, rows: Floats, notes: Notes) -> None:
        is_kept = bool(self.keeping or self.leaves_home)
        folder = PointFolder(self.spec.restart, self.home, self.restart_set, is_kept=is_kept)
        self.home = self.restart_set = ""
        try:
            with folder, self.workspace.entered() if self.workspace else nullcontext():
                if not self.vectorized or not self._fill_at_once(rows, notes):
                    self._fill_one_by_one(rows, notes, folder)
            if self.keeping and folder.home:
                self._keep_files(folder.home, rows[-1], notes, len(rows) - 1)
        finally:  # those that were finished before an interrupt may be kept
            if self.keeping:
                folder.clear()
            self._to_row_form(rows[:, self.spec.n_var :])

    def _fill_one_by_one(self, rows: Floats, notes: Notes, folder: PointFolder) -> None:
        # A copy, since fn may write to its input; padded, since jitted code checks no index.
        n_var = self.spec.n_var
        points, values = np.full((len(rows), n_var + PADDING), np.nan), rows[:, n_var:]
        points[:, :n_var] = rows[:, :n_var]
        for i, point in enumerate(
            points[:, None, :n_var] if self.vectorized else points[:, :n_var]
        ):
            self._progress(i)
            if folder.home:
                folder.clear()
            try:
                if self.vectorized:
                    self._matrix(point, i, notes, values[i : i + 1])
                else:
                    values[i] = self._one(point, i, notes)
            except (Exception, SystemExit) as error:
                values[i] = np.nan
                if notes.has_room:
                    notes.add_failure(i, _failure_from(error))
            except KeyboardInterrupt:
                self._count_up_to(i)
                raise

    def _progress(self, done: int) -> None:
        super()._progress(done)
        if self.workspace:  # another run's problem may have been loaded meanwhile
            self.workspace.show_modules()

    def _fill_at_once(self, rows: Floats, notes: Notes) -> bool:
        """Return False if the call failed: one bad point must not take the others with it."""
        self._progress(0)
        try:
            self._matrix(rows[:, : self.spec.n_var].copy(), 0, notes, rows[:, self.spec.n_var :])
        except PointFailure as error:  # its shape is wrong
            rows[:, self.spec.n_var :] = np.nan
            for i in range(len(rows)):
                notes.add_failure(i, error.failure)
        except (Exception, SystemExit):
            return False
        return True

    def _one(self, point: Floats, place: int, notes: Notes) -> Any:
        result = self.workspace.call(self.fn, point) if self.workspace else self.fn(point)
        kind, size = type(result), self._n_values
        if kind in _SEQUENCES and len(result) == size and _FLOATS.issuperset(map(type, result)):
            return result
        if _is_floats(result, (size,)):
            return result
        if result is None:
            raise PointFailure("the function returned None")
        return self._read(place, notes, returned.of_one_point, result)

    def _matrix(self, points: Floats, place: int, notes: Notes, values: Floats) -> None:
        """The two usual forms of a result are copied at once: reading any form takes 15 µs."""
        result = self.workspace.call(self.fn, points) if self.workspace else self.fn(points)
        if _is_floats(result, values.shape):
            values[:] = result
        elif (
            type(result) is tuple
            and len(result) == self._n_values
            and all(_is_floats(column, values.shape[:1]) for column in result)
        ):
            for k, column in enumerate(result):
                values[:, k] = column
        else:
            values[:] = self._read(place, notes, returned.of_points, result, len(points))

    def _read(
        self, place: int, notes: Notes, reader: Callable[..., Any], result: Any, *count: int
    ) -> Floats:
        try:
            values, extras = reader(result, self.spec, *count)
        except InputError as error:
            raise PointFailure(str(error), kind="shape") from None
        if not all(each.fit(self.spec) for each in extras.values()):
            raise PointFailure(
                "a repaired point does not fit the problem's variables", kind="shape"
            )
        notes.extras.update((place + k, each) for k, each in extras.items())
        return np.asarray(values)


def _is_floats(result: Any, shape: tuple[int, ...]) -> bool:
    return type(result) is np.ndarray and result.shape == shape and result.dtype.kind == "f"


def _failure_from(error: BaseException) -> Failure:
    """Describe an error. One from a person's code gets its traceback, without our own frames."""
    if isinstance(error, PointFailure):
        return error.failure
    if isinstance(error, Retry):
        return Failure.of(f"the objective asked to try again: {error}", kind="retry")
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_OURS)]
    lacks_file = any(isinstance(each, FileNotFoundError) for each in (error, error.__context__))
    kind = _kind_of(error, report.stack[-1].name if report.stack else "")
    return Failure.of("".join(report.format()), kind=kind, lacks_file=lacks_file)


def _kind_of(error: BaseException, raised_in: str) -> FailureKind:
    if isinstance(error, OSError):
        lacks_program = raised_in == "_execute_child"  # of `subprocess`
        is_disk_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        return "machine" if lacks_program or is_disk_full else "design"
    if isinstance(error, subprocess.CalledProcessError):
        return kind_of_ending(error.returncode)
    return "memory" if isinstance(error, MemoryError) else "design"


def one_line(error: BaseException) -> str:
    """Return an error from a person's code with the place where it was raised."""
    text = traceback.format_exception_only(error)[-1].strip()
    if isinstance(error, SyntaxError):
        return f"{Path(error.filename or '').name}, line {error.lineno}: {text}"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_OURS)
    ]
    return f"{Path(frames[0].filename).name}, line {frames[0].lineno}: {text}" if frames else text
