"""The evaluations of a run by points, and the search that follows from them."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from skerry.server.records import Candidates, StoredRun
from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import Evaluation, Standing
from skerry.shared.search.engine import Engine


class Ledger:
    """Evaluations are numbered from 1 as they come, and keep their numbers. The engine, the counts
    and the front know of all but the rejected.
    """

    def __init__(self, stored: StoredRun) -> None:
        spec = stored.spec
        self._problem = spec.problem
        self.engine = Engine(spec, stored.start)
        self._evaluations: list[Evaluation] = []
        self.paid = self.failures = self.successes = 0  # given ones are not paid for
        self.disputed = 0
        self.rejections = 0  # how often evaluations have turned out to be false
        self._changed: set[int] = set()
        self._stored_pending = set(stored.pending)
        self.false_since: float | None = None  # when the first of the newly rejected was finished
        self._take_in(stored.evaluations)
        if rejected := [each.id - 1 for each in self if each.standing == "rejected"]:
            self.engine.discard(rejected)
        for point in stored.pending:
            self.engine.expect(point)
        self.engine.restart_stream()

    def __getitem__(self, number: int) -> Evaluation:
        return self._evaluations[number - 1]

    def __iter__(self) -> Iterator[Evaluation]:
        return iter(self._evaluations)

    def __len__(self) -> int:
        return len(self._evaluations)

    @property
    def has_changed(self) -> bool:
        return bool(self._changed)

    def point_of(self, evaluation: Evaluation) -> bytes:
        return evaluation.row[: 8 * self._problem.n_var]

    def row_of(self, evaluation: Evaluation) -> Floats:
        return from_bytes(evaluation.row, self._problem.width)

    def add(self, evaluations: list[Evaluation]) -> None:
        for number, evaluation in enumerate(evaluations, len(self) + 1):
            evaluation.id = number
            self._changed.add(number)
        self._take_in(evaluations)

    def set_standing(self, number: int, standing: Standing) -> None:
        assert standing != "rejected"
        self._put(msgspec.structs.replace(self[number], standing=standing))

    def correct(self, number: int, better: Evaluation) -> None:
        """Put another worker's evaluation of the same point in the place of one."""
        self._note_false(self[number])
        self._put(msgspec.structs.replace(better, id=number))
        self.engine.correct(number - 1, self.row_of(better)[0])

    def reject(self, evaluations: Iterable[Evaluation]) -> None:
        """They stay stored, but count for nothing, and their points may be proposed again."""
        doomed = [each for each in evaluations if each.standing != "rejected"]
        for evaluation in doomed:
            self._note_false(evaluation)
            self._put(msgspec.structs.replace(evaluation, standing="rejected"))
        if doomed:
            self.engine.discard([each.id - 1 for each in doomed])

    def take_changed(self) -> tuple[list[Evaluation], list[Candidates]]:
        """Return what is to be stored, and what is to be offered to the front."""
        changed = [self[number] for number in sorted(self._changed)]
        offered = changed if self.false_since is None else self._evaluations
        self._changed, self.false_since = set(), None
        return changed, [
            Candidates(
                0,
                each.worker,
                each.name,
                each.row,
                each.id,
                {0: each.extras} if each.extras else None,
            )
            for each in offered
            if each.standing != "rejected" and each.failure is None
        ]

    def take_pending(self) -> dict[bytes, bool]:
        """Return the points that have become pending, or ceased to be, since the last call."""
        before, self._stored_pending = self._stored_pending, set(self.engine.pending)
        return {point: point not in before for point in before ^ self._stored_pending}

    def _take_in(self, evaluations: list[Evaluation]) -> None:
        self._evaluations += evaluations
        rows = b"".join(each.row for each in evaluations)
        self.engine.add(np.frombuffer(rows, "<f8").reshape(-1, self._problem.width))
        for evaluation in evaluations:
            self._count(evaluation, 1)

    def _put(self, evaluation: Evaluation) -> None:
        self._count(self[evaluation.id], -1)
        self._count(evaluation, 1)
        self._evaluations[evaluation.id - 1] = evaluation
        self._changed.add(evaluation.id)

    def _count(self, evaluation: Evaluation, step: int) -> None:
        if evaluation.standing == "rejected":
            return
        if evaluation.standing == "disputed":
            self.disputed += step
        if evaluation.failure is None:
            self.successes += step
        if evaluation.standing != "given":
            self.paid += step
            self.failures += 0 if evaluation.failure is None else step

    def _note_false(self, evaluation: Evaluation) -> None:
        self.rejections += 1
        earlier = evaluation.finished if self.false_since is None else self.false_since
        self.false_since = min(earlier, evaluation.finished)
