"""Watching one solve's restart files, and copying each whole set onto the shelf."""

import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from skerry.shared.evaluation.family import Frozen, has_open
from skerry.shared.evaluation.folders import Begun, begun
from skerry.shared.evaluation.restart import listing, pack, packed_size
from skerry.shared.files.shelf import Shelf
from skerry.shared.protocol.messages import Save
from skerry.worker.rules.pipes import Working
from skerry.worker.rules.settling import Files, Settling

LOOK_SECONDS = 0.05, 0.5  # between looks: at least, and at most
#: Looking and copying each take at most one part in so many of the time.
SPARING = 20
COPY_SECONDS = 0.5  # between copies, at least


class Watch:
    """Follows one folder. Its methods block, and one thread at a time may call them."""

    def __init__(self, home: str, patterns: Sequence[str], host: int, *, is_believed: bool) -> None:
        """`host` is the compute process. See `begun` for `is_believed`."""
        self.home, self._patterns, self._host = home, patterns, host
        self._begun = partial(begun, Path(home), is_believed=is_believed)
        self._settling, self._seconds = Settling(), 0.0  # the solve's, when its files last changed
        self._clock = 0.0  # it stands still while the solve is frozen or the machine sleeps
        self._looked_at, self._copy_due = time.monotonic(), 0.0
        self._place: Begun | None = None
        self.due = 0.0  # when the next look is

    @property
    def has_unsaved(self) -> bool:
        return self._settling.is_new

    def look(self, solve: Working, *, is_last: bool) -> int | None:
        """Return the size of a set that is ready for `copy`, if there is one.

        Raise `InputError` if the files are over a limit.
        """
        now, settling = time.monotonic(), self._settling
        step = 0.0 if solve.is_held else min(now - self._looked_at, 2 * LOOK_SECONDS[1])
        self._clock, self._looked_at, self.due = self._clock + step, now, now + LOOK_SECONDS[1]
        place = self._place = self._begun()
        if place is None:
            return None
        files = listing(place.case, self._patterns)
        newest = max((each.modified for each in files.values()), default=0)
        if newest < place.at:
            settling.begin_with(files)
        elif files != settling.files:
            age = min(max(0.0, (time.time_ns() - newest) / 1e9), step)
            settling.see(files, self._clock - age)
            self._seconds = max(solve.seconds, self._seconds + 0.001)
        period = min(max(LOOK_SECONDS[0], settling.rest / 5), LOOK_SECONDS[1])
        self.due = now + max(period, SPARING * (time.monotonic() - now))
        is_spared = now < self._copy_due and not (is_last or solve.is_held)
        if is_spared or not settling.is_whole(self._clock):
            return None
        self._copy_due = now + COPY_SECONDS
        return packed_size(files)

    def copy(self, solve: Working, shelf: Shelf) -> Save | None:
        """Return the set, unless the solver is at it again. Raise `OSError` if the disk fails."""
        import psutil

        place, files, began = self._place, self._settling.files, time.monotonic()
        assert place is not None
        # On Windows, a solver could not open or replace a file while we have it.
        frozen = Frozen(self._host) if sys.platform == "win32" and not solve.is_held else None
        try:
            if has_open(self._host, [place.case / name for name in files]):
                return None
            try:
                digest, size = shelf.put(partial(pack, place.case, files))
            except OSError:
                if self._is_unchanged(place, files):
                    raise
                return None
            if not (self._is_unchanged(place, files) and psutil.pid_exists(solve.pid)):
                return None
        finally:
            if frozen:
                frozen.thaw()
            self._copy_due = max(self._copy_due, began + SPARING * (time.monotonic() - began))
        self._settling.take(self._clock)
        return Save(digest, size, self._seconds)

    def _is_unchanged(self, place: Begun, files: Files) -> bool:
        return listing(place.case, self._patterns) == files and self._begun() == place
