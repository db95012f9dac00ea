"""The one owner of trials' states, for a server, for `workers=0`, and for ask and tell.

    queued ──begin──> running ──record──> done | failed
      ^                │   ^
      │        suspend v   │ its holder returns
      │               suspended
      └── its last attempt ends with no values

A pending trial may also be withdrawn, and is lost when it has crashed too often. There is no clock
and no I/O in here: what has changed piles up until `take_unsaved`.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from skerry.shared.evaluation.keeping import KeptFiles
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.control import (
    ASKED,
    ENQUEUED,
    PENDING,
    TRIAL_STATES,
    Evaluation,
    RunStatus,
    Standing,
    StoredSave,
    Trial,
    TrialState,
)
from skerry.shared.trials.entries import Attempt, AttemptState, Ending, Entries, outcome_of

#: After so many crashes a trial is lost, since its point may be what brings its holders down.
MOST_CRASHES = 3
RETRACTED = "its owner withdrew its values"


class Book:
    """A run's trials, the attempts under way, and the evaluations.

    Trials are numbered from 1 as they are proposed, and evaluations as they arrive. An evaluation
    stands for its trial, so a trial that has ended takes no more memory unless it keeps its point.

    Attributes:
        trials: Those that keep their points: see `Trial.point`.
        pending: Those that have not ended, the oldest first.
        waiting: The pending ones that nobody within reach is working on.
        evaluations: The rejected too. A book that is opened to be told may lack the oldest.
        paid: How many of them count against the budget: neither given nor rejected.
        seconds: How long those of them took that the book has.
        revision: Goes up whenever an evaluation turns out to be false.
    """

    def __init__(
        self, problem: ProblemSpec, entries: Entries | None = None, status: RunStatus | None = None
    ) -> None:
        """Go on from stored entries, and from the counts in the status that goes with them."""
        self.problem, entries = problem, entries or Entries()
        self.trials: dict[int, Trial] = {}
        self.evaluations: list[Evaluation] = []
        self.disputed = sum(each.standing == "disputed" for each in entries.evaluations)
        self.revision, self.seconds = 0, 0.0
        self._newest_attempt = max((each.number for each in entries.attempts), default=0)
        self._seen: set[int] = set()  # hashes of all points that were proposed or evaluated
        self._at_point: dict[bytes, Trial] = {}
        self._unsaved_trials: dict[int, Trial] = {}
        self._unsaved_attempts: dict[int, Attempt] = {}
        self._unsaved_evaluations: dict[int, Evaluation] = {}
        self._unsaved_files: dict[int, KeptFiles] = {}
        self._false_since = math.inf
        self.catch_up(entries, status)

    # Reading

    def __getitem__(self, number: int) -> Evaluation:
        return self.evaluations[number - 1]

    @property
    def newest_evaluation(self) -> int:
        return self.evaluations[-1].id if self.evaluations else 0

    @property
    def n_seen(self) -> int:
        return len(self._seen)

    def has_seen(self, point: bytes) -> bool:
        return hash(point) in self._seen

    def point_of(self, evaluation: Evaluation) -> bytes:
        return evaluation.row[: self.problem.point_bytes]

    def trial_at(self, point: bytes) -> Trial | None:
        """Return the one of `trials` that has exactly this point."""
        return self._at_point.get(point)

    def pending_at(self, point: bytes) -> Trial | None:
        trial = self._at_point.get(point)
        return trial if trial and self.pending.get(trial.number) is trial else None

    def may_propose(self, point: bytes) -> bool:
        """Whether a point is new, or worth a replicate since the problem is noisy."""
        return not (self.pending_at(point) if self.problem.noisy else self.has_seen(point))

    def is_wanted(self, point: bytes) -> bool:
        """Whether no values of a point are on their way, and it has none or only noisy ones."""
        if self.problem.noisy:
            return self.may_propose(point)
        trial = self._at_point.get(point)
        return trial.state in ("withdrawn", "lost") if trial else not self.has_seen(point)

    def enqueued(self) -> dict[bytes, Trial]:
        """Return, by their points, the trials that a person has enqueued and nobody holds."""
        queued = (each for each in self.pending.values() if each.state == "queued")
        return {each.point: each for each in queued if each.asker == ENQUEUED}

    def told_by_trial(self) -> dict[int, Evaluation]:
        """Return the evaluations that count and that no worker has made."""
        return {e.trial: e for e in self.evaluations if not e.worker and e.standing != "rejected"}

    def attempts_at(self, trial: int) -> Sequence[Attempt]:
        """Return a trial's attempts that have not ended."""
        return self._under_way.get(trial, ())

    def under_way(self) -> list[Attempt]:
        return [each for attempts in self._under_way.values() for each in attempts]

    @cached_property
    def rows(self) -> set[bytes]:
        """The rows of the evaluations that count. Only a book that is told needs them."""
        return {each.row for each in self.evaluations if each.standing != "rejected"}

    def counts(self) -> dict[str, Any]:
        """Return the fields of a `RunStatus` that a book keeps."""
        trials = {state: self.states[state] for state in TRIAL_STATES if self.states[state]}
        return {"evaluations": self.paid, "failures": self.failures, "trials": trials}

    # Trials and attempts

    def propose(self, point: bytes, asker: str) -> Trial:
        """Queue a new trial."""
        self.newest_trial += 1
        self.states["queued"] += 1
        trial = self._unsaved_trials[self.newest_trial] = Trial(self.newest_trial, point, asker)
        self._file(trial)
        return trial

    def add(self, evaluation: Evaluation, now: float) -> None:
        """Enter an evaluation that nobody has asked for, with a trial of its own."""
        self.newest_trial += 1
        self.states["queued"] += 1
        self.pending[self.newest_trial] = Trial(self.newest_trial, b"", evaluation.name)
        self.record(self.begin(self.newest_trial, "", evaluation.name, None), evaluation, now)

    def begin(
        self, trial: int, worker: str, name: str, now: float | None, *, is_check: bool = False
    ) -> Attempt:
        self._newest_attempt += 1
        attempt = Attempt(self._newest_attempt, trial, worker, name, is_check, now)
        if not is_check:
            self.pending[trial].attempts += 1
            attempt.ordinal = self.pending[trial].attempts
        self._under_way.setdefault(trial, []).append(attempt)
        self.note_progress(attempt)
        self._settle(trial)
        return attempt

    def set_state(self, attempt: Attempt, state: AttemptState, now: float) -> None:
        """An attempt has stopped running and may yet bring values, or it runs again."""
        since = now if attempt.away_since is None else attempt.away_since
        attempt.state, attempt.away_since = state, None if state == "running" else since
        self.note_progress(attempt)
        self._settle(attempt.trial)

    def note_progress(self, attempt: Attempt) -> None:
        """Have an attempt stored as it is now."""
        self._unsaved_attempts[attempt.number] = attempt

    def set_saves(self, trial: Trial, saves: Iterable[StoredSave]) -> None:
        trial.saves, self._unsaved_trials[trial.number] = tuple(saves), trial

    def set_told(self, trial: Trial, told: Evaluation) -> None:
        trial.told, self._unsaved_trials[trial.number] = told, trial

    def end(self, attempt: Attempt, outcome: Ending, reason: str | None, now: float | None) -> None:
        """End an attempt that adds no evaluation, unless it has ended already."""
        if attempt.outcome is not None:
            return
        self._close(attempt, outcome, reason, now)
        trial = self.pending.get(attempt.trial)
        if trial and outcome == "crashed" and not attempt.is_check:
            trial.crashes += 1
            if trial.crashes >= MOST_CRASHES and not self.attempts_at(trial.number):
                self._move(trial, "lost", f"{trial.crashes} attempts at it crashed")
        self._settle(attempt.trial)

    def record(self, attempt: Attempt, evaluation: Evaluation, now: float) -> None:
        """End a trial with what one of its attempts gave. The evaluation is `normalise`d."""
        trial, outcome = self.pending[attempt.trial], outcome_of(evaluation)
        evaluation.trial, evaluation.id = trial.number, self.newest_evaluation + 1
        attempt.evaluation, trial.told = evaluation.id, None
        self._close(attempt, outcome, evaluation.failure, now)
        self._finish(trial, outcome, None, "another attempt gave the trial's values", now)
        if trial.asker != ASKED and trial.point == self.point_of(evaluation):
            self._forget(trial)
        if evaluation.files:
            self._unsaved_files[evaluation.id], evaluation.files = evaluation.files, ()
        self._append(evaluation)
        self._count(evaluation, 1)
        self._unsaved_evaluations[evaluation.id] = evaluation

    def lose(self, trial: Trial, reason: str, now: float) -> None:
        """Give up a pending trial that no machine can evaluate. It costs no budget."""
        self._finish(trial, "lost", reason, reason, now)

    def withdraw(self, numbers: Iterable[int], reason: str, now: float) -> None:
        """No values are wanted for some pending trials. Their points are not proposed again."""
        for number in numbers:
            self._finish(self.pending[number], "withdrawn", reason, reason, now)

    # Evaluations that turn out to be false

    def set_standing(self, number: int, standing: Standing) -> None:
        assert standing != "rejected"
        self._put(replace(self[number], standing=standing))

    def correct(self, number: int, better: Evaluation) -> None:
        """Put another worker's evaluation of the same point in the place of one."""
        self._move(self._trial_of(self[number]), outcome_of(better))
        self._revise(self[number])
        self._put(replace(better, id=number, trial=self[number].trial))

    def retract(self, evaluation: Evaluation, better: Evaluation | None, now: float) -> None:
        """Put a better evaluation in the place of a told one, or else withdraw its trial.

        The old one stays stored, and counts for nothing.
        """
        trial = self._trial_of(evaluation)
        self._put(replace(evaluation, standing="rejected"))
        self._revise(evaluation)
        if better:
            self.pending[trial.number] = trial
            self.record(self.begin(trial.number, "", better.name, None), better, now)
        else:
            trial.point, trial.told = trial.point or self.point_of(evaluation), evaluation
            self._move(trial, "withdrawn", RETRACTED)
            self.trials[trial.number] = trial

    def reject(self, evaluations: Iterable[Evaluation], reason: str, *, retry: bool) -> None:
        """Let evaluations count for nothing; they stay stored.

        With `retry` their trials are queued again. Otherwise those are lost, though a proposer may
        come upon their points anew.
        """
        for evaluation in [each for each in evaluations if each.standing != "rejected"]:
            trial = self._trial_of(evaluation)
            self._forget(trial)
            self._seen.discard(hash(self.point_of(evaluation)))
            self._move(trial, "queued" if retry else "lost", None if retry else reason)
            self._put(replace(evaluation, standing="rejected"))
            if retry:
                trial.point = self.point_of(evaluation)
                self._file(trial)
            self._revise(evaluation)

    # Storage

    @property
    def has_unsaved_evaluations(self) -> bool:
        return bool(self._unsaved_evaluations)

    def take_unsaved(self) -> Entries:
        """Return what has changed since the last call. Nothing in it changes afterwards."""
        entries = Entries(
            list(map(copy, self._unsaved_trials.values())),
            list(map(copy, self._unsaved_attempts.values())),
            [each for _, each in sorted(self._unsaved_evaluations.items())],
            self._false_since if self._false_since < math.inf else None,
            self._unsaved_files,
        )
        self._false_since, self._unsaved_files = math.inf, {}
        self._unsaved_trials, self._unsaved_attempts, self._unsaved_evaluations = {}, {}, {}
        return entries

    def catch_up(self, entries: Entries, status: RunStatus | None) -> None:
        """Take in stored entries: new evaluations, and every trial that is pending by now."""
        self.states: Counter[str] = Counter(status.trials if status else {})
        self.paid, self.failures = (status.evaluations, status.failures) if status else (0, 0)
        self.newest_trial = self.states.total()
        self.pending: dict[int, Trial] = {}
        self.waiting: dict[int, Trial] = {}
        self._under_way: dict[int, list[Attempt]] = {}  # by their trials
        for trial in entries.trials:
            self._file(trial)
        for attempt in (each for each in entries.attempts if each.outcome is None):
            if attempt.worker and attempt.state != "parked":
                attempt.state = "away"
            self._under_way.setdefault(attempt.trial, []).append(attempt)
        for evaluation in entries.evaluations:
            self._append(evaluation)

    # The steps of those

    def _file(self, trial: Trial) -> None:
        self.trials[trial.number] = self._at_point[trial.point] = trial
        self._seen.add(hash(trial.point))
        if trial.state in PENDING:
            self.pending[trial.number] = trial
            if trial.state != "running":
                self.waiting[trial.number] = trial

    def _forget(self, trial: Trial) -> None:
        self.trials.pop(trial.number, None)
        self._at_point.pop(trial.point, None)
        trial.point = b""

    def _move(self, trial: Trial, state: TrialState, reason: str | None = None) -> None:
        self.states[trial.state] -= 1
        self.states[state] += 1
        trial.state, trial.reason, self._unsaved_trials[trial.number] = state, reason, trial
        if state in ("queued", "suspended"):
            self.waiting[trial.number] = trial
        else:
            self.waiting.pop(trial.number, None)
        if state not in PENDING:
            self.pending.pop(trial.number, None)
            trial.saves = ()

    def _settle(self, number: int) -> None:
        """Give a trial, if it is pending, the state that follows from its attempts."""
        if trial := self.pending.get(number):
            attempts = [each for each in self.attempts_at(number) if not each.is_check]
            is_held = any(each.is_running for each in attempts)
            self._move(trial, "running" if is_held else "suspended" if attempts else "queued")

    def _finish(
        self, trial: Trial, state: TrialState, reason: str | None, to_others: str, now: float
    ) -> None:
        for attempt in list(self.attempts_at(trial.number)):
            self._close(attempt, "stopped", to_others, now)
        self._move(trial, state, reason)

    def _close(
        self, attempt: Attempt, outcome: Ending, reason: str | None, now: float | None
    ) -> None:
        attempt.outcome, attempt.reason, attempt.ended = outcome, reason, now
        self._unsaved_attempts[attempt.number] = attempt
        self._under_way[attempt.trial].remove(attempt)
        if not self._under_way[attempt.trial]:
            del self._under_way[attempt.trial]

    def _trial_of(self, evaluation: Evaluation) -> Trial:
        """A trial that was not kept is made anew. Storage still knows who asked for it."""
        known = self.trials.get(evaluation.trial) or self._unsaved_trials.get(evaluation.trial)
        return known or Trial(evaluation.trial, b"", "", outcome_of(evaluation), attempts=1)

    def _append(self, evaluation: Evaluation) -> None:
        self.evaluations.append(evaluation)
        self.seconds += _paid_seconds(evaluation)
        if evaluation.standing != "rejected":
            if not evaluation.is_outside:
                self._seen.add(hash(self.point_of(evaluation)))
            if "rows" in vars(self):
                self.rows.add(evaluation.row)

    def _put(self, evaluation: Evaluation) -> None:
        self.seconds += _paid_seconds(evaluation) - _paid_seconds(self[evaluation.id])
        self._count(self[evaluation.id], -1)
        self._count(evaluation, 1)
        self.evaluations[evaluation.id - 1] = self._unsaved_evaluations[evaluation.id] = evaluation

    def _count(self, evaluation: Evaluation, step: int) -> None:
        if evaluation.standing == "disputed":
            self.disputed += step
        if evaluation.standing not in ("given", "rejected"):
            self.paid += step
            self.failures += 0 if evaluation.failure is None else step

    def _revise(self, false: Evaluation) -> None:
        self.revision += 1
        self._unsaved_files[false.id] = ()
        self._false_since = min(self._false_since, false.finished)
        vars(self).pop("rows", None)


def _paid_seconds(evaluation: Evaluation) -> float:
    return 0.0 if evaluation.standing in ("given", "rejected") else evaluation.seconds or 0.0
