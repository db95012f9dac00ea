"""An active run by points: its parts, and the steps that change several of them together."""

import math
from collections.abc import Collection
from itertools import islice
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from skerry.server.records import RunChange, StoredRun
from skerry.server.rules.declines import SHOWN
from skerry.server.rules.points.audit import Audit, Finding
from skerry.server.rules.points.changes import change_of
from skerry.server.rules.points.dispatch import Dispatch, Stage
from skerry.server.rules.points.failures import PROBE
from skerry.server.rules.points.leases import Assignment, PointLease
from skerry.server.rules.points.references import REFERENCE
from skerry.server.rules.run import ActiveRun
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics.text import counted, printable
from skerry.shared.evaluation.trial_run import FAILURES_TO_GIVE_UP
from skerry.shared.layout.needs import Needs
from skerry.shared.protocol.control import (
    ASKED,
    DRAINING,
    ENQUEUED,
    EXHAUSTED,
    PENDING,
    Evaluation,
    RunStatus,
    Tell,
    Trial,
)
from skerry.shared.protocol.messages import HeldPoint, Outcome
from skerry.shared.protocol.runspec import HOLD_SECONDS, RunSpec
from skerry.shared.search.portfolio import Portfolio
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk
from skerry.shared.trials.entries import lacks_values, normalise, outcome_of

CANCELLED = "its run was cancelled"
UNKNOWN = "unknown"  # as the asker of a trial that went out just before a crash
#: While its workers come back after a restart, a run keeps the last places of its budget for those.
KEPT_PLACES = 64


class Blamed(NamedTuple):
    worker: str
    has_lied: bool
    why: str = ""


