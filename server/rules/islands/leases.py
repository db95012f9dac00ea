"""Granting, recalling and voiding leases, and the messages that this takes."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from skerry.server.rules.effects import Outbox
from skerry.server.rules.islands.run import IslandRun
from skerry.server.rules.released import spec_for
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics import limits
from skerry.shared.protocol.messages import Grant, Holding, Lease, Recall, Release
from skerry.shared.protocol.sizes import checkpoint_bytes

SLOW_LINK_BYTES_PER_SECOND = 500_000
LONGEST_UPLOAD_SECONDS = 120.0


class Leases:
    def __init__(self, boot: int, workers: dict[str, WorkerState], outbox: Outbox) -> None:
        # Numbers from an earlier start are lower, even those that it had no time to store.
        self._first = self._newest = boot << 36
        self._workers, self._outbox = workers, outbox

    def grant(self, run: IslandRun, slot: Slot, islands: list[int], now: float) -> None:
        worker = self._workers[slot.worker]
        cores, spec = worker.ready, spec_for(worker, run.spec)
        has_code = any(Slot(slot.worker, core) in run.holdings.held for core in cores)
        code = None if has_code else run.code
        leases: list[Lease] = []
        size = 0
        for index in sorted(islands):
            if size > limits.BATCH_BYTES:
                self._outbox.send(slot.worker, Grant(slot.core, run.id, spec, leases, code))
                leases, size, code = [], 0, None
            self._newest += 1
            self._lend(run, index, slot, self._newest, now)
            run.note_granted(index, now)
            leases.append(run.archipelago.lease(index, spec))
            size += 100 + checkpoint_bytes(leases[-1].checkpoint) + len(leases[-1].start)
        self._outbox.send(slot.worker, Grant(slot.core, run.id, spec, leases, code))

    def adopt(self, run: IslandRun | None, worker: WorkerState, offer: Holding, now: float) -> bool:
        """Let a returning worker keep an island, if nobody else has been given it since."""
        if run is None or run.ending.is_decided or worker.key in run.declines:
            return False
        if offer.island not in run.holdings.free:
            return False
        record = run.archipelago.islands[offer.island].record
        is_current = (record.worker, record.lease) == (worker.key, offer.number)
        is_unstored = record.lease < offer.number < self._first  # granted just before a crash
        if offer.core not in worker.ready or not (is_current or is_unstored):
            return False
        self._lend(run, offer.island, Slot(worker.key, offer.core), offer.number, now)
        if run.spec.grows:
            run.archipelago.relinked.add(offer.island)
        return True

    def take_back(
        self, run: IslandRun, index: int, now: float, reserve_for: float | None = None
    ) -> None:
        slot = run.holdings.slot_of[index]
        self._workers[slot.worker].islands -= 1
        self._outbox.changed_workers.add(slot.worker)
        run.take_back(index, now, reserve_for=reserve_for)

    def vacate(
        self, run: IslandRun, slot: Slot, now: float, reserve_for: float | None = None
    ) -> None:
        for index in run.holdings.on(slot):
            self.take_back(run, index, now, reserve_for)
        run.speeds.forget(slot)

    def recall(self, run: IslandRun, islands: Iterable[int], now: float) -> None:
        holdings, island_bytes = run.holdings, run.archipelago.island_bytes
        islands = [index for index in islands if index not in holdings.recalled]
        counts = Counter(holdings.slot_of[index] for index in islands)
        for index in islands:  # the clock starts when a slow link could have carried them
            upload = counts[holdings.slot_of[index]] * island_bytes / SLOW_LINK_BYTES_PER_SECOND
            holdings.recall(index, now + min(upload, LONGEST_UPLOAD_SECONDS))
        self._tell_holders(run, islands, Recall)

    def void(self, run: IslandRun, islands: list[int], now: float) -> None:
        self._tell_holders(run, islands, Release)
        for index in islands:
            self.take_back(run, index, now)

    def _lend(self, run: IslandRun, index: int, slot: Slot, number: int, now: float) -> None:
        run.lend(index, slot, number, now)
        self._workers[slot.worker].islands += 1
        self._outbox.changed_workers.add(slot.worker)

    def _tell_holders(
        self, run: IslandRun, islands: list[int], kind: type[Recall | Release]
    ) -> None:
        leases = defaultdict(list)
        for index in islands:
            leases[run.holdings.slot_of[index].worker].append(run.holding(index))
        for key, its_leases in leases.items():
            self._outbox.send(key, kind(its_leases))
