"""The points of one run in one compute process, which are evaluated in turn."""

import math
from collections import deque
from collections.abc import Collection

from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.report import measure
from skerry.shared.layout.rows import from_bytes, to_bytes
from skerry.shared.protocol.messages import Assign, Outcome, Point


class PointQueue:
    """Owns the points that one core holds of one run, until each is finished or handed back.

    It takes turns on the core as a `Shard` does.
    """

    def __init__(self, evaluator: Evaluator, finished: list[Outcome]) -> None:
        """Outcomes are added to `finished`."""
        self.evaluator, self._finished = evaluator, finished
        self._waiting: deque[Point] = deque()
        self._current: Point | None = None
        self.busy = 0.0  # seconds of computing, for sharing the core fairly

    def add(self, assign: Assign) -> None:
        """Raise `InputError` unless the points fit the problem. Kernels check no bounds."""
        if any(len(point.x) != self.evaluator.spec.point_bytes for point in assign.points):
            raise InputError("the server sent a point that does not fit the run")
        if assign.timeout > 0:
            self.evaluator.timeout = assign.timeout
        self._waiting.extend(assign.points)

    def drop(self, numbers: Collection[int]) -> None:
        self._waiting = deque(each for each in self._waiting if each.number not in numbers)

    def hand_back_all(self) -> None:
        self._finished += [Outcome(each.number) for each in self._waiting]
        self._waiting.clear()

    def wakes_at(self) -> float:
        return -math.inf if self._waiting else math.inf

    def turns_at_once(self, seconds: float) -> int:
        return 1

    def take_turn(self, now: float, joined: int = 1) -> None:
        point = self._current = self._waiting[0]
        n_var = self.evaluator.spec.n_var
        [found] = measure(self.evaluator, from_bytes(point.x, n_var))
        if self.holds_its_turn():
            self._waiting.popleft()
            values = to_bytes(found.row[n_var:])
            gave = values, found.seconds, found.failure, found.extras
            self._finished.append(Outcome(point.number, *gave, cause=found.cause))

    def holds_its_turn(self) -> bool:
        """Whether the point that is being evaluated is still wanted."""
        return bool(self._waiting) and self._waiting[0] is self._current

    def account(self, seconds: float, turns: int) -> None:
        self.busy += seconds
