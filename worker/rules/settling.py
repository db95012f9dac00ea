"""When a solver's restart files may be taken to be whole. No file or clock in here.

A solver does not say when it has saved. So its files must have been unchanged for a good part of
the longest rest that they usually have: a pause within one save is shorter than the time between
two. They must rest far longer if they look unlike the last set that was taken.
"""

from collections import deque
from collections.abc import Mapping

from skerry.shared.evaluation.restart import Stamp

#: Files must rest for this share of their longest recent rest, within these limits.
REST_SHARE, REST_SECONDS = 0.6, (0.02, 2.0)
DOUBTFUL_SECONDS = 30.0
#: A set that has looked odd so often in a row is how this solver saves now.
MOST_DOUBTS = 8
#: Files that never rest are taken at a moment when none is open, but only this often.
RESTLESS_SECONDS = 5.0

Files = Mapping[str, Stamp]


class Settling:
    """Follows the restart files of one solve. Its times are those for which the solve has run."""

    def __init__(self) -> None:
        self.files: Files = {}
        self.changed_at = self._taken_at = 0.0
        self._taken: Files = {}
        self._together: set[str] = set()  # the files that changed in both of the last two sets
        self._changed: set[str] = set()  # in the last
        self._rests: deque[float] = deque(maxlen=8)
        self._doubts = 0

    def see(self, files: Files, changed_at: float) -> None:
        """Take in what is there. If that is new, it has been so since `changed_at`."""
        if files != self.files:
            if self.files:
                self._rests.append(changed_at - self.changed_at)
                self._doubts += self._is_doubtful and changed_at - self.changed_at >= self.rest
            self.files, self.changed_at = files, changed_at

    @property
    def is_new(self) -> bool:
        return bool(self.files) and self.files != self._taken

    @property
    def rest(self) -> float:
        """For how long files that look as usual must be unchanged."""
        least, most = REST_SECONDS
        is_known = len(self._rests) >= 2
        return min(max(least, REST_SHARE * max(self._rests)), most) if is_known else most

    def is_whole(self, now: float) -> bool:
        """The caller must still see that none is open, and that none changes while it copies."""
        rested = now - self.changed_at
        if not self.is_new:
            return False
        if self._is_doubtful and self._doubts < MOST_DOUBTS:
            return rested >= DOUBTFUL_SECONDS
        is_restless = self.rest < 10 * REST_SECONDS[0] and now - self._taken_at > RESTLESS_SECONDS
        return rested >= self.rest or is_restless

    def take(self, now: float) -> None:
        """The files as last seen are saved, or are those that the solve began with."""
        changed = self._changed_since_taken()
        self._together, self._changed = changed & self._changed, changed
        self._taken, self._taken_at, self._doubts = self.files, now, 0

    def _changed_since_taken(self) -> set[str]:
        return {name for name, stamp in self.files.items() if self._taken.get(name) != stamp}

    @property
    def _is_doubtful(self) -> bool:
        """Whether a file is empty or much smaller, or one of a group has changed alone."""
        taken, changed = self._taken, self._changed_since_taken()
        sizes = [sum(each.size for each in files.values()) for files in (self.files, taken)]
        has_shrunk = any(self.files[n].size < 0.75 * taken[n].size for n in changed & taken.keys())
        lags = self._together & self.files.keys() - changed
        return not sizes[0] or sizes[0] < 0.75 * sizes[1] or has_shrunk or bool(lags)
