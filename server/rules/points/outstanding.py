"""The points of a run that are out on leases, or waiting to go out again."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from skerry.server.rules.worker_state import Slot

#: No point is on more cores than this at once, or is handed out again after so many losses.
MOST_COPIES = MOST_LOSSES = 3


@dataclass(slots=True, eq=False)
class PointLease:
    run: int
    slot: Slot
    number: int
    point: bytes
    check: int | None  # the evaluation that it verifies
    since: float
    is_adopted: bool = False  # it is older than `since`
    recalled_at: float | None = None


@dataclass(slots=True)
class _Waiting:
    since: float
    reserved_until: float  # for the holder that was cut off


class Outstanding:
    """Each pending point is on one or more leases, or else waiting. Checks are only leases."""

    def __init__(self, pending: Iterable[bytes], reserved_until: float) -> None:
        self.leases: dict[PointLease, None] = {}  # the oldest first
        self.on_slot: Counter[Slot] = Counter()
        self._copies: dict[bytes, list[PointLease]] = {}
        self._waiting = {point: _Waiting(-math.inf, reserved_until) for point in pending}
        self._losses: Counter[bytes] = Counter()

    def __len__(self) -> int:
        """The pending points."""
        return len(self._copies) + len(self._waiting)

    def __contains__(self, point: bytes) -> bool:
        return point in self._copies or point in self._waiting

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def is_lent(self, point: bytes) -> bool:
        return point in self._copies

    def lend(self, lease: PointLease) -> None:
        self.leases[lease] = None
        self.on_slot[lease.slot] += 1
        if lease.check is None:
            self._waiting.pop(lease.point, None)
            self._copies.setdefault(lease.point, []).append(lease)

    def take_back(self, lease: PointLease, now: float, reserve_for: float | None = None) -> None:
        """With `reserve_for`, its holder may yet bring it."""
        del self.leases[lease]
        self.on_slot[lease.slot] -= 1
        if not self.on_slot[lease.slot]:
            del self.on_slot[lease.slot]
        copies = self._copies.get(lease.point, [])
        if lease in copies:
            copies.remove(lease)
            if not copies:
                del self._copies[lease.point]
                since = -math.inf if reserve_for is None else now
                self._waiting[lease.point] = _Waiting(since, now + (reserve_for or 0.0))

    def is_lost_too_often(self, point: bytes) -> bool:
        """Count a loss of a waiting point. It may be what brings its holders down."""
        if point in self._waiting:
            self._losses[point] += 1
        return self._losses[point] >= MOST_LOSSES

    def close(self, point: bytes) -> list[PointLease]:
        """It is pending no longer. Return the leases on it, which are for the caller to end."""
        self._waiting.pop(point, None)
        self._losses.pop(point, None)
        return self._copies.pop(point, [])

    def waiting(self, now: float, at_least: float) -> bytes | None:
        """Return a point that is not reserved, and has waited for some seconds."""
        for point, waiting in self._waiting.items():
            if waiting.reserved_until <= now and now - waiting.since >= at_least:
                return point
        return None

    def older_than(self, moment: float) -> Iterator[PointLease]:
        for lease in self.leases:
            if lease.since >= moment:
                return
            yield lease

    def overdue(self, moment: float, worker: str) -> bytes | None:
        """Return a point whose every lease is from before a moment, and of another worker."""
        for lease in self.older_than(moment):
            copies = self._copies.get(lease.point, []) if lease.check is None else []
            is_late = all(each.since < moment and each.slot.worker != worker for each in copies)
            if is_late and 0 < len(copies) < MOST_COPIES:
                return lease.point
        return None
