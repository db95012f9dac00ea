"""Which cores have the trials and the checks of a run."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from skerry.server.rules.worker_state import Slot
from skerry.shared.trials.entries import Attempt


class Assignment(NamedTuple):
    """What a core is to evaluate."""

    trial: int
    point: bytes
    check: int | None = None  # the evaluation that it verifies


@dataclass(slots=True, eq=False)
class PointLease:
    """An attempt, as the scheduler and a worker know it."""

    run: int
    slot: Slot
    number: int
    attempt: Attempt
    point: bytes
    check: int | None
    since: float
    is_adopted: bool = False  # it is older than `since`
    recalled_at: float | None = None


class PointLeases:
    """The leases of one run, the oldest first, and how many of them each slot has."""

    def __init__(self) -> None:
        self._leases: dict[PointLease, None] = {}
        self.on_slot: Counter[Slot] = Counter()
        self._core_seconds = self._counted_at = 0.0

    def __iter__(self) -> Iterator[PointLease]:
        return iter(self._leases)

    def core_seconds(self, now: float) -> float:
        """Return for how long slots have held the run's leases, summed over the slots."""
        return self._core_seconds + len(self.on_slot) * (now - self._counted_at)

    def count_from(self, seconds: float, now: float) -> None:
        self._core_seconds, self._counted_at = seconds, now

    def add(self, lease: PointLease) -> None:
        self.count_from(self.core_seconds(lease.since), lease.since)
        self._leases[lease] = None
        self.on_slot[lease.slot] += 1

    def remove(self, lease: PointLease, now: float) -> None:
        self.count_from(self.core_seconds(now), now)
        del self._leases[lease]
        self.on_slot[lease.slot] -= 1
        if not self.on_slot[lease.slot]:
            del self.on_slot[lease.slot]

    def older_than(self, moment: float) -> Iterator[PointLease]:
        for lease in self._leases:
            if lease.since >= moment:
                return
            yield lease
