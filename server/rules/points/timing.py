"""How long a run's evaluations take."""

import math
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

    def add(self, seconds: float) -> None:
        oldest = self._recent[0] if len(self._recent) == SAMPLES else 0.0
        self._recent.append(seconds)
        self._total += seconds - oldest
        self._longest = (
            max(self._recent) if oldest == self._longest else max(self._longest, seconds)
        )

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

    @property
    def lost_after(self) -> float:
        """While there is other work, a point waits so long for a holder that was cut off."""
        return min(max(10.0, 2 * self._longest), 3600.0)

    def points_per_core(self, round_trip: float) -> int:
        """Return how many points a core must hold to stay busy. More would only grow stale."""
        seconds, delay = self.mean, round_trip + HANDLING_SECONDS
        if seconds is None or delay <= IDLE_SHARE * seconds:
            return 1
        return min(1 + math.ceil(4 * delay / max(seconds, 1e-6)), limits.MAX_POINTS_PER_CORE)
