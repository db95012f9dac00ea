"""The points that a model of the problem favours."""

from array import array
from collections.abc import Collection
from itertools import islice

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.rows import from_bytes, to_bytes
from skerry.shared.protocol.control import Trial
from skerry.shared.search.proposers.proposer import (
    LARGEST_BATCH,
    Context,
    Proposer,
    keys_of,
)
from skerry.shared.search.task import WAYS, Screened, Task

#: A batch has one proposal for so many evaluated points, and at least so many.
POINTS_PER_SCREENED, LEAST_BATCH = 32, 4
#: What the model is shown: so many of the newest rows and pending points, and so many numbers.
SHOWN_ROWS, SHOWN_PENDING, SHOWN_NUMBERS = 1500, 1024, 3_000_000
MOST_FEATURES = 1000
_REPLICATES, _GENETIC = WAYS.index("replicates"), WAYS.index("genetic")


class Model(Proposer):
    """A caller that may not wait fits the model elsewhere, through `task` and `accept`.

    The model earns only a share of each batch. An empty entry in the queue passes one turn on.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.has_news = False  # points have been evaluated since the last task
        self._ways = array("b")  # that of each row of the archive; see `Task.ways`
        self._way_to: dict[bytes, int] = {}  # of the points that it has made and that lack values

    @property
    def ways_taken(self) -> tuple[bytes, dict[bytes, int]]:
        """How it came by each point. The book lacks this, so a rebuilt search starts afresh."""
        return self._ways.tobytes(), dict(self._way_to)

    @ways_taken.setter
    def ways_taken(self, taken: tuple[bytes, dict[bytes, int]]) -> None:
        self._ways, self._way_to = array("b", taken[0]), dict(taken[1])

    def suggest(self, count: int, pending: Collection[Trial]) -> list[bytes]:
        if self.context.is_in_design:
            return []
        if self.context.may_wait and not self.queue and (task := self.task(least=count)):
            from skerry.shared.search.screening import screen  # scipy takes long to import

            self.accept(screen(task))
        while self.queue and (point := self.queue.popleft()):
            book, is_replicate = self.context.book, self._way_to.get(point) == _REPLICATES
            if book.may_propose(point) if is_replicate else not book.has_seen(point):
                return [point]
        return []

    def ingest(self, done: Floats) -> None:
        self.has_news, archive = True, self.context.archive
        points = keys_of(archive.points(np.arange(len(self._ways), archive.size)))
        is_at_work = self._way_to or max(self._ways[-LARGEST_BATCH:], default=-1) >= 0
        other = _GENETIC if is_at_work else -1
        self._ways.extend(self._way_to.pop(point, other) for point in points)

    @property
    def batch(self) -> int:
        """How many proposals a task is for."""
        archive, pending = self.context.archive, self.context.book.pending
        wanted = max(archive.size // POINTS_PER_SCREENED, len(pending) // 4)
        return min(max(LEAST_BATCH, wanted), LARGEST_BATCH)

    @property
    def is_low(self) -> bool:
        """Whether the screened points will soon run out."""
        return len(self.queue) <= self.batch // 2

    def task(self, least: int = 1) -> Task | None:
        """Return the model's next task, or None if it has too little to go by."""
        context, archive, problem = self.context, self.context.archive, self.context.spec.problem
        if context.spec.only_start or context.is_in_design:
            return None
        if not 0 < context.space.n_features <= MOST_FEATURES:
            return None
        self.has_news, (members, _) = False, archive.population()
        shown = np.union1d(members, archive.newest(min(SHOWN_ROWS, SHOWN_NUMBERS // problem.width)))
        pending = islice(reversed(context.book.pending.values()), SHOWN_PENDING)
        return Task(
            problem,
            rows=to_bytes(archive.rows(shown)),
            ways=np.frombuffer(self._ways, np.int8)[shown].tobytes(),
            seconds=to_bytes(np.frombuffer(archive.seconds)[shown]),
            population=np.searchsorted(shown, members).tolist(),
            front=to_bytes(archive.front()),
            pending=b"".join(each.point for each in pending),
            count=max(self.batch, min(least, LARGEST_BATCH)),
            seed=int(context.random.integers(2**62)),
            spent=context.share_spent,
            is_timed=bool(context.spec.settings.seconds or context.spec.settings.core_hours),
            prefer=context.spec.settings.prefer,
        )

    def accept(self, screened: Screened) -> None:
        """Take the answer to a task, in place of what is left of the last."""
        batch = keys_of(from_bytes(screened.points, self.context.space.n_var))
        for point in self.queue:
            self._way_to.pop(point, None)
        self._way_to |= zip(batch, screened.ways, strict=True)
        batch += [b""] * (screened.count - len(batch))
        self.queue.clear()
        self.queue.extend(batch[index] for index in self.context.random.permutation(len(batch)))
