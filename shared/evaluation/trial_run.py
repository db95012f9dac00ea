"""Trying a problem on a few points before any work is spent on it."""

import time
from collections.abc import Collection, Iterator
from itertools import chain, islice

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, MissingFileError
from skerry.shared.basics.text import counted
from skerry.shared.evaluation.evaluator import Evaluator, failure_at
from skerry.shared.evaluation.probing import UNREPEATABLE, is_noisy
from skerry.shared.evaluation.report import Report, measure
from skerry.shared.layout.coding import Coding
from skerry.shared.layout.rows import box_of, from_bytes, to_bytes

#: A problem is taken to be broken when this many evaluations have failed, and none has not.
FAILURES_TO_GIVE_UP = 200

#: The trial gives up on finding a point that works after this long, and lets the run try.
TRIAL_SECONDS = 5.0

#: A first call may import or compile for this long, so a quicker one is followed by a second.
WARM_UP_SECONDS = 3.0
LARGER_BATCH, LARGER_BATCH_SECONDS = 10, 2.0


class TrialRun:
    """Evaluates a few points, to learn whether a problem works and how long a point takes.

    Some of the `start` points go first. No point is tried twice, nor any that is `known`.
    With `only_start`, no others are tried.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        start: bytes = b"",
        known: Collection[bytes] = (),
        most: int = FAILURES_TO_GIVE_UP,
        *,
        only_start: bool = False,
    ) -> None:
        self._evaluator, self._problem, self._only_start = evaluator, evaluator.spec, only_start
        points = _new_points(evaluator, start, set(known), draws=not only_start)
        self._points: Iterator[Floats] = islice(points, most)
        self.made: list[Report] = []  # a run by points keeps these
        #: A vectorised function gets a small matrix, whose shape no transposed result could have.
        n_values = self._problem.width - self._problem.n_var
        self._size = (3 if n_values == 2 else 2) if evaluator.vectorized else 1

    def check(self, *, must_repeat: bool) -> None:
        """Raise `InputError` if the problem returns the wrong shape, always fails, or is noisy."""
        evaluator, name, began = self._evaluator, self._problem.name, time.monotonic()
        while batch := self._evaluate(self._size):
            faults = [each.fault for each in batch if each.fault]
            if shapes := [fault for fault in faults if fault.kind == "shape"]:
                raise InputError(f"{name}: {shapes[0].details}")
            if len(faults) < len(batch):
                if (
                    must_repeat
                    and evaluator.repeats == 1
                    and not self._problem.noisy
                    and is_noisy(evaluator, np.array([each.row for each in batch]))
                ):
                    raise InputError(f"{name}: {UNREPEATABLE}")
                return
            if time.monotonic() - began > TRIAL_SECONDS:
                return
        if self.made and (first := self.made[0].fault) and not self._only_start:
            raise (MissingFileError if first.lacks_file else InputError)(
                f"{name} failed at all of {counted(len(self.made), 'point')}",
                failure_at(self._problem, self.made[0].row, first.details),
            )

    def seconds_per_point(self, quick: float) -> float:
        """Return what one more point costs. Unless it is `quick`, that may take further points."""
        seconds = self.made[-1].seconds if self.made else 0.0
        is_command = self._problem.source.kind == "command"
        if quick <= seconds < WARM_UP_SECONDS / self._size and not is_command:
            seconds = min([seconds, *(each.seconds for each in self._evaluate(self._size))])
        is_cheap_to_ask = quick <= seconds < LARGER_BATCH_SECONDS / LARGER_BATCH
        if self._evaluator.vectorized and is_cheap_to_ask:  # the call may cost more than its points
            larger = self._evaluate(LARGER_BATCH)
            if (more := len(larger) - self._size) > 0:
                return (len(larger) * larger[0].seconds - self._size * seconds) / more
        return seconds

    def take_points(self, count: int) -> list[Floats]:
        """Return points that have not been tried. Add what comes of them to `made`."""
        return list(islice(self._points, count))

    def _evaluate(self, count: int) -> list[Report]:
        points = self.take_points(count)
        batch = measure(self._evaluator, np.array(points), repeat=True) if points else []
        if any(each.fault and each.fault.kind == "retry" for each in batch):
            self._points = iter(())  # the run will try again, with a pause in between
            return []
        self.made += batch
        return batch


def _new_points(
    evaluator: Evaluator, start: bytes, seen: set[bytes], *, draws: bool
) -> Iterator[Floats]:
    coding, random = Coding(evaluator.spec), np.random.default_rng(0)
    lower, upper, kind = box_of(coding.plain)

    def draw() -> Floats:
        point = random.uniform(lower, upper)
        return np.asarray(coding.real_points(np.where(kind == 0, point, np.rint(point))[None])[0])

    drawn = (draw() for _ in range(10 * FAILURES_TO_GIVE_UP + len(seen) if draws else 0))
    for point in chain(from_bytes(start, len(kind))[: FAILURES_TO_GIVE_UP // 2], drawn):
        point = point + 0.0
        if to_bytes(point) not in seen:
            seen.add(to_bytes(point))
            yield point
