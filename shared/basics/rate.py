"""A token bucket."""


class TokenBucket:
    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second, self._burst = per_second, burst
        self._left, self._time = burst, 0.0

    def spend(self, now: float, cost: float = 1.0) -> float:
        """Use some up, and return the seconds that should have been waited first: usually 0."""
        earned = (now - self._time) * self._per_second
        self._left = min(self._burst, self._left + earned) - cost
        self._time = now
        return max(0.0, -self._left / self._per_second)
