"""Which slot evaluates which point. A core that has finished one gets the next at once."""

from collections import defaultdict, deque
from functools import partial

from skerry.server.records import RunChange
from skerry.server.rules.effects import Outbox
from skerry.server.rules.points.leases import Assignment, PointLease
from skerry.server.rules.points.run import Blamed, PointsRun
from skerry.server.rules.run import RECALL_SECONDS
from skerry.server.rules.scheduler import Scheduler
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics import limits
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import box_of, from_bytes, is_allowed
from skerry.shared.protocol.control import ACTIVE, Evaluation, Tell
from skerry.shared.protocol.messages import (
    Assign,
    HeldPoint,
    Hello,
    Outcome,
    Point,
    Receipt,
    Results,
    Withdraw,
)

ROUND_TRIPS = 8  # the least of so many is taken for a worker's


class PointScheduler(Scheduler[PointsRun]):
    """Owns the leases of all runs by points, and the messages that give and end them."""

    def __init__(
        self, boot: int, workers: dict[str, WorkerState], outbox: Outbox, *, private: bool
    ) -> None:
        super().__init__(workers, outbox)
        self._is_private = private
        #: For a run in one process: the model is fitted whenever a point is wanted. That is at a
        #: tick, so that the last point can be stored first, and one point at a time.
        self.waits_for_model = False
        self._first = self._newest = boot << 36  # so numbers from an earlier start are lower
        self._leases: dict[tuple[str, int], PointLease] = {}  # by worker and number
        self._on_slot: dict[Slot, dict[PointLease, None]] = {}
        self._round_trips: dict[str, deque[float]] = {}

    def add(self, run: PointsRun, now: float) -> None:
        """A newcomer starts level with the runs at work, or it would have all cores for a while."""
        used = (each.leases.core_seconds(now) for each in self.runs.values() if each.is_held)
        run.leases.count_from(min(used, default=0.0), now)
        self.runs[run.id] = run
        run.give_back_failures()
        for worker in self._workers.values():
            self._introduce(run, worker)

    def adopt(self, worker: WorkerState, hello: Hello, now: float) -> None:
        for run in self.runs.values():
            self._introduce(run, worker)
        offers = hello.points[: 2 * limits.MAX_POINTS_PER_CORE * worker.cores]
        unknown = hello.points[len(offers) :]
        for offer in {offer.number: offer for offer in offers}.values():
            if offer.run not in self.runs:
                unknown.append(offer)
            else:
                self._adopt(self.runs[offer.run], worker, offer, now)
        if unknown:
            self._outbox.send(worker.key, Receipt([offer.number for offer in unknown]))
        for number in {offer.run for offer in offers} - self.runs.keys():
            self._outbox.send(worker.key, Withdraw(number))

    def leave(self, worker: WorkerState) -> None:
        """Call this once its slots are vacated."""
        self._round_trips.pop(worker.key, None)
        for run in self.runs.values():
            run.party_of.pop(worker.key, None)
            run.open_on.discard(worker.key)
            run.unsaved.status = True

    def note_crash(self, slot: Slot, now: float) -> None:
        """A slot's process has died. That counts against the trial that it was working on."""
        if lease := next(iter(self._on_slot.get(slot, ())), None):
            self._end(lease, now)
            self.runs[lease.run].lose(lease, "crashed", "the worker's compute process died", now)

    def vacate(self, slot: Slot, now: float, reserve_for: float | None = None) -> None:
        for lease in list(self._on_slot.get(slot, ())):
            run = self.runs[lease.run]
            self._end(lease, now)
            if reserve_for is not None and lease.check is None:
                run.book.suspend(lease.attempt, now, now + reserve_for)
            else:
                run.lose(lease, "stopped", "its worker or its core left", now)
        for run in self.runs.values():
            run.told.discard(slot)

    def void(self, run: int, worker: WorkerState, now: float) -> None:
        points_run = self.runs[run]
        points_run.party_of.pop(worker.key, None)
        for lease in [each for each in points_run.leases if each.slot.worker == worker.key]:
            self._cancel(lease, "its worker declined the run, or was set aside", now)
        if worker.key in points_run.open_on:
            self._outbox.send(worker.key, Withdraw(run))

    def recall(self, run: int, now: float) -> None:
        points_run = self.runs[run]
        for lease in points_run.leases:
            lease.recalled_at = now
        for key in sorted(points_run.open_on):
            self._outbox.send(key, Withdraw(run))
        points_run.told.clear()
        points_run.open_on.clear()

    def expire(self, now: float) -> None:
        for run in self.runs.values():
            for lease in list(run.leases.older_than(now - RECALL_SECONDS)):
                if lease.recalled_at is not None and now - lease.recalled_at > RECALL_SECONDS:
                    self._cancel(lease, "its run was stopped", now)
                elif lease.check is not None and now - lease.since > run.timing.overdue_after:
                    party = self._party(self._workers[lease.slot.worker])
                    self._cancel(lease, "the check took too long", now, excused=party)

    def tell(self, run: int, told: Tell, now: float) -> None:
        """Take in the owner's evaluations and withdrawals, and stop the work that those end."""
        self.runs[run].tell(told, now)
        self._cancel_ended(self.runs[run], now)

    def hand_out(self, now: float) -> None:
        if any(run.has_work(now) for run in self.runs.values()):
            for worker in self._workers.values():
                self.refill(worker, now)

    def refill(self, worker: WorkerState, now: float) -> None:
        """Give each core as many points as keep it busy, in fair shares of the runs."""
        runs = [run for run in self.runs.values() if worker.key in run.party_of]
        for core in sorted(worker.ready) if runs else ():
            slot, given = Slot(worker.key, core), defaultdict[int, list[Point]](list)
            while (found := self._next_assignment(runs, slot, now)) is not None:
                run, work = found
                self._newest += 1
                self._lend(run, work, slot, self._newest, now)
                given[run.id].append(Point(self._newest, work.point))
            for number, points in given.items():
                self._assign(self.runs[number], slot, points)

    def take_results(
        self, worker: WorkerState, results: Results, now: float
    ) -> list[tuple[PointsRun, Blamed]]:
        """Take in outcomes, or raise `ProtocolError` and change nothing."""
        for outcome in results.outcomes:
            lease = self._leases.get((worker.key, outcome.number))
            if lease and outcome.values is not None:
                problem = self.runs[lease.run].spec.problem
                if len(lease.point) + len(outcome.values) != problem.row_bytes:
                    raise ProtocolError("a point's values have the wrong length")
                if outcome.extras and not outcome.extras.fit(problem):
                    raise ProtocolError("a repaired point does not fit its problem")
        blamed = []
        for outcome in results.outcomes:
            # With no lease it is a repeat, or too late. Either way a receipt is on its way.
            if lease := self._leases.get((worker.key, outcome.number)):
                run = self.runs[lease.run]
                blamed += [(run, each) for each in self._take(run, lease, outcome, worker, now)]
        return blamed

    def committed(self, change: RunChange) -> None:
        receipts = defaultdict(list)
        for worker, number in change.receipts:
            receipts[worker].append(number)
        for worker, numbers in receipts.items():
            self._outbox.send(worker, Receipt(numbers))
        if change.status.state in ACTIVE and change.status.run in self.runs:
            self.runs[change.status.run].committed(change)

    def _introduce(self, run: PointsRun, worker: WorkerState) -> None:
        if worker.key not in run.declines:
            run.party_of[worker.key] = self._party(worker)
            run.unsaved.status = True

    def _party(self, worker: WorkerState) -> str:
        """The owner's own workers share a token, and can only go wrong one by one."""
        return worker.key if self._is_private else worker.token

    def _adopt(self, run: PointsRun, worker: WorkerState, offer: HeldPoint, now: float) -> None:
        problem, work = run.spec.problem, None
        run.open_on.add(worker.key)
        if worker.key in run.party_of and len(offer.x) == problem.point_bytes:
            is_sound = is_allowed(from_bytes(offer.x, problem.n_var), problem, box_of(problem))[0]
            is_from_before = is_sound and offer.number < self._first
            work = run.assignment_at(offer.x, self._party(worker), is_from_before)
        if work is None or run.ending.is_complete:
            run.acknowledge(worker.key, offer.number)
            return
        lease = self._lend(run, work, Slot(worker.key, offer.core), offer.number, now, adopted=True)
        lease.recalled_at = now if run.ending.is_decided else None

    def _next_assignment(
        self, runs: list[PointsRun], slot: Slot, now: float
    ) -> tuple[PointsRun, Assignment] | None:
        held, trips = len(self._on_slot.get(slot, ())), self._round_trips.get(slot.worker)
        if held and (not trips or self.waits_for_model):
            return None
        for run in sorted(runs, key=partial(_share, slot, now)) if len(runs) > 1 else runs:
            if held and trips:
                # Near the end, a point that waits for one core could keep another idle.
                is_ample = run.room > len(run.leases.on_slot)
                if not is_ample or held >= run.timing.points_per_core(min(trips)):
                    if run.room > 0 or run.book.waiting:
                        return None  # the core is due to this run, so no other may keep it full
                    continue
            if work := run.next_assignment(slot.worker, now, self.waits_for_model):
                return run, work
        return None

    def _assign(self, run: PointsRun, slot: Slot, points: list[Point]) -> None:
        message = Assign(slot.core, run.id, points, run.timeout)
        if slot not in run.told:
            cores = self._workers[slot.worker].ready
            has_code = any(Slot(slot.worker, core) in run.told for core in cores)
            message.spec, message.code = run.spec, None if has_code else run.code
            run.told.add(slot)
            run.open_on.add(slot.worker)
        self._outbox.send(slot.worker, message)

    def _take(
        self, run: PointsRun, lease: PointLease, outcome: Outcome, worker: WorkerState, now: float
    ) -> list[Blamed]:
        self._end(lease, now)
        if outcome.values is None:
            run.lose(lease, "stopped", "its worker handed it back", now)
            return []
        run.acknowledge(worker.key, lease.number)
        seconds = outcome.seconds
        if not lease.is_adopted:
            seconds = min(seconds, max(now - lease.since, 0.001))
            trips = self._round_trips.setdefault(worker.key, deque(maxlen=ROUND_TRIPS))
            trips.append(max(0.0, now - lease.since - outcome.held))
        has_others = len(run.book.attempts_at(lease.attempt.trial)) > 1
        row = lease.point + outcome.values
        evaluation = Evaluation(row, seconds, outcome.failure, outcome.extras, worker.name)
        evaluation.cause = outcome.cause and printable(outcome.cause)
        confirmed, blamed = run.accept(lease, evaluation, worker, self._party(worker), now)
        if has_others:
            self._cancel_ended(run, now)
        for key in self._workers.keys() & confirmed:
            self._workers[key].trust += 1
            self._outbox.changed_workers.add(key)
        return blamed

    def _lend(
        self,
        run: PointsRun,
        work: Assignment,
        slot: Slot,
        number: int,
        now: float,
        *,
        adopted: bool = False,
    ) -> PointLease:
        name, is_check = self._workers[slot.worker].name, work.check is not None
        attempt = run.book.resume(work.trial, slot.worker) if adopted else None
        attempt = attempt or run.book.begin(work.trial, slot.worker, name, now, is_check=is_check)
        lease = PointLease(run.id, slot, number, attempt, work.point, work.check, now, adopted)
        run.lend(lease)
        self._leases[lease.slot.worker, lease.number] = lease
        self._on_slot.setdefault(lease.slot, {})[lease] = None
        self._workers[lease.slot.worker].points += 1
        self._outbox.changed_workers.add(lease.slot.worker)
        return lease

    def _end(self, lease: PointLease, now: float) -> None:
        self.runs[lease.run].take_back(lease, now)
        del self._leases[lease.slot.worker, lease.number], self._on_slot[lease.slot][lease]
        if not self._on_slot[lease.slot]:
            del self._on_slot[lease.slot]
        self._workers[lease.slot.worker].points -= 1
        self._outbox.changed_workers.add(lease.slot.worker)

    def _cancel_ended(self, run: PointsRun, now: float) -> None:
        """When a trial ends, so do all attempts at it. Free the cores that have those."""
        for lease in [each for each in run.leases if each.attempt.outcome is not None]:
            self._cancel(lease, "its trial has ended", now)

    def _cancel(self, lease: PointLease, why: str, now: float, excused: str | None = None) -> None:
        self._end(lease, now)
        self.runs[lease.run].lose(lease, "stopped", why, now, excused)
        self._outbox.send(lease.slot.worker, Receipt([lease.number]))


def _share(slot: Slot, now: float, run: PointsRun) -> tuple[int, float]:
    """A slot is due to the run that has the fewest others; of those, to the least served."""
    slots = run.leases.on_slot
    return len(slots) - (slot in slots), run.leases.core_seconds(now)
