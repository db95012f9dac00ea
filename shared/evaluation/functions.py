"""Evaluating a person's function: point by point, or a matrix at a time."""

import traceback
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation import returned
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.workspace import Workspace
from skerry.shared.layout.problemspec import ProblemSpec

#: NaNs behind each point, so that reading past its end fails and does not go unseen.
PADDING = 8
_SEQUENCES, _FLOATS = (tuple, list), {float, np.float64}

#: How the files of our own frames begin, which a person's traceback does not show.
_OURS = (*(str(Path(__file__).parents[1] / room) for room in ("evaluation", "problems")), "<frozen")


class PointFailure(Exception):
    """An evaluation failed, and the message says all there is to say."""


class _WrongShape(PointFailure):
    pass


class FunctionEvaluator(Evaluator):
    def __init__(self, spec: ProblemSpec, fn: Callable[..., Any], vectorized: bool) -> None:
        super().__init__(spec)
        self.fn, self.vectorized = fn, vectorized
        self.workspace: Workspace | None = None  # of the file that the function came from
        self._n_values = spec.width - spec.n_var

    def _fill(self, rows: Floats) -> None:
        try:
            with self.workspace.entered() if self.workspace else nullcontext():
                if not self.vectorized or not self._fill_at_once(rows):
                    self._fill_one_by_one(rows)
        finally:  # those that were finished before an interrupt may be kept
            self._to_row_form(rows[:, self.spec.n_var :])

    def _fill_one_by_one(self, rows: Floats) -> None:
        # A copy, since fn may write to its input; padded, since jitted code checks no index.
        n_var = self.spec.n_var
        points, values = np.full((len(rows), n_var + PADDING), np.nan), rows[:, n_var:]
        points[:, :n_var] = rows[:, :n_var]
        for i, point in enumerate(points[:, :n_var]):
            self._progress(i)
            try:
                values[i] = self._matrix(point[None], i) if self.vectorized else self._one(point, i)
            except (Exception, SystemExit) as error:
                values[i] = np.nan
                self._note_error(rows[i], error)
            except KeyboardInterrupt:
                self._count_up_to(i)
                raise

    def _progress(self, done: int) -> None:
        super()._progress(done)
        if self.workspace:  # another run's problem may have been loaded meanwhile
            self.workspace.show_modules()

    def _fill_at_once(self, rows: Floats) -> bool:
        """Return False if the call failed: one bad point must not take the others with it."""
        self._progress(0)
        try:
            rows[:, self.spec.n_var :] = self._matrix(rows[:, : self.spec.n_var].copy(), 0)
        except _WrongShape as error:
            rows[:, self.spec.n_var :] = np.nan
            self._note_error(rows[0], error)
        except (Exception, SystemExit):
            return False
        return True

    def _one(self, point: Floats, place: int) -> Any:
        result = self.workspace.call(self.fn, point) if self.workspace else self.fn(point)
        kind, size = type(result), self._n_values
        if kind in _SEQUENCES and len(result) == size and _FLOATS.issuperset(map(type, result)):
            return result
        if kind is np.ndarray and result.shape == (size,) and result.dtype.kind == "f":
            return result
        if result is None:
            raise PointFailure("the function returned None")
        return self._read(place, returned.of_one_point, result)

    def _matrix(self, points: Floats, place: int) -> Floats:
        result = self.workspace.call(self.fn, points) if self.workspace else self.fn(points)
        return self._read(place, returned.of_points, result, len(points))

    def _read(self, place: int, reader: Callable[..., Any], result: Any, *count: int) -> Floats:
        try:
            values, extras = reader(result, self.spec, *count)
        except InputError as error:
            raise _WrongShape(str(error)) from None
        if not all(each.fit(self.spec) for each in extras.values()):
            raise _WrongShape("a repaired point does not fit the problem's variables")
        self.extras.update((place + k, each) for k, each in extras.items())
        return np.asarray(values)

    def _note_error(self, row: Floats, error: BaseException) -> None:
        if isinstance(error, _WrongShape):
            self.wrong_shape = str(error)
        if self.first_failure is None:
            cause = str(error) if isinstance(error, PointFailure) else users_traceback(error)
            self.note_failure(row, cause)


def users_traceback(error: BaseException) -> str:
    """Format an error from a person's code, without our own frames."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_OURS)]
    return "".join(report.format())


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
