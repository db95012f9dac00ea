"""How long a run's evaluations take."""

import math
import statistics
from collections import deque

from skerry.shared.basics import limits

SAMPLES = 200
DAY = 86_400.0
#: A core waits for its next point unless that would cost it more than this share of its time.
IDLE_SHARE = 0.05
#: What a point spends in pipes and queues, besides the network.
HANDLING_SECONDS = 0.002


class Timing:
    """All of it goes by the last few evaluations that gave all their values."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=SAMPLES)
        self._total = self._longest = 0.0
        self._usual: float | None = None
        self._unfinished = 0.0  # the most that a solve has taken so far
        self._unsaved: deque[float] = deque(maxlen=20)  # spells of solving with no save in them

    def add(self, seconds: float) -> None:
        oldest = self._recent[0] if len(self._recent) == SAMPLES else 0.0
        self._recent.append(seconds)
        self._usual = None
        self._total += seconds - oldest
        self._longest = (
            max(self._recent) if oldest == self._longest else max(self._longest, seconds)
        )

    def note_unfinished(self, seconds: float) -> None:
        self._unfinished = max(self._unfinished, seconds)

    def note_unsaved(self, seconds: float) -> None:
        """A solve has gone so long from its start or a save until its next save, or its end."""
        self._unsaved.append(seconds)

    @property
    def longest(self) -> float:
        return self._longest

    @property
    def usual(self) -> float:
        """Nine in ten take no longer. Until one has finished, this is the least that they take."""
        if self._usual is None and self._recent:
            self._usual = sorted(self._recent)[len(self._recent) * 9 // 10]
        return self._unfinished if self._usual is None else self._usual

    @property
    def between_saves(self) -> float:
        return statistics.median(self._unsaved or [0.0])

    @property
    def mean(self) -> float | None:
        return max(0.0, self._total / len(self._recent)) if self._recent else None

    @property
    def overdue_after(self) -> float:
        """From then on a point may go to a second core, if that has nothing else to do."""
        return max(10.0, 3 * self._longest) if self._recent else DAY

    @property
    def hung_after(self) -> float:
        """The time limit of a point, unless the run sets one."""
        return max(3600.0, 20 * self._longest) if self._recent else 7 * DAY

    def points_per_core(self, round_trip: float) -> int:
        """Return how many points a core must hold to stay busy. More would only grow stale."""
        seconds, delay = self.mean, round_trip + HANDLING_SECONDS
        if seconds is None or delay <= IDLE_SHARE * seconds:
            return 1
        return min(1 + math.ceil(4 * delay / max(seconds, 1e-6)), limits.MAX_POINTS_PER_CORE)
