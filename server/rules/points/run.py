"""An active run by points: its parts, and the steps that change several of them together."""

import math
from collections.abc import Collection
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from skerry.server.records import RunChange, StoredRun
from skerry.server.rules.points.audit import Audit, Finding
from skerry.server.rules.points.changes import change_of
from skerry.server.rules.points.failures import PROBE, Failures
from skerry.server.rules.points.leases import Assignment, PointLease, PointLeases
from skerry.server.rules.points.references import REFERENCE
from skerry.server.rules.points.timing import Timing
from skerry.server.rules.run import ActiveRun
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics.text import counted
from skerry.shared.evaluation.trial_run import FAILURES_TO_GIVE_UP
from skerry.shared.protocol.control import EXHAUSTED, Evaluation, RunStatus, Tell, Trial
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.search.portfolio import Portfolio
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk
from skerry.shared.trials.entries import Ending, lacks_values, normalise, outcome_of

#: No trial is on more cores than this at once.
MOST_COPIES = 3
CANCELLED = "its run was cancelled"


class Blamed(NamedTuple):
    worker: str
    has_lied: bool
    why: str = ""


class PointsRun(ActiveRun):
    """Owns a run's book, proposers, leases and audit, and decides what a core does next."""

    def __init__(
        self, stored: StoredRun, reserved_until: float, random: Random | None, *, probes: bool
    ) -> None:
        """With `random` it is verified. Until `reserved_until`, its workers are expected back."""
        super().__init__(stored)
        self._spec, self._reserved_until = stored.spec, reserved_until
        self.book = book = Book(stored.spec.problem, stored.entries, stored.status)
        self.portfolio, self._desk = Portfolio(stored.spec, book, stored.start), Desk(book)
        self.leases = PointLeases()
        for attempt in book.under_way():
            if attempt.is_check:
                book.end(attempt, "stopped", "the server stopped", None)
            else:
                book.suspend(attempt, -math.inf, reserved_until)
        self.timing, self._failures = Timing(), Failures(probes=probes)
        for evaluation in book.evaluations:
            self._note_values(evaluation)
        self._audit = random and Audit(stored, book, random)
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
        return self.book.paid

    @property
    def is_held(self) -> bool:
        return bool(self.leases.on_slot)

    def has_succeeded(self) -> bool:
        return self.book.states["done"] > 0

    def give_back_failures(self) -> None:
        """If the run has failed, the failures that ended it do not count against its budget."""
        if self._status.state == "failed":
            made = self.book.evaluations
            last_success = max((each.id for each in made if each.failure is None), default=0)
            self._reject(made[last_success:], "its failure was one of those that ended the run")

    # Handing out

    @property
    def room(self) -> int:
        """How many new trials the budget allows."""
        if self.ending.is_decided or self.portfolio.is_exhausted:
            return 0
        return self._spec.budget - self.book.paid - len(self.book.pending)

    def has_work(self, now: float) -> bool:
        """Whether `next_assignment` may have something for somebody."""
        has_checks = bool(self._audit and self._audit.has_waiting)
        if self.ending.is_decided:
            return self._goes_on_checking and has_checks
        if (
            self.room > 0
            or self.book.waiting
            or has_checks
            or self._failures.has_suspect(self.party_of)
        ):
            return True
        return any(self.leases.older_than(now - self.timing.overdue_after))

    def next_assignment(self, worker: str, now: float, may_wait: bool) -> Assignment | None:
        """Return work for a core. If that is a new trial, it is queued until it is lent."""
        if self._failures.is_suspect(worker) and not self.ending.is_decided:
            probe = self._failures.take_probe(worker)
            return self._check_of(probe, PROBE) if probe else None
        if self._is_held_back(worker):
            return None
        if self._audit and self._goes_on_checking and (check := self._check_for(worker)):
            return check
        if self.ending.is_decided:
            return None
        trial = self._waiting(now, self.timing.lost_after)
        if trial is None and self.room > 0:
            trial = next(iter(self.portfolio.propose(1, may_wait=may_wait)), None)
        trial = trial or self._waiting(now, 0.0) or self._overdue(now, worker)
        return Assignment(trial.number, trial.point) if trial else None

    def _waiting(self, now: float, patience: float) -> Trial | None:
        """Return a trial that has no holder, or one that has been away for `patience` seconds."""
        for trial in self.book.waiting.values() if now >= self._reserved_until else ():
            absences = (each.away for each in self.book.attempts_at(trial.number) if each.away)
            if all(max(since + patience, kept_until) <= now for since, kept_until in absences):
                return trial
        return None

    def _overdue(self, now: float, worker: str) -> Trial | None:
        """Return a trial whose every attempt is late, and another worker's."""
        moment = now - self.timing.overdue_after
        for lease in self.leases.older_than(moment):
            trial = self.book.pending.get(lease.attempt.trial)
            copies = self.book.attempts_at(lease.attempt.trial)
            is_late = all((e.started or -math.inf) < moment and e.worker != worker for e in copies)
            if trial and is_late and len(copies) < MOST_COPIES:
                return trial
        return None

    def _check_for(self, worker: str) -> Assignment | None:
        """A worker judges others only when it has passed a known point itself."""
        assert self._audit
        party = self.party_of[worker]
        if self._audit.references.is_on_trial(worker):
            known = self._audit.reference_for(worker, party, has_company=len(self.party_of) > 1)
            return self._check_of(known, REFERENCE) if known else None
        if not self._audit.references.may_judge(worker):
            return None
        number = self._audit.take_for(party)
        return self._check_of(self.book[number], number) if number else None

    def _check_of(self, evaluation: Evaluation, check: int) -> Assignment:
        return Assignment(evaluation.trial, self.book.point_of(evaluation), check)

    def assignment_at(self, point: bytes, party: str, is_from_before: bool) -> Assignment | None:
        """Return what a returning worker's point is, if it is still wanted.

        One that `is_from_before` the server's start may have gone out too late to be stored.
        """
        if trial := self.book.pending_at(point):
            return Assignment(trial.number, point)
        if self._audit and (number := self._audit.take_again(point, party)):
            return self._check_of(self.book[number], number)
        if is_from_before and self.room > 0 and not self.book.has_seen(point):
            return Assignment(self.book.propose(point, "unknown").number, point)
        return None

    @property
    def timeout(self) -> float:
        return self._spec.settings.evaluation_timeout or self.timing.hung_after

    def lend(self, lease: PointLease) -> None:
        self.leases.add(lease)
        self._stopwatch.start(lease.since)

    def take_back(self, lease: PointLease, now: float) -> None:
        self.leases.remove(lease, now)
        if lease.check == PROBE:
            self._failures.probing.discard(lease.slot.worker)
        self.unsaved.status = True
        if not self.is_held:
            self._stopwatch.stop(now)

    def lose(
        self, lease: PointLease, how: Ending, why: str, now: float, excused: str | None = None
    ) -> None:
        """A lease that has been taken back has brought nothing. See `Audit` for `excused`."""
        self.book.end(lease.attempt, how, why, now)
        counts = bool(excused) or how == "crashed"
        if lease.check == PROBE and counts:
            self._failures.excuse(lease.slot.worker)  # or it could be probed for ever
        elif self._audit and lease.check == REFERENCE:
            self._audit.references.put_back(lease.slot.worker, counts=counts)
        elif self._audit and lease.check is not None:
            self._audit.put_back(lease.check, excused)

    def _is_held_back(self, worker: str) -> bool:
        """A worker on which all fails waits for what another will make of the problem."""
        if not self._failures.is_in_doubt(worker):
            return False
        return any(slot.worker != worker for slot in self.leases.on_slot)

    # Taking in

    def accept(
        self, lease: PointLease, evaluation: Evaluation, worker: WorkerState, party: str, now: float
    ) -> tuple[Collection[str], list[Blamed]]:
        """Take in the answer to a lease that has been taken back. Return the workers that it
        confirms, and those that it shows to be at fault."""
        evaluation.worker, evaluation.party = worker.key, party
        evaluation.standing = "unverified" if self._audit else "own"
        evaluation.finished = self._stopwatch.read(now)
        normalise(evaluation, self._spec.problem)
        if lease.check is not None:
            self._reevaluations += 1
            self._note_values(evaluation)
            self.book.end(lease.attempt, outcome_of(evaluation), evaluation.failure, now)
            if lease.check == PROBE:
                return (), self._judge_failures(evaluation, is_probe=True)
            finding = self._finding(lease.check, evaluation)
            return finding.confirmed, [Blamed(key, True) for key in sorted(finding.liars)]
        if self._audit:
            self._audit.meet(worker.key, worker.trust)
        self.book.record(lease.attempt, evaluation, now)
        self._note_values(evaluation)
        worker.evaluations += 1
        self._contributions.add(worker.key, 1)
        return (), self._judge_failures(evaluation)

    def _finding(self, check: int, answer: Evaluation) -> Finding:
        assert self._audit
        if check != REFERENCE:
            return self._audit.answer(check, answer)
        has_passed, liars = self._audit.references.answer(answer)
        return Finding([answer.worker] if has_passed else [], liars)

    def tell(self, told: Tell, now: float) -> None:
        """Take in the owner's own evaluations and withdrawals, as `Desk.take` does."""
        self._desk.take(told, now, self._stopwatch.read(now))
        for evaluation in told.evaluations:
            self._note_values(evaluation)
        if self._audit:
            self._audit.references.add(each for each in told.evaluations if each.standing == "own")
        self.unsaved.status = True

    def acknowledge(self, worker: str, number: int) -> None:
        """Have a worker told, after the next commit, that a lease is over."""
        self._receipts.append((worker, number))
        self.unsaved.status = True

    def discard_from(self, worker: str, now: float) -> None:
        its_own, paid = [e for e in self.book.evaluations if e.worker == worker], self.book.paid
        self._reject(its_own, "its worker reported false values")
        if self.book.paid < paid:
            self.ending.withdraw_if_by_count()
        self._contributions.take_away(worker)
        if self._audit:
            self._audit.is_wary |= bool(its_own) or worker in self.open_on
            self._audit.forget(worker)
        self.unsaved.status = True

    def _reject(self, evaluations: list[Evaluation], reason: str, *, retry: bool = False) -> None:
        self.book.reject(evaluations, reason, retry=retry)
        if (probe := self._failures.probe) and self.book[probe.id].standing == "rejected":
            self._failures.probe = None
            for evaluation in self.book.evaluations:
                self._note_values(evaluation)
        if evaluations and not self.book.failures:
            self.first_failure = None

    def _note_values(self, evaluation: Evaluation) -> None:
        """Learn from an evaluation that has all its values.

        One that skipped its solver, for a cheap constraint, says nothing of how long that takes or
        of whether it works on a machine.
        """
        is_sound = evaluation.failure is None and evaluation.standing != "rejected"
        if is_sound and evaluation.seconds is not None and not lacks_values(evaluation):
            self.timing.add(evaluation.seconds)
            self._failures.note_values(evaluation)

    def _judge_failures(self, evaluation: Evaluation, *, is_probe: bool = False) -> list[Blamed]:
        """The failures of a broken worker are its machine's, so their trials are tried again."""
        worker = evaluation.worker
        self._failures.note(evaluation, is_probe=is_probe)
        if self._failures.all_fail and not self.ending.is_decided:
            self.fail(f"{FAILURES_TO_GIVE_UP} evaluations in a row failed")
        if not self._failures.is_broken(worker):
            return []
        streak = [self.book[number] for number in self._failures.take_streak(worker)]
        why = f"{counted(len(streak), 'evaluation')} in a row failed here, and not on other workers"
        if is_probe:
            why = "a point that has given values fails here, again and again"
        self._reject(streak, why, retry=True)
        if self._audit:
            self._audit.forget(worker)
        return [Blamed(worker, False, f"{why}\n{evaluation.failure}")]

    # Stopping

    def change_rules(self, spec: RunSpec, now: float) -> None:
        self._spec, self.unsaved.spec = spec, True

    def rule_met(self, now: float) -> str | None:
        limit, paid = self._spec.settings.generations, self.book.paid
        if self._meets_target() and not self._checks_are_due(now):
            return "target"
        is_spent = self.room <= 0 and not self.book.pending
        if is_spent and not (
            self._failures.has_suspect(self.party_of) or self._checks_are_due(now)
        ):
            if paid < self._spec.budget:
                return EXHAUSTED
            is_first = limit is not None and self._spec.generation_after(paid) >= limit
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

    def _meets_target(self) -> bool:
        sign = self._spec.problem.measure_sign
        return self._best is not None and self._spec.meets_target(self._best * sign)

    def _checks_are_due(self, now: float) -> bool:
        """Whether the front could still be verified further, by the workers that are here."""
        if not self._audit:
            return False
        is_stored = self._is_front_stored and not self.book.has_unsaved_evaluations
        if now < self._reserved_until or not is_stored:
            return True
        if any(lease.check is not None for lease in self.leases):
            return True
        self._audit.sweep(self.book[number] for number in self._front)
        references = self._audit.references
        judges = (w for w in self.party_of if references.may_judge(w) or references.is_on_trial(w))
        return self._audit.has_work_for({self.party_of[worker] for worker in judges})

    # What is shown and stored

    def status(self, now: float) -> RunStatus:
        slots = self.leases.on_slot
        return self._status_with(
            now,
            is_waiting=not slots and not self.party_of,
            generations=self._spec.generation_after(self.book.paid),
            reevaluations=self._reevaluations,
            workers=len({slot.worker for slot in slots}),
            disputed=self.book.disputed,
            busy_cores=len(slots),
            seconds_per_evaluation=self.timing.mean,
            **self.book.counts(),
        )

    def needs_early_commit(self, now: float) -> bool:
        return self.book.has_unsaved_evaluations or bool(self._receipts)

    def take_change(self, now: float) -> RunChange:
        book = self.book
        if self.ending.is_complete:
            if self.ending.state == "cancelled":
                book.withdraw(list(book.pending), CANCELLED, now)
            for attempt in book.under_way():
                book.end(attempt, "stopped", "its holder was away when the run stopped", now)
        change = change_of(book, book.take_unsaved(), self._spec, self.status(now))
        self._status, self.first_failure = replace(change.status), change.status.first_failure
        change.spec_changed = self.unsaved.take().spec
        change.contributions = self._contributions.take_changed()
        change.receipts, self._receipts, self._is_front_stored = self._receipts, [], False
        return change

    def committed(self, change: RunChange) -> None:
        """Learn what has entered the front, and choose among the new evaluations for checks."""
        entered = {solution.id for solution in change.entering}
        self._front.difference_update(change.leaving)
        self._front |= entered
        self._best, self._is_front_stored = change.status.convergence, True
        if self._audit:
            for number in (each.id for each in change.entries.evaluations):
                self._audit.consider(self.book[number], number in entered)
            if self.room <= 0 and not self.ending.is_decided:  # or cores would wait for the last
                front = (self.book[number] for number in self._front)
                self._audit.sweep(front, keep=len(self.book.pending) // 2)
