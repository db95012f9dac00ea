"""Which cores have the trials and the checks of a run."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from skerry.server.rules.worker_state import Slot
from skerry.shared.protocol.messages import Save
from skerry.shared.trials.entries import Attempt


class Assignment(NamedTuple):
    """What a core is to evaluate."""

    trial: int
    point: bytes
    check: int | None = None  # the evaluation that it verifies
    save: Save | None = None  # to go on from
    parked: "PointLease | None" = None  # the same worker's, whose place it takes


@dataclass(slots=True, eq=False)
class PointLease:
    """An attempt, as the scheduler and a worker know it."""

    run: int
    slot: Slot
    number: int
    attempt: Attempt
    point: bytes
    check: int | None
    since: float  # it has run without a break
    origin: Save | None = None  # the restart set that it began from
    began: float = -math.inf  # it cannot have had more seconds than there have been since then
    is_adopted: bool = False  # it is older than `since`
    recalled_at: float | None = None
    save: Save | None = None  # the newest that its holder has named
    kept_until: float = -math.inf  # if it is not running, nobody else gets its trial before then
    is_listed: bool = True  # its holder has named it on this connection, and since any roll call

    @property
    def base(self) -> float:
        return self.origin.seconds if self.origin else 0.0

    @property
    def may_wait(self) -> bool:
        """Probes and known points are short, so they are never waited for."""
        return self.check is None or (self.check > 0 and self.attempt.seconds is not None)


class PointLeases:
    """The leases of one run. Iterating gives the running ones, the oldest first.

    Attributes:
        on_slot: How many running ones each slot has.
        absent: The others, by their attempts: suspended, parked, or with a worker that is away.
    """

    def __init__(self) -> None:
        self._running: dict[Attempt, PointLease] = {}
        self.on_slot: Counter[Slot] = Counter()
        self.absent: dict[Attempt, PointLease] = {}
        self._absent_with: dict[str, dict[PointLease, None]] = {}  # by worker

    def __iter__(self) -> Iterator[PointLease]:
        return iter(self._running.values())

    def of(self, attempts: Iterable[Attempt]) -> list[PointLease]:
        found = (self._running.get(each) or self.absent.get(each) for each in attempts)
        return [each for each in found if each]

    def all(self) -> list[PointLease]:
        return [*self, *self.absent.values()]

    def absent_with(self, worker: str) -> list[PointLease]:
        return list(self._absent_with.get(worker, ()))

    def add(self, lease: PointLease) -> None:
        if lease.attempt.is_running:
            self._running[lease.attempt] = lease
            self.on_slot[lease.slot] += 1
        else:
            self.absent[lease.attempt] = lease
            self._absent_with.setdefault(lease.slot.worker, {})[lease] = None

    def remove(self, lease: PointLease) -> bool:
        """Return whether it was running."""
        if self.absent.pop(lease.attempt, None):
            del self._absent_with[lease.slot.worker][lease]
            if not self._absent_with[lease.slot.worker]:
                del self._absent_with[lease.slot.worker]
            return False
        del self._running[lease.attempt]
        self.on_slot[lease.slot] -= 1
        if not self.on_slot[lease.slot]:
            del self.on_slot[lease.slot]
        return True

    def older_than(self, moment: float) -> Iterator[PointLease]:
        for lease in self:
            if lease.since >= moment:
                return
            yield lease
