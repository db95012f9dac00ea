"""Telling points that fail from workers that fail."""

import math
from collections import deque

from skerry.shared.evaluation.trial_run import FAILURES_TO_GIVE_UP

#: A worker is in doubt after so many failures in a row.
DOUBTFUL_STREAK = 10
#: It is taken to be broken when its streak would be less likely than this for a sound one.
BAD_LUCK = 1e-6


class Failures:
    """A broken worker fails at once, and could use up a budget before a sound one had reported."""

    def __init__(self) -> None:
        self._streaks: dict[str, list[int]] = {}  # the numbers of the evaluations
        self._recent: deque[tuple[str, bool]] = deque(maxlen=4 * FAILURES_TO_GIVE_UP)
        self._in_a_row = 0  # of all workers

    def note(self, worker: str, number: int, has_failed: bool) -> None:
        self._recent.append((worker, has_failed))
        self._in_a_row = self._in_a_row + 1 if has_failed else 0
        if has_failed:
            self._streaks.setdefault(worker, []).append(number)
        else:
            self._streaks.pop(worker, None)

    @property
    def all_fail(self) -> bool:
        return self._in_a_row >= FAILURES_TO_GIVE_UP

    def is_in_doubt(self, worker: str) -> bool:
        return len(self._streaks.get(worker, ())) >= DOUBTFUL_STREAK

    def is_broken(self, worker: str) -> bool:
        """Go by how often the others fail, as Laplace would estimate it."""
        if not self.is_in_doubt(worker):
            return False
        others = [has_failed for key, has_failed in self._recent if key != worker]
        if all(others):
            return False
        chance = (sum(others) + 1) / (len(others) + 2)
        return len(self._streaks[worker]) * math.log(chance) < math.log(BAD_LUCK)

    def take_streak(self, worker: str) -> list[int]:
        self._recent = deque(
            (each for each in self._recent if each[0] != worker), self._recent.maxlen
        )
        self._in_a_row = 0
        return self._streaks.pop(worker, [])
