"""When a solver's restart files may be taken to be whole. No file or clock in here.

A solver does not say when it has saved. So its files must have been unchanged for a good part of
the longest rest that they usually have: a pause within one save is shorter than the time between
two. They must rest far longer if they look unlike the last set that was taken.
"""

from collections.abc import Mapping

from skerry.shared.evaluation.restart import Stamp

#: Files must rest for this share of their longest recent rest, within these limits.
REST_SHARE, REST_SECONDS = 0.6, (0.02, 2.0)
DOUBTFUL_SECONDS = 30.0
#: A set that has looked odd so often in a row is how this solver saves now.
MOST_DOUBTS = 8
#: Files that never rest are taken at a moment when none is open, but only this often.
RESTLESS_SECONDS = 5.0
#: A rest is recent until it is this many times as old as it was long, and so many have followed.
RECENT_FACTOR, RECENT_RESTS = 3, 8
#: A file that only grows is taken to be in one save, for up to this long.
GROWING_SECONDS = 3.0

Files = Mapping[str, Stamp]


class Settling:
    """Follows the restart files of one solve. Its times are those for which the solve has run."""

    def __init__(self) -> None:
        self.files: Files = {}
        self.changed_at = self._taken_at = 0.0
        self._taken: Files = {}
        self._together: set[str] = set()  # the files that changed in both of the last two sets
        self._changed: set[str] = set()  # in the last
        self._rests: list[tuple[float, float]] = []  # when each ended, and how long it was
        self._is_first = True  # nothing has changed since the solve began
        self._doubts = 0

    def see(self, files: Files, changed_at: float) -> None:
        """Take in what is there. If that is new, it has been so since `changed_at`."""
        if files == self.files:
            return
        if not self._is_first:
            rest = changed_at - self.changed_at
            self._doubts += self._is_doubtful and rest >= self.rest
            self._note_rest(rest, changed_at, has_grown=_has_only_grown(self.files, files))
        self.files, self.changed_at, self._is_first = files, changed_at, False

    def begin_with(self, files: Files) -> None:
        """These are the files that the solve was given."""
        self.files = self._taken = files

    def _note_rest(self, rest: float, now: float, *, has_grown: bool) -> None:
        rests = self._rests
        if has_grown and rests and now - rests[-1][0] < GROWING_SECONDS:
            rests[-1] = rests[-1][0], max(rest, rests[-1][1])
        else:
            rests.append((now, rest))
        older = (each for each in rests[:-RECENT_RESTS] if now - each[0] < RECENT_FACTOR * each[1])
        self._rests = [*older, *rests[-RECENT_RESTS:]]

    @property
    def is_new(self) -> bool:
        return bool(self.files) and self.files != self._taken

    @property
    def rest(self) -> float:
        """For how long files that look as usual must be unchanged."""
        least, most = REST_SECONDS
        longest = max((rest for _, rest in self._rests), default=0.0)
        return min(max(least, REST_SHARE * longest), most) if len(self._rests) > 2 else most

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
        """The files as last seen are saved."""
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


def _has_only_grown(before: Files, after: Files) -> bool:
    changed = [name for name in after if before.get(name) != after[name]]
    is_one = len(changed) == 1 and before.keys() == after.keys()
    return is_one and after[changed[0]].size > before[changed[0]].size
