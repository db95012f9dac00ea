"""The points of one run in one compute process, which are evaluated in turn."""

import math
from collections import deque
from collections.abc import Collection

from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.evaluator import Allotment, Evaluator
from skerry.shared.evaluation.keeping import Keeping
from skerry.shared.evaluation.report import measure
from skerry.shared.layout.rows import from_bytes, to_bytes
from skerry.shared.protocol.messages import Assign, Outcome, Point
from skerry.worker.hosting import Hosting
from skerry.worker.rules.pipes import Working


class PointQueue:
    """Owns the points that one core holds of one run, until each is finished or handed back.

    It takes turns on the core as a `Shard` does.
    """

    def __init__(self, evaluator: Evaluator, finished: list[Outcome], hosting: Hosting) -> None:
        """Outcomes are added to `finished`."""
        self.evaluator, self._finished, self._hosting = evaluator, finished, hosting
        self._home, self._seconds, self._seconds_before = "", 0.0, 0.0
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

    def hand_back_all(self, *, keep_current: bool = False) -> None:
        kept = [self._waiting.popleft()] if keep_current and self.holds_its_turn() else []
        self._finished += [Outcome(each.number) for each in self._waiting]
        self._waiting = deque(kept)

    def working(self) -> Working | None:
        """Return how the present point is getting on, if a child process has it."""
        activity = self.evaluator.activity
        if not (activity and self.holds_its_turn()):
            return None
        if activity.home != self._home:  # each of a point's `repeats` has its own
            self._home, self._seconds_before = activity.home, self._seconds
        self._seconds = self._seconds_before + activity.seconds
        number = self._waiting[0].number
        return Working(number, self._seconds, activity.line, activity.pid, activity.home)

    def wakes_at(self) -> float:
        return -math.inf if self._waiting else math.inf

    def turns_at_once(self, seconds: float) -> int:
        return 1

    def take_turn(self, now: float, joined: int = 1) -> None:
        point = self._current = self._waiting[0]
        evaluator, n_var = self.evaluator, self.evaluator.spec.n_var
        base = self._seconds = point.save.seconds if point.save else 0.0
        self._prepare(point, base)
        [found] = measure(evaluator, from_bytes(point.x, n_var))
        if (needs := evaluator.spec.needs) and (needs.gpus or needs.licences):
            evaluator.close()  # or an idle process would hold them
        if self.holds_its_turn():
            self._waiting.popleft()
            gave = to_bytes(found.row[n_var:]), base + found.seconds, found.failure, found.extras
            outcome = Outcome(point.number, *gave, cause=found.cause, files=found.files)
            outcome.fault = found.fault.fault if found.fault else None
            outcome.resumed = base if point.save else None
            self._finished.append(outcome)

    def _prepare(self, point: Point, base: float) -> None:
        evaluator, hosting = self.evaluator, self._hosting
        evaluator.restart_set = f"{hosting.shelf}/{point.save.digest}" if point.save else ""
        evaluator.head_start, self._home = base if evaluator.repeats == 1 else 0.0, ""
        if hosting.kept:
            evaluator.keeping = Keeping(f"{hosting.kept}/{point.number}", hosting.disk)
        if point.cpus:
            cpus = [hosting.cpus[k] for k in point.cpus] if hosting.cpus else []
            evaluator.allot(Allotment(cpus, [hosting.gpus[k] for k in point.gpus]))

    def holds_its_turn(self) -> bool:
        """Whether the point that is being evaluated is still wanted."""
        return bool(self._waiting) and self._waiting[0] is self._current

    def account(self, seconds: float, turns: int) -> None:
        self.busy += seconds
