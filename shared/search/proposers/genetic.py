"""Children of the best points so far, as they come."""

from collections.abc import Collection

from skerry.shared.protocol.control import Trial
from skerry.shared.search.breeding import breed
from skerry.shared.search.proposers.proposer import (
    LARGEST_BATCH,
    MOST_REPEATS,
    Proposer,
    keys_of,
)

#: A batch has one child for so many evaluated points.
POINTS_PER_CHILD = 64


class Genetic(Proposer):
    def suggest(self, count: int, pending: Collection[Trial]) -> list[bytes]:
        for _ in range(0 if self.context.is_in_design else MOST_REPEATS):
            if not self.queue:
                self._breed()
            if not self.context.book.has_seen(point := self.queue.popleft()):
                return [point]
        return []

    def _breed(self) -> None:
        archive, space = self.context.archive, self.context.space
        members, rank = archive.population()
        count = min(1 + archive.size // POINTS_PER_CHILD, LARGEST_BATCH)
        parents = space.to_unit(archive.points(members))
        children = breed(space, parents, rank, count, self.context.random)
        self.queue.extend(keys_of(space.from_unit(children)))
