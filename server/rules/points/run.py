"""An active run by points: its parts, and the steps that change several of them together."""

import math
from collections.abc import Collection
from random import Random
from typing import NamedTuple

import msgspec

from skerry.server.records import RunChange, StoredRun
from skerry.server.rules.points.audit import Audit, Finding
from skerry.server.rules.points.failures import Failures
from skerry.server.rules.points.ledger import Ledger
from skerry.server.rules.points.outstanding import Outstanding, PointLease
from skerry.server.rules.points.references import REFERENCE
from skerry.server.rules.points.timing import Timing
from skerry.server.rules.run import Run
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics.text import clipped
from skerry.shared.evaluation.evaluator import Evaluator, failure_at
from skerry.shared.evaluation.trial_run import FAILURES_TO_GIVE_UP
from skerry.shared.layout.rows import as_stored, from_bytes, to_bytes
from skerry.shared.protocol.control import EXHAUSTED, Evaluation, RunStatus
from skerry.shared.protocol.runspec import RunSpec


class Job(NamedTuple):
    point: bytes
    check: int | None = None  # the evaluation that it verifies


class Blamed(NamedTuple):
    worker: str
    has_lied: bool
    why: str = ""


class PointsRun(Run):
    def __init__(self, stored: StoredRun, reserved_until: float, random: Random | None) -> None:
        """With `random` it is verified. Until `reserved_until`, its workers are expected back."""
        super().__init__(stored)
        self._spec, self._reserved_until = stored.spec, reserved_until
        self.ledger = Ledger(stored)
        self.outstanding = Outstanding(stored.pending, reserved_until)
        timed = (each for each in stored.evaluations if each.failure is None)
        self.timing = Timing(each.seconds for each in timed if each.seconds is not None)
        self._failures = Failures()
        self._audit = random and Audit(stored, self.ledger, random)
        self._reevaluations = stored.status.reevaluations
        self._front = set(stored.front.ids)  # as it was last stored
        self._is_front_stored = True
        self._best = stored.status.convergence
        self._receipts: list[tuple[str, int]] = []
        self.told: set[Slot] = set()  # those that have its spec
        self.open_on: set[str] = set()  # the workers that may have it open
        self.party_of: dict[str, str] = {}  # the willing workers that are here, and their parties

    @property
    def spec(self) -> RunSpec:
        return self._spec

    @property
    def evaluations(self) -> int:
        return self.ledger.paid

    @property
    def is_held(self) -> bool:
        return bool(self.outstanding.leases)

    def has_succeeded(self) -> bool:
        return self.ledger.successes > 0

    def give_back_failures(self) -> None:
        """If the run has failed, the failures that ended it do not count against its budget."""
        if self._status.state == "failed":
            last_success = max((each.id for each in self.ledger if each.failure is None), default=0)
            self.ledger.reject([each for each in self.ledger if each.id > last_success])
            self.first_failure = self.first_failure if self.ledger.failures else None

    # Handing out

    @property
    def room(self) -> int:
        """How many new points the budget allows."""
        if self.ending.is_decided or self.ledger.engine.is_exhausted:
            return 0
        return self._spec.budget - self.ledger.paid - len(self.outstanding)

    def has_work(self, now: float) -> bool:
        """Whether `next_job` may have something for somebody."""
        if self.ending.is_decided:
            return self._goes_on_checking and bool(self._audit and self._audit.has_waiting)
        if (
            self.room > 0
            or self.outstanding.has_waiting
            or (self._audit and self._audit.has_waiting)
        ):
            return True
        return any(self.outstanding.older_than(now - self.timing.overdue_after))

    def next_job(self, worker: str, party: str, now: float, may_wait: bool) -> Job | None:
        """Return work for a core. If it is a new point, that is pending until it is lent."""
        if self._is_held_back(worker):
            return None
        if self._audit and self._goes_on_checking and (job := self._check_for(worker, party)):
            return job
        if self.ending.is_decided:
            return None
        point = self.outstanding.waiting(now, self.timing.lost_after)
        if point is None and self.room > 0:
            engine = self.ledger.engine
            point = engine.propose_screened() if may_wait else engine.propose()
        point = point or self.outstanding.waiting(now, 0.0)
        point = point or self.outstanding.overdue(now - self.timing.overdue_after, worker)
        return Job(point) if point else None

    def _check_for(self, worker: str, party: str) -> Job | None:
        """A worker judges others only when it has passed a known point itself."""
        assert self._audit
        if self._audit.references.is_on_trial(worker):
            known = self._audit.reference_for(worker, party, has_company=len(self.party_of) > 1)
            return Job(self.ledger.point_of(known), REFERENCE) if known else None
        if not self._audit.references.may_judge(worker):
            return None
        number = self._audit.take_for(party)
        return Job(self.ledger.point_of(self.ledger[number]), number) if number else None

    def job_for(self, point: bytes, party: str, is_from_before: bool) -> Job | None:
        """Return the job that a returning worker's point is, if it is still wanted.

        One that `is_from_before` the server's start may have gone out too late to be stored.
        """
        if point in self.outstanding:
            return Job(point)
        if self._audit and (number := self._audit.take_again(point, party)):
            return Job(point, number)
        if is_from_before and self.room > 0 and not self.ledger.engine.has_seen(point):
            self.ledger.engine.expect(point)
            return Job(point)
        return None

    @property
    def timeout(self) -> float:
        return self._spec.settings.evaluation_timeout or self.timing.hung_after

    def lend(self, lease: PointLease) -> None:
        self.outstanding.lend(lease)
        self._stopwatch.start(lease.since)

    def take_back(self, lease: PointLease, now: float, reserve_for: float | None = None) -> None:
        self.outstanding.take_back(lease, now, reserve_for)
        self.unsaved.status = True
        if not self.is_held:
            self._stopwatch.stop(now)

    def lose(self, lease: PointLease, *, crashed: bool = False, excused: str | None = None) -> None:
        """A lease that has been taken back has brought nothing."""
        if lease.check == REFERENCE:
            assert self._audit
            self._audit.references.put_back(lease.slot.worker, counts=bool(excused or crashed))
        elif lease.check is not None:
            assert self._audit
            self._audit.put_back(lease.check, excused)
        elif crashed and self.outstanding.is_lost_too_often(lease.point):
            self.outstanding.close(lease.point)
            self.ledger.engine.abandon(lease.point)

    def _is_held_back(self, worker: str) -> bool:
        """A worker on which all fails waits for what another will make of the problem."""
        if not self._failures.is_in_doubt(worker):
            return False
        return any(slot.worker != worker for slot in self.outstanding.on_slot)

    # Taking in

    def accept(
        self, lease: PointLease, evaluation: Evaluation, worker: WorkerState, party: str, now: float
    ) -> tuple[Collection[str], list[Blamed]]:
        """Take in the answer to a lease that has been taken back. Return the workers that it
        confirms, and those that it shows to be at fault."""
        evaluation.worker, evaluation.party = worker.key, party
        evaluation.standing = "unverified" if self._audit else "own"
        self._complete(evaluation, now)
        if lease.check is not None:
            self._reevaluations += 1
            finding = self._finding(lease.check, evaluation)
            return finding.confirmed, [Blamed(key, True) for key in sorted(finding.liars)]
        if self._audit:
            self._audit.meet(worker.key, worker.trust)
        self.ledger.add([evaluation])
        worker.evaluations += 1
        self._contributions.add(worker.key, 1)
        return (), self._judge_failures(evaluation)

    def _finding(self, check: int, answer: Evaluation) -> Finding:
        assert self._audit
        if check != REFERENCE:
            return self._audit.answer(check, answer)
        has_passed, liars = self._audit.references.answer(answer)
        return Finding([answer.worker] if has_passed else [], liars)

    def tell(self, evaluations: list[Evaluation], answered: list[bytes], now: float) -> None:
        """Take in the owner's own evaluations. One that repeats another exactly counts once."""
        for evaluation in evaluations:
            evaluation.worker = evaluation.party = ""
            evaluation.standing = "given" if evaluation.standing == "given" else "own"
            self._complete(evaluation, now)
        is_familiar = any(self.ledger.engine.has_seen(self.ledger.point_of(e)) for e in evaluations)
        known = {e.row for e in self.ledger if e.standing != "rejected"} if is_familiar else set()
        self.ledger.add(list({e.row: e for e in evaluations if e.row not in known}.values()))
        if self._audit:
            self._audit.references.add(each for each in evaluations if each.standing == "own")
        answered = [point for point in answered if not self.outstanding.is_lent(point)]
        for point in [*answered, *map(self.ledger.point_of, evaluations)]:
            self.outstanding.close(point)
            self.ledger.engine.abandon(point)
        self.unsaved.status = True

    def acknowledge(self, worker: str, number: int) -> None:
        """Have a worker told, after the next commit, that a lease is over."""
        self._receipts.append((worker, number))
        self.unsaved.status = True

    def discard_from(self, worker: str, now: float) -> None:
        its_own, paid = [each for each in self.ledger if each.worker == worker], self.ledger.paid
        self.ledger.reject(its_own)
        if self.ledger.paid < paid:
            self.ending.withdraw_if_by_count()
        self._contributions.take_away(worker)
        if self._audit:
            self._audit.is_wary |= bool(its_own) or worker in self.open_on
            self._audit.forget(worker)
        self.unsaved.status = True

    def _complete(self, evaluation: Evaluation, now: float) -> None:
        """Bring an evaluation into the form in which it is stored, and take note of its time."""
        problem = self._spec.problem
        row = from_bytes(evaluation.row, problem.width).copy()
        if as_stored(row, problem)[0]:
            evaluation.failure = clipped(evaluation.failure or Evaluator.cause_of_nan)
            if evaluation.standing != "given" and not self.first_failure:
                self.first_failure = failure_at(problem, row[0], evaluation.failure)
        else:
            evaluation.failure = None
            if evaluation.seconds is not None:
                self.timing.add(evaluation.seconds)
        evaluation.row, evaluation.finished = to_bytes(row), self._stopwatch.read(now)

    def _judge_failures(self, evaluation: Evaluation) -> list[Blamed]:
        worker = evaluation.worker
        self._failures.note(worker, evaluation.id, evaluation.failure is not None)
        if self._failures.all_fail and not self.ending.is_decided:
            self.fail(f"{FAILURES_TO_GIVE_UP} evaluations in a row failed")
        if not self._failures.is_broken(worker):
            return []
        streak = [self.ledger[number] for number in self._failures.take_streak(worker)]
        self.ledger.reject(streak)
        if self._audit:
            self._audit.forget(worker)
        self.first_failure = self.first_failure if self.ledger.failures else None
        why = f"{len(streak)} evaluations in a row failed here, and not on other workers"
        return [Blamed(worker, False, f"{why}\n{evaluation.failure}")]

    # Stopping

    def change_rules(self, spec: RunSpec, now: float) -> None:
        self._spec, self.unsaved.spec = spec, True

    def rule_met(self, now: float) -> str | None:
        settings = self._spec.settings
        if self._meets_target() and not self._checks_are_due(now):
            return "target"
        if self.room <= 0 and not self.outstanding and not self._checks_are_due(now):
            if self.ledger.paid < self._spec.budget:
                return EXHAUSTED
            is_first = settings.generations is not None and self._generation >= settings.generations
            return "generations" if is_first else "evaluations"
        return "seconds" if self._is_out_of_time(now) else None

    @property
    def awaits_checks(self) -> bool:
        return self.ending.state == "finished" and self._checks_are_due(math.inf)

    @property
    def only_awaits_checks(self) -> bool:
        return self.ending.state == "finished" and not self.ending.is_complete

    @property
    def _goes_on_checking(self) -> bool:
        return self.ending.state in (None, "finished") and not self.ending.is_complete

    @property
    def _generation(self) -> int:
        return max(0, self.ledger.paid // self._spec.settings.population - 1)

    def _meets_target(self) -> bool:
        sign = self._spec.problem.measure_sign
        return self._best is not None and self._spec.meets_target(self._best * sign)

    def _checks_are_due(self, now: float) -> bool:
        """Whether the front could still be verified further, by the workers that are here."""
        if not self._audit:
            return False
        if now < self._reserved_until or not self._is_front_stored or self.ledger.has_changed:
            return True
        if any(lease.check is not None for lease in self.outstanding.leases):
            return True
        self._audit.sweep(self.ledger[number] for number in self._front)
        references = self._audit.references
        judges = (w for w in self.party_of if references.may_judge(w) or references.is_on_trial(w))
        return self._audit.has_work_for({self.party_of[worker] for worker in judges})

    # What is shown and stored

    def status(self, now: float) -> RunStatus:
        slots = self.outstanding.on_slot
        return self._status_with(
            now,
            is_waiting=not slots and not self.party_of,
            generations=self._generation,
            evaluations=self.ledger.paid,
            reevaluations=self._reevaluations,
            failures=self.ledger.failures,
            workers=len({slot.worker for slot in slots}),
            disputed=self.ledger.disputed,
            busy_cores=len(slots),
            seconds_per_evaluation=self.timing.mean,
        )

    def needs_early_commit(self, now: float) -> bool:
        return self.ledger.has_changed or bool(self._receipts)

    def take_change(self, now: float) -> RunChange:
        false_since, self._status = self.ledger.false_since, self.status(now)
        evaluations, candidates = self.ledger.take_changed()
        receipts, self._receipts = self._receipts, []
        self._is_front_stored = False
        return RunChange(
            status=msgspec.structs.replace(self._status),
            spec=self._spec,
            spec_changed=self.unsaved.take().spec,
            candidates=candidates,
            front_evaluations=self.ledger.paid,
            contributions=self._contributions.take_changed(),
            evaluations=evaluations,
            pending=self.ledger.take_pending(),
            receipts=receipts,
            false_since=false_since,
        )

    def committed(self, change: RunChange) -> None:
        """Learn what has entered the front, and choose among the new evaluations for checks."""
        entered = {solution.id for solution in change.entering}
        self._front.difference_update(change.leaving)
        self._front |= entered
        self._best, self._is_front_stored = change.status.convergence, True
        if self._audit:
            for number in (each.id for each in change.evaluations):
                self._audit.consider(self.ledger[number], number in entered)
            if self.room <= 0 and not self.ending.is_decided:  # or cores would wait for the last
                front = (self.ledger[number] for number in self._front)
                self._audit.sweep(front, keep=len(self.outstanding) // 2)
