"""Trying each worker on a point whose values are known, since liars can confirm each other."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from skerry.server.rules.points.agreement import Agreement
from skerry.shared.protocol.control import Evaluation

#: As a lease's `check`, which is otherwise the number of an evaluation.
REFERENCE = -1
#: A slower point is too dear to be repeated by every worker.
LONGEST_SECONDS = 60.0
TRIES = 3


class References:
    """Nobody is blamed over a point until somebody has passed it: the owner's machine may be the
    odd one. So all workers get the same points, in the same order."""

    def __init__(self, known: Iterable[Evaluation], agreement: Agreement) -> None:
        self._agreement, self._known = agreement, list[Evaluation]()
        self._tries: Counter[str] = Counter()
        self._out: dict[str, int] = {}  # a worker, and its place in `_known`
        self._passed: set[str] = set()
        self._reproduced: set[int] = set()
        self._differing: defaultdict[int, set[str]] = defaultdict(set)  # and not yet blamed
        self.spent = 0
        self.add(known)

    def add(self, known: Iterable[Evaluation]) -> None:
        for each in known:
            is_quick = each.seconds is not None and each.seconds <= LONGEST_SECONDS
            if is_quick and each.failure is None and len(self._known) < TRIES:
                self._known.append(each)

    def is_on_trial(self, worker: str) -> bool:
        return bool(self._known) and worker not in self._passed and self._tries[worker] < TRIES

    def may_judge(self, worker: str) -> bool:
        """If nobody can pass, the trial says nothing."""
        return worker in self._passed or not (self._passed or self.is_on_trial(worker))

    def take_for(self, worker: str) -> Evaluation | None:
        """Return none if a worker that is on trial has one already."""
        if worker in self._out:
            return None
        self._out[worker] = self._tries[worker] % len(self._known)
        self.spent += 1
        return self._known[self._out[worker]]

    def put_back(self, worker: str, *, counts: bool) -> None:
        del self._out[worker]
        self._tries[worker] += counts

    def answer(self, answer: Evaluation) -> tuple[bool, set[str]]:
        """Return whether it has passed, and the workers that are now shown to have lied."""
        worker, place = answer.worker, self._out.pop(answer.worker)
        self._tries[worker] += 1
        if has_passed := self._agreement.agree(self._known[place], answer):
            self._passed.add(worker)
            self._reproduced.add(place)
        elif self._agreement.shows_lie(answer, self._known[place]):
            self._differing[place].add(worker)
        return has_passed, self._differing.pop(place, set()) if place in self._reproduced else set()
