"""The points that a worker holds. None that is finished is forgotten before its receipt."""

from collections import defaultdict
from collections.abc import Callable

from skerry.shared.basics import limits
from skerry.shared.protocol.messages import (
    Assign,
    HeldPoint,
    Outcome,
    Receipt,
    Results,
    Withdraw,
    outcome_bytes,
)
from skerry.worker.rules.pipes import ToCore

#: What points may take up of one message.
ROOM_BYTES = limits.PLAIN_BYTES // 2


class PointRelay:
    """Owns the points that a worker holds, and their outcomes until the server has stored them."""

    def __init__(self, to_core: Callable[[int, ToCore], None]) -> None:
        self._to_core = to_core
        self._open: set[tuple[int, int]] = set()  # core and run
        self._held: dict[int, HeldPoint] = {}
        self._arrived: dict[int, float] = {}  # of those that have not been reported on
        self._finished: dict[int, Outcome] = {}
        self._unsent: dict[int, Outcome] = {}

    @property
    def is_drained(self) -> bool:
        return not self._finished and not self._unsent

    def runs(self) -> set[int]:
        return {run for _, run in self._open}

    def runs_at_work(self, core: int) -> set[int]:
        """Return those of which a core has a point that is not finished."""
        held = self._held.values()
        return {
            each.run for each in held if each.core == core and each.number not in self._finished
        }

    def run_of(self, number: int) -> int | None:
        return self._held[number].run if number in self._held else None

    def offer(self) -> list[HeldPoint]:
        """Begin a connection: return the points that are still here, as many as fit in a Hello."""
        room, offered = ROOM_BYTES, list[HeldPoint]()
        for point in sorted(
            self._held.values(), key=lambda each: each.number not in self._finished
        ):
            room -= 30 + len(point.x)
            if room > 0 or not offered:
                offered.append(point)
        self.forget(list(self._held.keys() - {point.number for point in offered}))
        for core, run in self._open - {(point.core, point.run) for point in offered}:
            self._close(core, run)  # or it would stay open if it has ended meanwhile
        self._unsent = dict(self._finished)
        return offered

    def assign(self, message: Assign, now: float) -> None:
        core, run = message.core, message.run
        if message.spec:
            self._open.add((core, run))
        if (core, run) in self._open:
            for point in message.points:
                self._held[point.number] = HeldPoint(core, run, point.number, point.x)
                self._arrived[point.number] = now
            self._to_core(core, message)

    def withdraw(self, run: int) -> None:
        for core in [core for core, its_run in self._open if its_run == run]:
            self._close(core, run)

    def forget(self, numbers: list[int]) -> None:
        unfinished = defaultdict(list)
        for number in numbers:
            point, outcome = self._held.pop(number, None), self._finished.pop(number, None)
            self._unsent.pop(number, None)
            self._arrived.pop(number, None)
            if point and not outcome:
                unfinished[point.core].append(number)
        for core, its_numbers in unfinished.items():
            self._to_core(core, Receipt(its_numbers))

    def forget_all(self) -> None:
        self.forget(list(self._held))
        for run in self.runs():
            self.withdraw(run)

    def core_is_down(self, core: int) -> None:
        self._open = {each for each in self._open if each[0] != core}
        its_points = [point.number for point in self._held.values() if point.core == core]
        for number in set(its_points) - self._finished.keys():
            del self._held[number], self._arrived[number]

    def from_core(self, results: Results) -> None:
        for outcome in results.outcomes:
            if outcome.number in self._held:
                self._unsent[outcome.number] = outcome
                if outcome.values is None:
                    del self._held[outcome.number]
                else:
                    self._finished[outcome.number] = outcome

    def next_for_server(self, now: float) -> Results | None:
        room, outcomes = ROOM_BYTES, []
        while self._unsent and room > 0:
            outcome = self._unsent.pop(next(iter(self._unsent)))
            outcome.held = now - self._arrived.pop(outcome.number, now)
            outcomes.append(outcome)
            room -= outcome_bytes(outcome)
        return Results(outcomes) if outcomes else None

    def _close(self, core: int, run: int) -> None:
        self._open.remove((core, run))
        self._to_core(core, Withdraw(run))
