"""A run's `seconds`: the time during which somebody worked on it."""


class Stopwatch:
    """Its reading never falls, and rises only between `start` and `stop`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._started_at: float | None = None

    def read(self, now: float) -> float:
        return self._seconds + (0.0 if self._started_at is None else now - self._started_at)

    def start(self, now: float) -> None:
        if self._started_at is None:
            self._started_at = now

    def stop(self, now: float) -> None:
        self._seconds, self._started_at = self.read(now), None
