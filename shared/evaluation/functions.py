"""Evaluating a person's function: point by point, or a matrix at a time."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from skerry.shared.arrays import Floats
from skerry.shared.errors import shorten
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.outputs import WithOutputs
from skerry.shared.problemspec import ProblemSpec

#: NaNs behind each point, so that reading past its end fails and does not go unseen.
PADDING = 8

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
        self.on_entry: Callable[[], None] = lambda: None  # makes the function's modules visible
        self._n_values = spec.width - spec.n_var
        self._has_numbers = False

    def _fill(self, rows: Floats) -> None:
        n_var = self.spec.n_var
        if not self.vectorized or not self._fill_at_once(rows):
            # A copy, since fn may write to its input; padded, since jitted code checks no index.
            points, values = np.full((len(rows), n_var + PADDING), np.nan), rows[:, n_var:]
            points[:, :n_var] = rows[:, :n_var]
            for i, point in enumerate(points[:, :n_var]):
                self._progress(i)
                try:
                    values[i] = (
                        self._matrix(point[None])[0] if self.vectorized else self._one(point)
                    )
                except (Exception, SystemExit) as error:
                    values[i] = np.nan
                    self._note_error(rows[i], error)
        self._to_row_form(rows[:, n_var:])

    def _progress(self, done: int) -> None:
        super()._progress(done)
        self.on_entry()  # another run's problem may have been loaded meanwhile

    def _fill_at_once(self, rows: Floats) -> bool:
        """Return False if the call failed: one bad point must not take the others with it."""
        self._progress(0)
        try:
            rows[:, self.spec.n_var :] = self._matrix(rows[:, : self.spec.n_var].copy())
        except _WrongShape as error:
            rows[:, self.spec.n_var :] = np.nan
            self._note_error(rows[0], error)
        except (Exception, SystemExit):
            return False
        return True

    def _one(self, point: Floats) -> Any:
        result = self.fn(point)
        if type(result) is WithOutputs:
            result, self.outputs = result
        if not self._has_numbers:
            self._refuse_truth_values(result)
        is_plain = type(result) in (tuple, list) and len(result) == self._n_values
        if is_plain and isinstance(result[0], float) and isinstance(result[-1], float):
            return result
        if result is None:
            raise PointFailure("the function returned None")
        values = _numbers(result, lambda parts: np.concatenate([np.ravel(p) for p in parts]))
        if values.size == 1 and not np.isfinite(values).all():
            return np.nan  # one NaN may stand for all
        if values.size != self._n_values:
            raise _WrongShape(f"the function returned {values.size} value(s); {self._expected()}")
        return values.ravel()

    def _matrix(self, points: Floats) -> Floats:
        """A tuple is taken to hold columns, as in `return f1, f2`."""
        result = self.fn(points)
        if not self._has_numbers:
            self._refuse_truth_values(result)
        values = _numbers(result, np.column_stack if type(result) is tuple else np.array)
        values = values[:, None] if values.ndim == 1 and self._n_values == 1 else values
        if values.shape != (len(points), self._n_values):
            raise _WrongShape(
                f"the function returned shape {values.shape} for {len(points)} point(s); "
                f"{self._expected()}, in one row for each point"
            )
        return values

    def _refuse_truth_values(self, result: Any) -> None:
        """`a <= b` as a constraint is 0 where it is broken, and so would mean its opposite."""
        parts = result if isinstance(result, tuple | list) else [result]
        if any(isinstance(p, bool) or getattr(p, "dtype", None) == np.bool_ for p in parts):
            raise _WrongShape("the function returned True or False; write a <= b as a - b")
        self._has_numbers = True

    def _expected(self) -> str:
        spec = self.spec
        return (
            f"expected {self._n_values}: {spec.n_obj} objective(s), "
            f"then {len(spec.constraints)} constraint(s)"
        )

    def _note_error(self, row: Floats, error: BaseException) -> None:
        if isinstance(error, _WrongShape):
            self.wrong_shape = str(error)
        if self.first_failure is None:
            cause = str(error) if isinstance(error, PointFailure) else users_traceback(error)
            self.note_failure(row, cause)


def _numbers(result: Any, join: Callable[[Any], Any]) -> Floats:
    try:
        values = np.asarray(join(result) if isinstance(result, tuple | list) else result)
        if values.dtype.kind not in "USc":
            return values.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise _WrongShape(f"the function returned {shorten(result)}, which is not real numbers")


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
