"""Telling points that fail from workers that fail.

A broken worker fails at once, and could use up a budget before a sound one had reported. So a
worker with an unlikely streak of failures gets no new trial. It gets a *probe* instead: a point
that is known to have values. If that fails too, again and again, the worker is broken.
"""

import math
from collections import Counter, deque
from collections.abc import Container

from skerry.shared.evaluation.trial_run import FAILURES_TO_GIVE_UP
from skerry.shared.protocol.control import Evaluation
from skerry.shared.trials.entries import lacks_values

#: As a lease's `check`, which is otherwise the number of an evaluation.
PROBE = -2
#: A worker is in doubt after so many failures in a row. No shorter streak shows it to be broken.
DOUBTFUL_STREAK = 10
#: A streak is probed if a sound worker's chance of it is below this: for one that has yet to give
#: values, and for any other. A probe costs a sound worker one evaluation.
SUSPICIOUS_AT_FIRST, SUSPICIOUS = 0.05, 1e-3
#: A worker is taken to be broken when that chance is below this.
BAD_LUCK = 1e-6
#: A worker that has yet to give values is probed at once if it fails in this share of a slow solve.
QUICK_SHARE, SLOW_SECONDS = 0.1, 2.0
#: A probe has passed after so many times its worker's longest failure, and so many seconds.
OUTLASTING = 3, 30.0


class Failures:
    """Owns each worker's streak of failures in one run.

    Attributes:
        probe: The quickest evaluation that gave values and is believed. A liar could have sound
            workers fail on a point of its choice, so one that awaits verification serves only if
            there is no other, and only for newcomers that fail far sooner than it was solved.
        probing: The workers that have a probe now.
    """

    def __init__(self, *, probes: bool) -> None:
        """Without `probes`, only other workers' values can show that one is broken."""
        self._probes = probes
        self._streaks: dict[str, list[int]] = {}  # the numbers of the evaluations
        self._failed_probes: Counter[str] = Counter()
        self._recent: deque[tuple[str, bool]] = deque(maxlen=4 * FAILURES_TO_GIVE_UP)
        self._in_a_row = 0  # of all workers
        self._proven: set[str] = set()  # workers that have given values
        self.probe: Evaluation | None = None
        self._longest: dict[str, float] = {}  # seconds of each worker's failures in its streak
        self.probing: set[str] = set()

    def note(self, evaluation: Evaluation, *, is_probe: bool = False) -> None:
        """Take note of a worker's answer."""
        worker, has_failed = evaluation.worker, evaluation.failure is not None
        if not is_probe:
            self._recent.append((worker, has_failed))
            self._in_a_row = self._in_a_row + 1 if has_failed else 0
        if has_failed:
            self._longest[worker] = max(self._longest.get(worker, 0.0), evaluation.seconds or 0.0)
        if has_failed and is_probe:
            self._failed_probes[worker] += 1
        elif has_failed:
            self._streaks.setdefault(worker, []).append(evaluation.id)
        elif is_probe or not lacks_values(evaluation):
            self.excuse(worker)

    def excuse(self, worker: str) -> None:
        """Take a worker's failures so far to be the points' own."""
        self._streaks.pop(worker, None)
        self._longest.pop(worker, None)
        self._failed_probes.pop(worker, None)

    def note_values(self, evaluation: Evaluation) -> None:
        """Take note of a timed evaluation, of any origin, that has all its values."""
        self._proven.add(evaluation.worker)
        is_better = self.probe is None or _rank(evaluation) < _rank(self.probe)
        if self._probes and evaluation.id and is_better:
            self.probe = evaluation

    def passes_after(self, worker: str) -> float:
        """Return the seconds after which a probe is given up as passed: it may take hours."""
        return OUTLASTING[0] * self._longest.get(worker, 0.0) + OUTLASTING[1]

    @property
    def all_fail(self) -> bool:
        return self._in_a_row >= FAILURES_TO_GIVE_UP

    def is_in_doubt(self, worker: str) -> bool:
        return self._length(worker) >= DOUBTFUL_STREAK

    def in_doubt(self) -> list[str]:
        return list(filter(self.is_in_doubt, self._streaks))

    def is_suspect(self, worker: str) -> bool:
        """Whether a worker is to have a probe before any other work."""
        if self.probe is None or worker not in self._streaks:
            return False
        seconds, is_new = self.probe.seconds or 0.0, worker not in self._proven
        if is_new and seconds > SLOW_SECONDS and self._longest[worker] < QUICK_SHARE * seconds:
            return True
        is_unlikely = self._is_rarer(worker, SUSPICIOUS_AT_FIRST if is_new else SUSPICIOUS)
        return is_unlikely and self.probe.verified is not False

    def has_suspect(self, workers: Container[str]) -> bool:
        return any(self.is_suspect(worker) for worker in self._streaks if worker in workers)

    def take_probe(self, worker: str) -> Evaluation | None:
        """Return a suspect's probe, unless it has one already."""
        if worker in self.probing:
            return None
        self.probing.add(worker)
        return self.probe

    def is_broken(self, worker: str) -> bool:
        """Only failed probes, or others' values, can show that the fault is not the points'."""
        if not self.is_in_doubt(worker):
            return False
        others_succeed = any(key != worker and not failed for key, failed in self._recent)
        is_shown = others_succeed or self._failed_probes[worker] > 0
        return is_shown and self._is_rarer(worker, BAD_LUCK)

    def take_streak(self, worker: str) -> list[int]:
        """Return the failures of a broken worker, and forget them."""
        self._recent = deque(
            (each for each in self._recent if each[0] != worker), self._recent.maxlen
        )
        self._in_a_row = 0
        self._failed_probes.pop(worker, None)
        return self._streaks.pop(worker, [])

    def _length(self, worker: str) -> int:
        return len(self._streaks.get(worker, ())) + self._failed_probes[worker]

    def _is_rarer(self, worker: str, than: float) -> bool:
        """Go by Laplace's estimate of how often points fail, leaving out what is in question.

        That is the worker's own streak, and all from workers that have never given values.
        """
        usual = [failed for key, failed in self._recent if key in self._proven]
        own = min(len(self._streaks.get(worker, ())), sum(usual)) if worker in self._proven else 0
        chance = (sum(usual) - own + 1) / (len(usual) - own + 2)
        return self._length(worker) * math.log(chance) < math.log(than)


def _rank(evaluation: Evaluation) -> tuple[bool, float]:
    return evaluation.verified is False, evaluation.seconds or 0.0
