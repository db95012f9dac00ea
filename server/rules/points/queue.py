"""Which of a run's pending trials a worker is to have, and from which restart set."""

import math
from collections.abc import Mapping

from skerry.server.rules.points.faults import Faults
from skerry.server.rules.points.leases import Assignment, PointLease, PointLeases
from skerry.server.rules.points.patience import patience
from skerry.server.rules.points.saves import Saves
from skerry.server.rules.points.timing import Timing
from skerry.server.rules.worker_state import WorkerState
from skerry.shared.protocol.control import Trial
from skerry.shared.trials.book import Book

#: No trial is on more cores than this at once.
MOST_COPIES = 3
#: A worker that is to leave must have this many times the seconds that a solve or a save needs.
MARGIN = 1.1


class Queue:
    """Chooses among the trials that wait. It changes nothing."""

    def __init__(
        self,
        book: Book,
        leases: PointLeases,
        timing: Timing,
        saves: Saves,
        faults: Faults,
        present: Mapping[str, WorkerState],
    ) -> None:
        self._book, self._leases, self._timing = book, leases, timing
        self._saves, self._faults, self._present = saves, faults, present

    def parked_with(
        self, worker: WorkerState, now: float, *, checks_only: bool
    ) -> Assignment | None:
        """Return a solve that a worker has stopped, and can go on with from its own files."""
        for lease in self._leases.absent_with(worker.key):
            is_parked = lease.attempt.state == "parked"
            if not (is_parked and lease.save) or (checks_only and lease.check is None):
                continue
            if self._has_running(lease.attempt.trial) or not self.fits(
                worker, now, lease.save.seconds
            ):
                continue
            trial = self._book.pending.get(lease.attempt.trial) if lease.check is None else None
            stored = trial and self._saves.best_for(trial, worker)
            save = stored if stored and stored.seconds > lease.save.seconds else lease.save
            return Assignment(lease.attempt.trial, lease.point, lease.check, save, lease)
        return None

    def waiting(self, worker: WorkerState, now: float, *, is_last: bool) -> Assignment | None:
        """Return a trial that nobody has, or that has waited long enough for those who do."""
        for trial in self._book.waiting.values():
            if not self._faults.suits(
                trial.number, worker, self._present.values(), now, is_last=is_last
            ):
                continue
            save = self._saves.best_for(trial, worker)
            passed_on = save.seconds if save else 0.0
            holders = self._leases.of(self._book.attempts_at(trial.number))
            is_free = all(
                self.is_given_up(each, now, passed_on, is_last=is_last) for each in holders
            )
            if is_free and self.fits(worker, now, passed_on):
                return Assignment(trial.number, trial.point, save=save)
        return None

    def is_given_up(
        self, lease: PointLease, now: float, passed_on: float, *, is_last: bool
    ) -> bool:
        """Whether a lease that is not running has been waited for long enough."""
        attempt = lease.attempt
        if attempt.away_since is None or now < lease.kept_until:
            return False
        wait = patience(attempt, passed_on, self._timing.longest, is_last=is_last)
        return now - attempt.away_since >= wait

    def overdue(self, worker: WorkerState, now: float) -> Assignment | None:
        """Return a trial whose every attempt is late, and another worker's."""
        moment = now - self._timing.overdue_after
        for lease in self._leases.older_than(moment):
            trial: Trial | None = self._book.pending.get(lease.attempt.trial)
            copies = self._book.attempts_at(lease.attempt.trial)
            is_late = all(
                (each.started or -math.inf) < moment and each.worker != worker.key
                for each in copies
            )
            if trial and is_late and sum(each.is_running for each in copies) < MOST_COPIES:
                save = self._saves.best_for(trial, worker)
                suits = self._faults.suits(
                    trial.number, worker, self._present.values(), now, is_last=True
                )
                if suits and self.fits(worker, now, save.seconds if save else 0.0):
                    return Assignment(trial.number, trial.point, save=save)
        return None

    def fits(
        self, worker: WorkerState, now: float, done: float = 0.0, *, saves: bool = True
    ) -> bool:
        """Whether a worker has time to finish a solve that has had `done` seconds, or save it."""
        left = (worker.leaves_at - now) / MARGIN
        if math.isinf(left) or left >= self._timing.usual - done:
            return left > 0
        return saves and bool(self._book.problem.restart) and left > self._timing.between_saves

    def _has_running(self, trial: int) -> bool:
        return any(each.is_running for each in self._book.attempts_at(trial))
