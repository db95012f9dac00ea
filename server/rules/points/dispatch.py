"""What a worker does next for one run, and what becomes of a lease that brings no evaluation."""

from collections.abc import Callable
from typing import Literal

from skerry.server.rules.points.audit import Audit
from skerry.server.rules.points.failures import PROBE, Failures
from skerry.server.rules.points.faults import Faults
from skerry.server.rules.points.leases import Assignment, PointLease, PointLeases
from skerry.server.rules.points.queue import Queue
from skerry.server.rules.points.references import REFERENCE
from skerry.server.rules.points.saves import Saves
from skerry.server.rules.points.timing import Timing
from skerry.server.rules.unsaved import Unsaved
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics.text import printable
from skerry.shared.protocol.control import Evaluation, Trial
from skerry.shared.protocol.messages import Outcome
from skerry.shared.trials.book import Book
from skerry.shared.trials.entries import Ending

#: What a run hands out. open: anything. draining: only solves that were parked. checking: only
#: checks, since it has finished. closed: nothing.
Stage = Literal["open", "draining", "checking", "closed"]
IN_DOUBT = "all of its latest evaluations have failed, so its machine may be at fault"
TOO_BRIEF = "it leaves too soon to finish a solve, or to save one"


class Dispatch:
    """Owns a run's leases, and what is known of its workers: who is here, and whose work fails.

    Attributes:
        present: The workers that are here, are willing, and take work.
    """

    def __init__(
        self,
        book: Book,
        audit: Audit | None,
        unsaved: Unsaved,
        *,
        private: bool,
        shares_saves: bool,
    ) -> None:
        self._book, self._audit, self._is_private = book, audit, private
        self._unsaved = unsaved
        self.present: dict[str, WorkerState] = {}
        self.leases, self.timing = PointLeases(), Timing()
        self.failures, self.faults = Failures(probes=not private), Faults(private=private)
        self.saves = Saves(book, are_shared=shares_saves)
        self._queue = Queue(book, self.leases, self.timing, self.saves, self.faults, self.present)
        self._reserved_until = 0.0
        self._too_brief: set[str] = set()  # workers
        self.tried_again: set[int] = set()  # leases whose failures were not taken for the design's

    def expect_holders(self, run: int, now: float, reserved_until: float) -> None:
        """Make leases of the stored attempts. No waiting trial goes out before `reserved_until`."""
        book, self._reserved_until = self._book, reserved_until
        checked = {each.trial for each in book.under_way() if each.is_check}
        made = {e.trial: e for e in (book.evaluations if checked else ()) if e.trial in checked}
        for attempt in book.under_way():
            book.set_state(attempt, "parked" if attempt.state == "parked" else "away", now)
            if not attempt.worker:  # a person's, who asked for it
                continue
            evaluation = made.get(attempt.trial) if attempt.is_check else None
            is_open = evaluation and self._audit and self._audit.take_again(evaluation, "")
            if self._is_private or (attempt.is_check and not is_open):
                book.end(attempt, "stopped", "the server stopped", None)
                continue
            point = book.point_of(evaluation) if evaluation else book.pending[attempt.trial].point
            check = evaluation.id if evaluation else None
            lease = PointLease(run, Slot(attempt.worker, 0), 0, attempt, point, check, now)
            lease.is_adopted, lease.is_listed, lease.kept_until = True, False, reserved_until
            self.lend(lease)

    def party(self, worker: WorkerState) -> str:
        """The owner's own workers share a token, and can only go wrong one by one."""
        return worker.key if self._is_private else worker.token

    def judges(self) -> dict[str, str]:
        """Return the workers that have time for a check, with their parties."""
        able = (e for e in self.present.values() if self._queue.fits(e, e.heard_at, saves=False))
        return {each.key: self.party(each) for each in able}

    def hindrances(self) -> dict[str, str]:
        """Return why willing workers get no work, by their names."""
        brief = (self.present[key].name for key in self._too_brief if key in self.present)
        held = (self.present[key].name for key in self.failures.in_doubt() if key in self.present)
        reasons = dict.fromkeys(brief, TOO_BRIEF) | dict.fromkeys(held, IN_DOUBT)
        return reasons | self.faults.shown(self.present)

    # Handing out

    def next_assignment(
        self, worker: WorkerState, now: float, stage: Stage, propose: Callable[[], Trial | None]
    ) -> Assignment | None:
        """Return work for a core. `propose` queues a new trial, if the run has room for one."""
        queue, key = self._queue, worker.key
        if stage == "closed" or self.faults.is_resting(worker, now):
            return None
        if stage == "open" and self.failures.is_suspect(key):
            probe = self.failures.take_probe(key)
            return self.check_of(probe, PROBE) if probe else None
        if self._is_held_back(key):
            return None
        parked = queue.parked_with(worker, now, checks_only=stage == "checking")
        if parked or stage == "draining":
            return parked
        audit = self._audit
        if (
            audit
            and queue.fits(worker, now, saves=False)
            and (check := self._check_for(worker, audit))
        ):
            return check
        if stage == "checking":
            return None
        is_free, fits = now >= self._reserved_until, queue.fits(worker, now)
        if fits == (key in self._too_brief):
            self._too_brief ^= {key}
            self._unsaved.status = True
        if is_free and (waiting := queue.waiting(worker, now, is_last=False)):
            return waiting
        if fits and (trial := propose()):
            return Assignment(trial.number, trial.point)
        last = queue.waiting(worker, now, is_last=True) if is_free else None
        return last or queue.overdue(worker, now)

    def check_of(self, evaluation: Evaluation, check: int) -> Assignment:
        return Assignment(evaluation.trial, self._book.point_of(evaluation), check)

    def _check_for(self, worker: WorkerState, audit: Audit) -> Assignment | None:
        """A worker judges others only when it has passed a known point itself."""
        key, party = worker.key, self.party(worker)
        if audit.references.is_on_trial(key):
            known = audit.reference_for(key, party, has_company=len(self.present) > 1)
            return self.check_of(known, REFERENCE) if known else None
        number = audit.take_for(party) if audit.references.may_judge(key) else None
        return self.check_of(self._book[number], number) if number else None

    def _is_held_back(self, worker: str) -> bool:
        """A worker on which all fails waits for what another will make of the problem."""
        if not self.failures.is_in_doubt(worker):
            return False
        return any(slot.worker != worker for slot in self.leases.on_slot)

    def is_given_up(self, lease: PointLease, now: float, *, is_last: bool) -> bool:
        """Whether a lease that is not running has been waited for long enough."""
        return self._queue.is_given_up(lease, now, 0.0, is_last=is_last)

    # Leases

    def lend(self, lease: PointLease) -> None:
        self.leases.add(lease)
        if self._audit and lease.check not in (None, PROBE):
            self._audit.lent += 1

    def lose(
        self, lease: PointLease, how: Ending, why: str, now: float, excused: str | None = None
    ) -> None:
        """A lease that has been taken back has brought nothing. See `Audit` for `excused`."""
        attempt, audit = lease.attempt, self._audit
        self._book.end(attempt, how, why, now)
        if attempt.seconds and attempt.saved is None:
            self.timing.note_unsaved(attempt.seconds - lease.base)
        counts = bool(excused) or how == "crashed"
        if lease.check == PROBE:
            if counts:
                self.failures.excuse(lease.slot.worker)  # or it could be probed for ever
        elif audit and lease.check is not None:
            audit.lent -= 1
            if lease.check == REFERENCE:
                audit.references.put_back(lease.slot.worker, counts=counts)
            else:
                audit.put_back(lease.check, excused)

    def hand_on(self, parked: PointLease, now: float) -> None:
        """A parked lease has been taken back, and its worker goes on with it in a new attempt."""
        self._book.end(parked.attempt, "stopped", "it was stopped, and went on from its files", now)
        if self._audit and parked.check is not None:
            self._audit.lent -= 1

    def tries_again(
        self, lease: PointLease, outcome: Outcome, worker: WorkerState, now: float
    ) -> bool:
        """End a failed attempt without an evaluation, if the design may not be to blame."""
        trial = self._book.pending[lease.attempt.trial] if lease.check is None else None
        cause = printable(outcome.cause or (outcome.failure or "").partition("\n")[0])
        is_hopeless, may_be_the_set = False, outcome.resumed is not None
        if fault := outcome.fault:
            self.faults.note(lease.attempt.trial, worker, fault, cause, now)
            here = self.present.values()
            is_hopeless = bool(trial and self.faults.is_hopeless(trial.number, worker, fault, here))
            is_stuck = is_hopeless or self.faults.has_had_many(lease.attempt.trial)
            may_be_the_set &= is_stuck and fault != "retry"
        base, has_saved = outcome.resumed or 0.0, outcome.has_saved
        if may_be_the_set and (not trial or self.saves.falls_back(trial, worker, base, has_saved)):
            self.faults.forget(lease.attempt.trial)
            self.lose(lease, "stopped", f"it failed from its restart files: {cause}", now)
        elif fault is None or (is_hopeless and fault in ("memory", "killed")):
            return False
        else:
            why = f"its machine was at fault: {cause}"
            self.lose(lease, "stopped", why, now, excused=self.party(worker))
            if trial and is_hopeless:
                self._book.lose(trial, f"no machine could evaluate it: {cause}", now)
        self.tried_again.add(lease.number)
        return True
