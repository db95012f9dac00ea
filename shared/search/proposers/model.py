"""Children that a model of the objectives has screened."""

from collections.abc import Collection
from itertools import islice

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.rows import from_bytes, to_bytes
from skerry.shared.protocol.control import Trial
from skerry.shared.search.proposers.proposer import (
    LARGEST_BATCH,
    Proposer,
    keys_of,
)
from skerry.shared.search.task import Screened, Task

#: A batch has one proposal for so many evaluated points, and at least so many.
POINTS_PER_SCREENED, LEAST_BATCH = 32, 4
#: What the model is shown: so many of the newest rows and pending points, and so many numbers.
SHOWN_ROWS, SHOWN_PENDING, SHOWN_NUMBERS = 1500, 1024, 3_000_000
MOST_FEATURES = 1000


class Model(Proposer):
    """A caller that may not wait fits the model elsewhere, through `task` and `accept`.

    The model earns only a share of each batch. An empty entry in the queue passes one turn on.
    """

    has_news = False  # points have been evaluated since the last task

    def suggest(self, count: int, pending: Collection[Trial]) -> list[bytes]:
        if self.context.is_in_design:
            return []
        if self.context.may_wait and not self.queue and (task := self.task(least=count)):
            from skerry.shared.search.screening import screen  # scipy takes long to import

            self.accept(screen(task))
        while self.queue and (point := self.queue.popleft()):
            if not self.context.book.has_seen(point):
                return [point]
        return []

    def ingest(self, done: Floats) -> None:
        self.has_news = True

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
            population=np.searchsorted(shown, members).tolist(),
            front=to_bytes(archive.front()),
            pending=b"".join(each.point for each in pending),
            count=max(self.batch, min(least, LARGEST_BATCH)),
            seed=int(context.random.integers(2**62)),
            prefer=context.spec.settings.prefer,
        )

    def accept(self, screened: Screened) -> None:
        """Take the answer to a task, in place of what is left of the last."""
        batch = keys_of(from_bytes(screened.points, self.context.space.n_var))
        batch += [b""] * (screened.count - len(batch))
        self.queue.clear()
        self.queue.extend(batch[index] for index in self.context.random.permutation(len(batch)))
