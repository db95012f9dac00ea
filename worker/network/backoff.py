"""How long a worker waits before it tries to connect again."""

import random

from skerry.shared.basics.errors import ProxyLoginError, SkerryError, StrangerError

#: The first and the longest wait in seconds, for the first class that an error belongs to.
WAITS = {ProxyLoginError: (120.0, 3600.0), StrangerError: (2.0, 120.0), SkerryError: (0.5, 8.0)}


class Backoff:
    """Owns the wait, which doubles with each failure until `reset`."""

    def __init__(self) -> None:
        self._seconds = 0.0

    def reset(self) -> None:
        self._seconds = 0.0

    def after(self, error: SkerryError, spread: float = 0.0) -> float:
        """Return a wait, which may be as long as `spread` in any case.

        Jitter keeps a restarted server from meeting all of its workers at once.
        """
        first, longest = next(pair for kind, pair in WAITS.items() if isinstance(error, kind))
        self._seconds = min(max(first, 2 * self._seconds), longest)
        return random.uniform(self._seconds / 4, max(self._seconds, spread))
