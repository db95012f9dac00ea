"""Failures that a worker has put down to its machine: where their trials go, and when they end.

failures.py finds the broken workers whose failures look like the designs' own.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from skerry.server.rules.worker_state import WorkerState
from skerry.shared.basics.text import counted
from skerry.shared.evaluation.outputs import Fault

#: A trial ends after so many faults, if the last was on a sound worker and there is no better one.
TRIES: dict[Fault, int] = {"machine": 3, "killed": 2, "memory": 1, "retry": 10}
TRIES_IN_DOUBT = 10
#: A worker rests after a fault, twice as long after each in a row: at first, and at most.
REST_SECONDS, OWN_REST_SECONDS = (1.0, 600.0), (0.02, 1.0)
#: Where the problem asks to be tried again, so does its trial, and the owner's own workers longer.
OWN_RETRY_SECONDS = 0.25, 60.0
#: Another worker counts as larger if it has this many times the memory.
LARGER = 1.1


@dataclass
class _Tried:
    workers: list[str] = field(default_factory=list)
    memory: int = 0  # the most that was too little
    due: float | None = None  # when it may go out, if its problem has asked to try again


@dataclass
class _Streak:
    name: str
    start: int  # of the worker's program: its owner may have mended the machine before the next
    trials: list[int] = field(default_factory=list)
    rests: int = 0  # faults that come during one rest, from its other cores, do not lengthen it
    rests_until: float = 0.0
    cause: str = ""


class Faults:
    """Owns the faults of one run: where each trial has had them, and each worker's streak."""

    def __init__(self, *, private: bool) -> None:
        self._rests = OWN_REST_SECONDS if private else REST_SECONDS
        self._retries = OWN_RETRY_SECONDS if private else REST_SECONDS
        self._tried: dict[int, _Tried] = {}
        self._streaks: dict[str, _Streak] = {}
        self.proven: set[str] = set()  # workers that have given values

    def note_values(self, worker: str, trial: int) -> None:
        self.proven.add(worker)
        self._streaks.pop(worker, None)
        self.forget(trial)

    def forget(self, trial: int) -> None:
        self._tried.pop(trial, None)

    def has_had_many(self, trial: int) -> bool:
        return len(self._tried[trial].workers) >= TRIES_IN_DOUBT

    def note(self, trial: int, worker: WorkerState, fault: Fault, cause: str, now: float) -> None:
        """Too little memory for one point says nothing against a worker that has done others."""
        tried = self._tried.setdefault(trial, _Tried())
        tried.workers.append(worker.key)
        first, longest = self._retries if fault == "retry" else self._rests
        wait = _doubled(first, len(tried.workers) - 1, longest)
        tried.due = now + wait if fault == "retry" else None
        if fault in ("memory", "killed"):
            tried.memory = max(tried.memory, worker.memory)
        if fault in ("machine", "retry") or worker.key not in self.proven:
            streak = self._streak_of(worker) or _Streak(worker.name, worker.start)
            has_own_wait = fault == "retry" and len(tried.workers) > 1 and trial in streak.trials
            streak.trials.append(trial)
            if now >= streak.rests_until and not has_own_wait:
                streak.rests_until = now + _doubled(first, streak.rests, longest)
                streak.rests += 1
            streak.cause = cause
            self._streaks[worker.key] = streak

    def is_hopeless(
        self, trial: int, worker: WorkerState, fault: Fault, present: Iterable[WorkerState]
    ) -> bool:
        """Whether a fault that has just been noted is taken to be the trial's own after all."""
        if fault == "retry":
            return len(self._tried[trial].workers) >= TRIES[fault]
        is_proven, streak = worker.key in self.proven, self._streak_of(worker)
        if self._has_better(trial, present) or (fault == "machine" and not is_proven):
            return False
        is_sound = is_proven and (streak is None or set(streak.trials) == {trial})
        return len(self._tried[trial].workers) >= (TRIES[fault] if is_sound else TRIES_IN_DOUBT)

    def suits(
        self,
        trial: int,
        worker: WorkerState,
        present: Iterable[WorkerState],
        now: float,
        *,
        is_last: bool,
    ) -> bool:
        """A worker repeats a fault only if nobody better is here, and after its other work."""
        tried = self._tried.get(trial)
        if tried and tried.due is not None and now < tried.due:
            return False
        if tried is None or self._is_better(worker, tried):
            return True
        if tried.due is not None:
            return not self._has_better(trial, present)
        is_in_doubt = worker.key in tried.workers and self._streak_of(worker)
        return not self._has_better(trial, present) and (is_last or not is_in_doubt)

    def is_resting(self, worker: WorkerState, now: float) -> bool:
        streak = self._streak_of(worker)
        return streak is not None and now < streak.rests_until

    def has_all_failing(self, present: Iterable[WorkerState]) -> bool:
        streaks = map(self._streak_of, present)
        return all(each and each.rests >= TRIES_IN_DOUBT for each in streaks)

    def shown(self, present: Iterable[str]) -> dict[str, str]:
        """Return why workers rest, by their names."""
        streaks = (self._streaks[key] for key in self._streaks.keys() & present)
        return {
            each.name: f"it rests after {counted(len(each.trials), 'failure')} of its machine: "
            + each.cause
            for each in streaks
        }

    def _streak_of(self, worker: WorkerState) -> _Streak | None:
        streak = self._streaks.get(worker.key)
        return streak if streak and streak.start == worker.start else None

    def _has_better(self, trial: int, present: Iterable[WorkerState]) -> bool:
        tried = self._tried[trial]
        return any(self._is_better(each, tried) and not self._streak_of(each) for each in present)

    def _is_better(self, worker: WorkerState, tried: _Tried) -> bool:
        return worker.key not in tried.workers and worker.memory >= LARGER * tried.memory


def _doubled(first: float, times: int, longest: float) -> float:
    return min(first * 2.0 ** min(times, 30), longest)
