"""Granting, recalling and voiding leases, and the messages that this takes."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from skerry.server.run_state import RunState
from skerry.server.worker_state import Seat, WorkerState
from skerry.shared import limits
from skerry.shared.messages import (
    Grant,
    Holding,
    Lease,
    Recall,
    Release,
    ServerMessage,
    checkpoint_bytes,
)

SLOW_LINK_BYTES_PER_SECOND = 500_000
LONGEST_UPLOAD_SECONDS = 120.0


class Send(NamedTuple):
    worker: str
    message: ServerMessage


class Disconnect(NamedTuple):
    worker: str
    reason: str
    for_good: bool = False


Effect = Send | Disconnect


class Leases:
    def __init__(self, boot: int, workers: dict[str, WorkerState]) -> None:
        # Numbers from an earlier start are lower, even those that it had no time to store.
        self._first = self._newest = boot << 36
        self._workers = workers
        self.effects: list[Effect] = []
        self.changed_workers: set[str] = set()

    def grant(self, run: RunState, seat: Seat, islands: list[int], now: float) -> None:
        cores = self._workers[seat.worker].ready
        code = None if any(Seat(seat.worker, core) in run.held for core in cores) else run.code
        leases: list[Lease] = []
        size = 0
        for index in sorted(islands):
            if size > limits.BATCH_BYTES:
                self.effects.append(
                    Send(seat.worker, Grant(seat.core, run.id, run.spec, leases, code))
                )
                leases, size, code = [], 0, None
            self._newest += 1
            self._lend(run, index, seat, self._newest, now)
            run.relinked.discard(index)
            leases.append(run.lease(index))
            size += 100 + checkpoint_bytes(leases[-1].checkpoint) + len(leases[-1].start)
        self.effects.append(Send(seat.worker, Grant(seat.core, run.id, run.spec, leases, code)))

    def adopt(self, run: RunState | None, worker: WorkerState, offer: Holding, now: float) -> bool:
        """Let a returning worker keep an island, if nobody else has been given it since."""
        if run is None or run.ending or offer.island not in run.free or worker.key in run.declined:
            return False
        record = run.islands[offer.island].record
        is_current = (record.worker, record.lease) == (worker.key, offer.number)
        is_unstored = record.lease < offer.number < self._first  # granted just before a crash
        if offer.core not in worker.ready or not (is_current or is_unstored):
            return False
        self._lend(run, offer.island, Seat(worker.key, offer.core), offer.number, now)
        if run.spec.grows:
            run.relinked.add(offer.island)
        return True

    def take_back(
        self, run: RunState, index: int, now: float, reserve_for: float | None = None
    ) -> None:
        seat = run.islands[index].seat
        assert seat is not None
        self._workers[seat.worker].islands -= 1
        self.changed_workers.add(seat.worker)
        run.take_back(index, now, reserve_for=reserve_for)

    def vacate(
        self, run: RunState, seat: Seat, now: float, reserve_for: float | None = None
    ) -> None:
        for index in sorted(run.held.get(seat, ())):
            self.take_back(run, index, now, reserve_for)
        run.paces.pop(seat, None)
        run.shunned.pop(seat, None)  # it was asleep, and not idling: it starts afresh

    def recall(self, run: RunState, islands: Iterable[int], now: float) -> None:
        islands = [index for index in islands if index not in run.recalled]
        counts = Counter(run.islands[index].seat for index in islands)
        for index in islands:  # the clock starts when a slow link could have carried them
            upload = counts[run.islands[index].seat] * run.island_bytes / SLOW_LINK_BYTES_PER_SECOND
            run.recalled[index] = now + min(upload, LONGEST_UPLOAD_SECONDS)
        self._tell_holders(run, islands, Recall)

    def void(self, run: RunState, islands: list[int], now: float) -> None:
        self._tell_holders(run, islands, Release)
        for index in islands:
            self.take_back(run, index, now)

    def _lend(self, run: RunState, index: int, seat: Seat, number: int, now: float) -> None:
        run.lend(index, seat, number, now)
        self._workers[seat.worker].islands += 1
        self.changed_workers.add(seat.worker)

    def _tell_holders(
        self, run: RunState, islands: list[int], kind: type[Recall | Release]
    ) -> None:
        leases = defaultdict(list)
        for index in islands:
            seat = run.islands[index].seat
            assert seat is not None
            leases[seat.worker].append(run.holding(index))
        self.effects += [Send(key, kind(its_leases)) for key, its_leases in leases.items()]
