"""Points drawn at random, when all that the other proposers come by has been tried."""

import math
from collections.abc import Collection

from skerry.shared.protocol.control import Trial
from skerry.shared.search.proposers.proposer import (
    LARGEST_BATCH,
    MOST_REPEATS,
    Proposer,
    keys_of,
)

#: With real variables, we give up after so many repeats.
MOST_DRAWS = 1000


class Draws(Proposer):
    def suggest(self, count: int, pending: Collection[Trial]) -> list[bytes]:
        space, book = self.context.space, self.context.book
        # In a small space, the last few points take about as many draws as there are points.
        size = space.size * max(1, len(self.context.spec.problem.fidelity))
        size = min(size, book.n_seen + 10) if space.has_conditions else size
        draws = MOST_DRAWS if math.isinf(size) else MOST_REPEATS * min(size, 1e6)
        while draws > 0 and book.n_seen < size:
            for point in keys_of(space.latin_hypercube(LARGEST_BATCH, self.context.random)):
                if not book.has_seen(point):
                    return [point]
            draws -= LARGEST_BATCH
        return []