class PointsRun(ActiveRun):
    """Owns a run's book, proposers, dispatch and audit."""

    def __init__(
        self,
        stored: StoredRun,
        now: float,
        reserved_until: float,
        random: Random | None,
        *,
        private: bool,
    ) -> None:
        """With `random` it is verified. Until `reserved_until`, its workers are expected back."""
        super().__init__(stored)
        self._spec, self.reserved_until, self._is_private = stored.spec, reserved_until, private
        self.book = book = Book(stored.spec.problem, stored.entries, stored.status)
        self.portfolio, self._desk = Portfolio(stored.spec, book, stored.start), Desk(book)
        self._audit = Audit(stored, book, random) if random else None
        shares_saves = stored.spec.settings.verify == "off"
        self.dispatch = Dispatch(
            book, self._audit, self.unsaved, private=private, shares_saves=shares_saves
        )
        self.leases, self.timing = self.dispatch.leases, self.dispatch.timing
        self._failures = self.dispatch.failures
        self.dispatch.expect_holders(self.id, now, reserved_until)
        for evaluation in book.evaluations:
            self._note_values(evaluation)
        self._reevaluations = stored.status.reevaluations
        self._front = set(stored.front.ids)  # as it was last stored
        self._is_front_stored, self._stored_unpaid = True, _unpaid_trials(stored.status)
        self._best = stored.status.convergence
        self._receipts: list[tuple[str, int]] = []
        self.told: set[Slot] = set()  # those that have its spec
        self.open_on: set[str] = set()  # the workers that may have it open
        self.needs = stored.spec.problem.needs or Needs()
        self.waiting: str | None = None  # see `RunStatus`
        self._held_until = now + HOLD_SECONDS if stored.spec.is_led else -math.inf
        self.is_draining = stored.status.reason == DRAINING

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
        book, hours = self.book, self._spec.settings.core_hours
        left = self._spec.budget - book.paid
        if hours and (spent := self._spec.core_hours_of(book.seconds)) > 0:
            left = min(left, math.ceil(min((hours / spent - 1) * book.paid, left)))
        return left - len(book.pending)

    def wants_model(self, now: float) -> bool:
        """Whether its own search may soon be asked for a point."""
        return self.room > 0 and bool(self.dispatch.present) and now >= self._held_until

    @property
    def _last_safe_trial(self) -> int:
        """The highest number of a trial for which the stored run has room too.

        A trial that is lost or rejected frees its place only once that is stored. Otherwise a
        restarted server would have no room for the solves that had begun in such places.
        """
        return self._spec.budget + self._stored_unpaid

    @property
    def stage(self) -> Stage:
        if self.ending.is_decided:
            return "checking" if self.only_awaits_checks else "closed"
        return "draining" if self.is_draining else "open"

    def has_work(self, now: float) -> bool:
        """Whether `next_assignment` may have something for somebody."""
        has_some = bool(self.leases.absent or (self._audit and self._audit.has_waiting))
        if self.ending.is_decided:
            return self.only_awaits_checks and has_some
        if has_some or self.room > 0 or self.book.waiting or self._has_suspect:
            return True
        return any(self.leases.older_than(now - self.timing.overdue_after))

    def next_assignment(self, worker: WorkerState, now: float, may_wait: bool) -> Assignment | None:
        """Return work for a core. If that is a new trial, it is queued until it is lent."""

        def propose() -> Trial | None:
            kept = KEPT_PLACES if now < self.reserved_until else 0
            has_room = self.room > kept and self.book.newest_trial < self._last_safe_trial
            has_room &= now >= self._held_until
            new = self.portfolio.propose(1, may_wait=may_wait) if has_room else []
            return new[0] if new else None

        return self.dispatch.next_assignment(worker, now, self.stage, propose)

    def assignment_for(
        self, offer: HeldPoint, worker: WorkerState, now: float, *, is_from_before: bool
    ) -> Assignment | None:
        """Return what a point is that a worker has without a lease, if it is still wanted.

        One that `is_from_before` the server's start may have gone out too late to be stored.
        """
        if offer.number in self.dispatch.tried_again:
            return None
        if trial := self.book.pending_at(offer.x):
            others = self.book.attempts_at(trial.number)
            lead = max((each.seconds or 0.0 for each in others if each.is_running), default=0.0)
            is_behind = offer.seconds is not None and offer.seconds < lead
            return None if is_behind else Assignment(trial.number, offer.x)
        if self._audit and (checked := self._audit.returned_at(offer.x)):
            is_taken = self._audit.take_again(checked, self.dispatch.party(worker))
            return self.dispatch.check_of(checked, checked.id) if is_taken else None
        if not is_from_before or self.book.has_seen(offer.x):
            return None
        if offer.is_finished and self.room <= 0 and not self.ending.is_decided:
            self._make_room(now)
        if self.room <= 0:
            return None
        return Assignment(self.book.propose(offer.x, UNKNOWN).number, offer.x)

    def _make_room(self, now: float) -> None:
        """A finished solve takes the place of the newest trial that the search has proposed."""
        for trial in reversed(self.book.pending.values()):
            if trial.asker not in (ASKED, ENQUEUED, "start", UNKNOWN):
                why = "a solve that was finished already took its place in the budget"
                return self.book.withdraw([trial.number], why, now)

    @property
    def timeout(self) -> float:
        return self._spec.settings.evaluation_timeout or self.timing.hung_after

    def note_leases(self, now: float) -> None:
        """Call this when a lease has begun to run, or has stopped."""
        self.unsaved.status = True
        (self._stopwatch.start if self.is_held else self._stopwatch.stop)(now)

    @property
    def _has_suspect(self) -> bool:
        return self._failures.has_suspect(self.dispatch.present)

    # Taking in

    def accept(
        self, lease: PointLease, outcome: Outcome, worker: WorkerState, now: float
    ) -> tuple[Collection[str], list[Blamed]]:
        """Take in the answer to a lease that has been taken back. Return the workers that it
        confirms, and those that it shows to be at fault."""
        dispatch, attempt = self.dispatch, lease.attempt
        attempt.seconds = seconds = min(outcome.seconds, max(now - lease.began, 0.001))
        is_too_slow = outcome.has_saved and seconds >= self.timeout  # whatever it began from
        is_in_doubt = outcome.failure is not None and not is_too_slow
        if is_in_doubt and dispatch.tries_again(lease, outcome, worker, now):
            if self._is_private and dispatch.faults.has_all_failing(dispatch.present.values()):
                self.fail(f"this machine keeps failing to evaluate the problem\n{outcome.failure}")
            return (), []
        row = lease.point + (outcome.values or b"")
        evaluation = Evaluation(row, seconds, outcome.failure, outcome.extras, worker.name)
        evaluation.cause = outcome.cause and printable(outcome.cause)
        evaluation.files = outcome.files if lease.check is None else ()
        evaluation.worker, evaluation.party = worker.key, dispatch.party(worker)
        evaluation.standing = "unverified" if self._audit else "own"
        evaluation.finished = self._stopwatch.read(now)
        normalise(evaluation, self._spec.problem)
        if evaluation.failure is None and not lacks_values(evaluation):
            dispatch.faults.note_values(worker.key, attempt.trial)
            if self._spec.problem.restart and not outcome.has_saved:
                self.timing.note_unsaved(seconds - (outcome.resumed or 0.0))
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
        if evaluation.files:
            worker.owes |= {each.digest: self.id for each in evaluation.files if each.digest}
            worker.carried_at = now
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
        if told.hold is not None:  # a batch may be larger than the budget
            room = max(0, self.room) * self._spec.problem.point_bytes
            self._held_until, told.enqueued = now + told.hold, told.enqueued[:room]
        self._desk.take(told, now, self._stopwatch.read(now))
        for evaluation in told.evaluations:
            self._note_values(evaluation)
        if self._audit:
            own = (e for e in told.evaluations if e.standing == "own" and not e.is_outside)
            self._audit.references.add(own)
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
        self.dispatch.saves.forget(worker)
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
        is_sound &= evaluation.competes_in(self._spec.problem)
        if is_sound and evaluation.seconds is not None and not lacks_values(evaluation):
            self.timing.add(evaluation.seconds)
            self._failures.note_values(evaluation)
            self.dispatch.faults.proven.add(evaluation.worker)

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
        self.portfolio.follow_rules(spec)
        if self._audit:
            self._audit.follow(spec)

    def drain(self, *, is_on: bool = True) -> None:
        self.is_draining, self.unsaved.status = is_on, True

    def is_drained(self, now: float) -> bool:
        """Whether it is draining, and no solve is left that is worth waiting for."""
        if not self.is_draining or self.is_held:
            return False
        absent = self.leases.absent.values()
        return all(self.dispatch.is_given_up(each, now, is_last=False) for each in absent)

    def rule_met(self, now: float) -> str | None:
        limit, paid = self._spec.settings.generations, self.book.paid
        if self._meets_target() and not self._checks_are_due(now):
            return "target"
        is_spent = self.room <= 0 and not self.book.pending
        if is_spent and not (self._has_suspect or self._checks_are_due(now)):
            hours = self._spec.settings.core_hours
            if hours and self._spec.core_hours_of(self.book.seconds) >= hours:
                return "core_hours"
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

    def _meets_target(self) -> bool:
        sign = self._spec.problem.measure_sign
        return self._best is not None and self._spec.meets_target(self._best * sign)

    def _checks_are_due(self, now: float) -> bool:
        """Whether the front could still be verified further, by the workers that are here."""
        if not self._audit:
            return False
        is_stored = self._is_front_stored and not self.book.has_unsaved_evaluations
        if now < self.reserved_until or not is_stored:
            return True
        if any(lease.check is not None for lease in self.leases.all()):
            return True
        self._audit.sweep(self.book[number] for number in self._front)
        return self._audit.has_work_for(self.dispatch.judges())

    # What is shown and stored

    def status(self, now: float) -> RunStatus:
        slots = self.leases.on_slot
        status = self._status_with(
            now,
            is_waiting=not slots and not self.dispatch.present,
            generations=self._spec.generation_after(self.book.paid),
            reevaluations=self._reevaluations,
            workers=len({slot.worker for slot in slots}),
            disputed=self.book.disputed,
            busy_cores=len(slots),
            seconds_per_evaluation=self.timing.mean,
            core_hours=self._spec.core_hours_of(self.book.seconds),
            waiting=None if self.ending.is_decided else self.waiting,
            **self.book.counts(),
        )
        if not self.ending.is_complete:
            status.reason = DRAINING if self.is_draining else None
            status.declined |= dict(islice(self.dispatch.hindrances().items(), SHOWN))
        return status

    def needs_early_commit(self, now: float) -> bool:
        return self.book.has_unsaved_evaluations or bool(self._receipts)

    def take_change(self, now: float) -> RunChange:
        book = self.book
        if self.ending.is_complete:
            if self.ending.state == "cancelled":
                book.withdraw(list(book.pending), CANCELLED, now)
            for attempt in book.under_way():
                if attempt.is_check or attempt.seconds is None or self._is_private:
                    book.end(
                        attempt, "stopped", f"it was {attempt.state} when the run stopped", now
                    )
        change = change_of(book, book.take_unsaved(), self._spec, self.status(now))
        self._status, self.first_failure = replace(change.status), change.status.first_failure
        change.spec_changed = self.unsaved.take().spec
        change.contributions = self._contributions.take_changed()
        change.receipts, self._receipts, self._is_front_stored = self._receipts, [], False
        return change

    def committed(self, change: RunChange) -> None:
        """Learn what has entered the front, and choose among the new evaluations for checks."""
        entered = set(change.entering.ids.tolist())
        self._front.difference_update(change.leaving)
        self._front |= entered
        self._stored_unpaid = _unpaid_trials(change.status)
        self._best, self._is_front_stored = change.status.convergence, True
        if self._audit:
            for number in (each.id for each in change.entries.evaluations):
                self._audit.consider(self.book[number], number in entered)
            if self.room <= 0 and not self.ending.is_decided:  # or cores would wait for the last
                front = (self.book[number] for number in self._front)
                self._audit.sweep(front, keep=len(self.book.pending) // 2)


def _unpaid_trials(status: RunStatus) -> int:
    """Return how many of a run's trials have ended at no cost to its budget."""
    ended = sum(count for state, count in status.trials.items() if state not in PENDING)
    return ended - status.evaluations
