"""Trying each worker on a point whose values are known, since liars can confirm each other."""

from collections.abc import Iterable
from random import Random

from skerry.server.rules.points.comparison import Comparison
from skerry.shared.protocol.control import Evaluation

#: As a lease's `check`, which is otherwise the number of an evaluation.
REFERENCE = -1
#: A slower point is too dear to be repeated by every worker.
LONGEST_SECONDS = 60.0
MOST = 16


class References:
    """Nobody is blamed until somebody has passed: the owner's machine may be the odd one."""

    def __init__(self, known: Iterable[Evaluation], comparison: Comparison, random: Random) -> None:
        self._known: list[Evaluation] = []
        self._comparison, self._random = comparison, random
        self._out: dict[str, Evaluation] = {}
        self._tried: set[str] = set()
        self._failed: set[str] = set()  # and not yet blamed
        self._is_reproducible = False
        self.add(known)

    def add(self, known: Iterable[Evaluation]) -> None:
        for each in known:
            is_quick = each.seconds is not None and each.seconds <= LONGEST_SECONDS
            if is_quick and each.failure is None and len(self._known) < MOST:
                self._known.append(each)

    def is_untried(self, worker: str) -> bool:
        return bool(self._known) and worker not in self._tried

    def take_for(self, worker: str) -> Evaluation | None:
        """Return none if an untried worker has one already."""
        if worker in self._out:
            return None
        self._out[worker] = self._random.choice(self._known)
        return self._out[worker]

    def put_back(self, worker: str, *, is_excused: bool) -> None:
        del self._out[worker]
        if is_excused:
            self._tried.add(worker)

    def answer(self, answer: Evaluation) -> tuple[bool, set[str]]:
        """Return whether it has passed, and the workers that are now shown to have lied."""
        known = self._out.pop(answer.worker)
        self._tried.add(answer.worker)
        has_passed = self._comparison.agree(known, answer)
        self._is_reproducible |= has_passed
        if self._comparison.shows_lie(answer, known):
            self._failed.add(answer.worker)
        if not self._is_reproducible:
            return has_passed, set()
        liars, self._failed = self._failed, set()
        return has_passed, liars
