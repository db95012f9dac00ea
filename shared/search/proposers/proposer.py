"""What a proposer is, and what it is given to go by."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.rows import to_bytes
from skerry.shared.layout.space import Space
from skerry.shared.protocol.control import Trial
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.search.archive import Archive
from skerry.shared.trials.book import Book

#: The first design has 1.5 points for each variable, within these limits and a fifth of the budget.
LEAST_DESIGN, LARGEST_DESIGN = 10, 500
#: With fidelities, it is solved at the cheapest, and so many of its points at each of the others.
FINER = 4
#: Points are made in batches of at most so many. Larger ones would go stale.
LARGEST_BATCH = 64
#: After so many repeats in a row, a proposer leaves its turn to the next.
MOST_REPEATS = 30


class Context:
    """What all the proposers of a run share. They only read the book.

    Attributes:
        start: Points that the run's owner wants evaluated first.
        archive: The evaluations that count, and the best of them.
        may_wait: Whether a proposer may take its time, as to fit a model.
    """

    def __init__(self, spec: RunSpec, book: Book, start: bytes) -> None:
        problem, settings = spec.problem, spec.settings
        self.spec, self.book, self.start, self.space = spec, book, start, Space(problem)
        self.archive = Archive(problem, settings.population, settings.preference(problem))
        # A search that is rebuilt from its book must not make the same draws again.
        self.random = np.random.default_rng([settings.seed or 0, book.newest_trial])
        design = min(3 * problem.n_var // 2 + 2, LARGEST_DESIGN, spec.budget // 5)
        finer = FINER * max(0, len(problem.fidelity) - 1)
        self.design_size, self.may_wait = max(LEAST_DESIGN, design) + finer, False

    @property
    def share_spent(self) -> float:
        """How much of the budget is paid for or under way, as far as the book shows."""
        spec, book = self.spec, self.book
        by_time = spec.core_hours_of(book.seconds) / (spec.settings.core_hours or np.inf)
        share = max((book.paid + len(book.pending)) / spec.budget, by_time)
        return share if share <= 1 else 0.0  # to a `Search`, a budget is only a hint

    @property
    def is_in_design(self) -> bool:
        """Whether there are too few results to go by."""
        size, hours = self.design_size, self.spec.settings.core_hours
        if hours and self.spec.core_hours_of(self.book.seconds) >= hours / 5:
            size = LEAST_DESIGN
        return self.archive.size < size // 2 or self.archive.n_sound < 3 or self.book.n_seen < size


class Proposer(ABC):
    """One way to come by new points. It is made anew when an evaluation turns out to be false.

    Attributes:
        queue: Points that it has made and not yet suggested. A pickled search keeps them.
    """

    def __init__(self, context: Context) -> None:
        self.context, self.queue = context, deque[bytes]()

    @abstractmethod
    def suggest(self, count: int, pending: Collection[Trial]) -> list[bytes]:
        """Return up to `count` points that the book `may_propose`, or none to pass the turn on."""

    def ingest(self, done: Floats) -> None:  # noqa: B027
        """Learn of newly evaluated rows, which the archive has already."""


def keys_of(points: Floats) -> list[bytes]:
    """Return each point's variables as they travel. Equal points give equal bytes."""
    return list(map(to_bytes, points + 0.0))
