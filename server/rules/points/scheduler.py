"""Which slot evaluates which point. A core that has finished one gets the next at once."""

from collections import defaultdict, deque

from skerry.server.records import RunChange
from skerry.server.rules.effects import Outbox
from skerry.server.rules.points.outstanding import PointLease
from skerry.server.rules.points.run import Blamed, Job, PointsRun
from skerry.server.rules.run import RECALL_SECONDS
from skerry.server.rules.scheduler import Scheduler
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics import limits
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.layout.rows import box_of, from_bytes, is_allowed
from skerry.shared.protocol.control import ACTIVE, Evaluation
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

    def add(self, run: PointsRun) -> None:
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

    def vacate(self, slot: Slot, now: float, reserve_for: float | None = None) -> None:
        for place, lease in enumerate(list(self._on_slot.get(slot, ()))):
            self._end(lease, now, reserve_for)
            self.runs[lease.run].lose(lease, crashed=place == 0)
        for run in self.runs.values():
            run.told.discard(slot)

    def void(self, run: int, worker: WorkerState, now: float) -> None:
        points_run = self.runs[run]
        points_run.party_of.pop(worker.key, None)
        for lease in list(points_run.outstanding.leases):
            if lease.slot.worker == worker.key:
                self._cancel(lease, now)
        if worker.key in points_run.open_on:
            self._outbox.send(worker.key, Withdraw(run))

    def recall(self, run: int, now: float) -> None:
        points_run = self.runs[run]
        for lease in points_run.outstanding.leases:
            lease.recalled_at = now
        for key in sorted(points_run.open_on):
            self._outbox.send(key, Withdraw(run))
        points_run.told.clear()
        points_run.open_on.clear()

    def expire(self, now: float) -> None:
        for run in self.runs.values():
            for lease in list(run.outstanding.older_than(now - RECALL_SECONDS)):
                if lease.recalled_at is not None and now - lease.recalled_at > RECALL_SECONDS:
                    self._cancel(lease, now)
                elif lease.check is not None and now - lease.since > run.timing.overdue_after:
                    self._cancel(lease, now, excused=self._party(self._workers[lease.slot.worker]))

    def hand_out(self, now: float) -> None:
        if any(run.has_work(now) for run in self.runs.values()):
            for worker in self._workers.values():
                self.refill(worker, now)

    def refill(self, worker: WorkerState, now: float) -> None:
        """Give each core as many points as keep it busy, from the runs that have the fewest out."""
        runs = [run for run in self.runs.values() if worker.key in run.party_of]
        for core in sorted(worker.ready) if runs else ():
            slot, given = Slot(worker.key, core), defaultdict[int, list[Point]](list)
            while (found := self._next_job(runs, slot, now)) is not None:
                run, job = found
                self._newest += 1
                self._lend(run, PointLease(run.id, slot, self._newest, *job, now))
                given[run.id].append(Point(self._newest, job.point))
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
                if len(lease.point) + len(outcome.values) != 8 * problem.width:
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
        problem, job = run.spec.problem, None
        run.open_on.add(worker.key)
        if worker.key in run.party_of and len(offer.x) == 8 * problem.n_var:
            is_sound = is_allowed(from_bytes(offer.x, problem.n_var), problem, box_of(problem))[0]
            job = run.job_for(offer.x, self._party(worker), is_sound and offer.number < self._first)
        if job is None or run.ending.is_complete:
            run.acknowledge(worker.key, offer.number)
            return
        lease = PointLease(run.id, Slot(worker.key, offer.core), offer.number, *job, now, True)
        lease.recalled_at = now if run.ending.is_decided else None
        self._lend(run, lease)

    def _next_job(
        self, runs: list[PointsRun], slot: Slot, now: float
    ) -> tuple[PointsRun, Job] | None:
        held, trips = len(self._on_slot.get(slot, ())), self._round_trips.get(slot.worker)
        if held and (not trips or self.waits_for_model):
            return None
        for run in sorted(runs, key=lambda each: len(each.outstanding.on_slot)):
            if held and trips:
                # Near the end, a point that waits for one core could keep another idle.
                is_ample = run.room > len(run.outstanding.on_slot)
                if not is_ample or held >= run.timing.points_per_core(min(trips)):
                    continue
            if job := run.next_job(
                slot.worker, run.party_of[slot.worker], now, self.waits_for_model
            ):
                return run, job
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
        is_wanted = lease.check is not None or lease.point in run.outstanding
        self._end(lease, now)
        if outcome.values is None:
            run.lose(lease)
            return []
        run.acknowledge(worker.key, lease.number)
        if not is_wanted:  # its owner has told its values meanwhile
            return []
        seconds = outcome.seconds
        if not lease.is_adopted:
            seconds = min(seconds, max(now - lease.since, 0.001))
            trips = self._round_trips.setdefault(worker.key, deque(maxlen=ROUND_TRIPS))
            trips.append(max(0.0, now - lease.since - outcome.held))
        for copy in run.outstanding.close(lease.point) if lease.check is None else ():
            self._cancel(copy, now)
        row = lease.point + outcome.values
        evaluation = Evaluation(row, seconds, outcome.failure, outcome.extras, worker.name)
        confirmed, blamed = run.accept(lease, evaluation, worker, self._party(worker), now)
        for key in self._workers.keys() & confirmed:
            self._workers[key].trust += 1
            self._outbox.changed_workers.add(key)
        return blamed

    def _lend(self, run: PointsRun, lease: PointLease) -> None:
        run.lend(lease)
        self._leases[lease.slot.worker, lease.number] = lease
        self._on_slot.setdefault(lease.slot, {})[lease] = None
        self._workers[lease.slot.worker].points += 1
        self._outbox.changed_workers.add(lease.slot.worker)

    def _end(self, lease: PointLease, now: float, reserve_for: float | None = None) -> None:
        self.runs[lease.run].take_back(lease, now, reserve_for)
        del self._leases[lease.slot.worker, lease.number], self._on_slot[lease.slot][lease]
        if not self._on_slot[lease.slot]:
            del self._on_slot[lease.slot]
        self._workers[lease.slot.worker].points -= 1
        self._outbox.changed_workers.add(lease.slot.worker)

    def _cancel(self, lease: PointLease, now: float, excused: str | None = None) -> None:
        self._end(lease, now)
        self.runs[lease.run].lose(lease, excused=excused)
        self._outbox.send(lease.slot.worker, Receipt([lease.number]))
