"""Which connected worker has which lease, across all runs by points."""

from collections import Counter
from collections.abc import Mapping

from skerry.server.rules.effects import Outbox
from skerry.server.rules.points.failures import PROBE
from skerry.server.rules.points.leases import Assignment, PointLease
from skerry.server.rules.points.run import PointsRun
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.protocol.messages import Receipt
from skerry.shared.trials.entries import AttemptState

#: A solve that is given up keeps its licences for this long if its worker is here to be told so.
#: Otherwise it keeps them until it is likely to have ended by itself.
STOPPING_SECONDS = 5.0


class Holders:
    """Every lease begins, changes its state and ends through here.

    Attributes:
        on_slot: The running leases of each slot, in the order in which it takes them.
        cores: For each run, the slots whose first lease is one of its own.
    """

    def __init__(
        self, runs: Mapping[int, PointsRun], workers: Mapping[str, WorkerState], outbox: Outbox
    ) -> None:
        self._runs, self._workers, self._outbox = runs, workers, outbox
        self._of_worker: dict[str, dict[int, PointLease]] = {}
        self.on_slot: dict[Slot, dict[PointLease, None]] = {}
        self.cores: Counter[int] = Counter()
        self._lingering: list[tuple[float, str]] = []  # licences, with until when

    def of(self, worker: str) -> Mapping[int, PointLease]:
        """Return the leases that a worker has named or been given on this connection, by number."""
        return self._of_worker.get(worker, {})

    def lend(
        self, run: PointsRun, work: Assignment, slot: Slot, number: int, now: float
    ) -> PointLease:
        """Begin an attempt. It takes the place of those that have no work to show."""
        book = run.book
        if work.parked:
            self.take_back(work.parked, now)
            run.dispatch.hand_on(work.parked, now)
        for other in [e for e in book.attempts_at(work.trial) if not (e.is_running or e.seconds)]:
            why = "its holder was away, and the trial was given out again"
            for lease in run.leases.of([other]):
                self.cancel(lease, why, now)
            book.end(other, "stopped", why, now)
        name = self._workers[slot.worker].name
        attempt = book.begin(work.trial, slot.worker, name, now, is_check=work.check is not None)
        lease = PointLease(run.id, slot, number, attempt, work.point, work.check, now, work.save)
        lease.began = now - lease.base
        if work.save:
            attempt.seconds = attempt.saved = lease.base
        run.dispatch.lend(lease)
        self.bind(lease, slot, number)
        self._occupy(lease, now)
        return lease

    def bind(self, lease: PointLease, slot: Slot, number: int) -> None:
        """Say under which number, and on which core, a connected worker has a lease."""
        self.unbind(lease)
        lease.slot, lease.number, lease.is_listed = slot, number, True
        self._of_worker.setdefault(slot.worker, {})[number] = lease

    def unbind(self, lease: PointLease) -> bool:
        """Return whether its worker is connected, and knows of it."""
        leases = self._of_worker.get(lease.slot.worker, {})
        if leases.get(lease.number) is not lease:
            return False
        del leases[lease.number]
        if not leases:
            del self._of_worker[lease.slot.worker]
        return True

    def set_state(self, lease: PointLease, state: AttemptState, now: float) -> None:
        run = self._runs[lease.run]
        if state == lease.attempt.state:
            return
        was_running = run.leases.remove(lease)
        run.book.set_state(lease.attempt, state, now)
        run.leases.add(lease)
        run.unsaved.status = True
        if was_running:
            self._free(lease, now)
        elif state == "running":
            lease.since, lease.is_adopted, lease.recalled_at = now, True, None
            self._occupy(lease, now)

    def take_back(self, lease: PointLease, now: float) -> bool:
        """The caller ends its attempt. Return whether its worker is connected, and knows of it."""
        run = self._runs[lease.run]
        if run.leases.remove(lease):
            self._free(lease, now)
        if lease.check == PROBE:
            run.dispatch.failures.probing.discard(lease.slot.worker)
        run.unsaved.status = True
        return self.unbind(lease)

    def cancel(
        self,
        lease: PointLease,
        why: str,
        now: float,
        excused: str | None = None,
        *,
        is_over: bool = False,
        once_stored: bool = False,
    ) -> None:
        """End a lease that has brought nothing, and have its worker forget it.

        If it `is_over`, nobody is taken to be solving it any longer. With `once_stored`, its worker
        hears of it only after the next commit.
        """
        is_told = self.take_back(lease, now)
        if is_told and once_stored:
            self._runs[lease.run].acknowledge(lease.slot.worker, lease.number)
        elif is_told:
            self._outbox.send(lease.slot.worker, Receipt([lease.number]))
        if is_told or not is_over:
            self.linger(lease, now, is_told=is_told)
        self._runs[lease.run].dispatch.lose(lease, "stopped", why, now, excused)

    def linger(self, lease: PointLease, now: float, *, is_told: bool) -> None:
        """A lease ends before its solve has."""
        run, seconds = self._runs[lease.run], lease.attempt.seconds or 0.0
        wait = STOPPING_SECONDS + (0.0 if is_told else 2 * max(run.timing.longest, seconds))
        if lease.attempt.state != "parked":
            self._lingering += [(now + wait, name) for name in run.needs.licences]

    def lingering(self, now: float) -> list[str]:
        """Return the licences that solves may still have whose leases have ended."""
        self._lingering = [each for each in self._lingering if each[0] > now]
        return [name for _, name in self._lingering]

    def cancel_ended(self, run: PointsRun, now: float, *, once_stored: bool = False) -> None:
        """When a trial ends, so do all attempts at it. Free the cores that have those."""
        for lease in [each for each in run.leases.all() if each.attempt.outcome is not None]:
            self.cancel(lease, "its trial has ended", now, once_stored=once_stored)

    def _occupy(self, lease: PointLease, now: float) -> None:
        self.cores[lease.run] += lease.slot not in self.on_slot
        self.on_slot.setdefault(lease.slot, {})[lease] = None
        self._count(lease, 1, now)

    def _free(self, lease: PointLease, now: float) -> None:
        leases = self.on_slot[lease.slot]
        self.cores[next(iter(leases)).run] -= 1
        del leases[lease]
        if leases:
            self.cores[next(iter(leases)).run] += 1
        else:
            del self.on_slot[lease.slot]
        self._count(lease, -1, now)

    def _count(self, lease: PointLease, step: int, now: float) -> None:
        self._workers[lease.slot.worker].points += step
        self._outbox.changed_workers.add(lease.slot.worker)
        self._runs[lease.run].note_leases(now)
