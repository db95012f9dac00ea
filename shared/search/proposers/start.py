"""The points that a run's owner has given to start from."""

from collections.abc import Collection

from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import Trial
from skerry.shared.search.proposers.proposer import (
    Context,
    Proposer,
    keys_of,
)


class StartPoints(Proposer):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.queue.extend(keys_of(from_bytes(context.start, context.space.n_var)))

    def suggest(self, count: int, pending: Collection[Trial]) -> list[bytes]:
        while self.queue:
            if not self.context.book.has_seen(point := self.queue.popleft()):
                return [point]
        return []
