"""A run's `seconds`: the time during which somebody worked on it."""

import math


class Stopwatch:
    """Its reading never falls. It rises between `start` and `stop`, and by what is made up."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._started_at: float | None = None
        self._stopped_at = -math.inf  # a new server cannot tell how long there was none
        self._made_up = 0.0  # of the last standstill

    def read(self, now: float) -> float:
        return self._seconds + (0.0 if self._started_at is None else now - self._started_at)

    def start(self, now: float) -> None:
        if self._started_at is None:
            self._started_at = now

    def stop(self, now: float) -> None:
        if self._started_at is not None:
            self._seconds, self._started_at = self.read(now), None
            self._stopped_at, self._made_up = now, 0.0

    def make_up(self, worked: float, now: float) -> None:
        """A worker is back that has gone on for some seconds without us.

        Those count as far as they fell into the last standstill, and once for all workers.
        """
        ended = now if self._started_at is None else self._started_at
        missed = min(worked - (now - ended), ended - self._stopped_at)
        self._seconds += max(0.0, missed - self._made_up)
        self._made_up = max(self._made_up, missed)
