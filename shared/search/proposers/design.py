"""Latin hypercubes, until there are enough results to go by."""

from collections.abc import Collection

import numpy as np

from skerry.shared.layout.fidelity import at_level
from skerry.shared.protocol.control import Trial
from skerry.shared.search.proposers.proposer import (
    FINER,
    LARGEST_DESIGN,
    Proposer,
    keys_of,
)
from skerry.shared.trials.rounding import ROUNDING


class Design(Proposer):
    """The hypercubes depend on the seed alone, so a search that is rebuilt goes on with them."""

    _n_made = 0

    def suggest(self, count: int, pending: Collection[Trial]) -> list[bytes]:
        context = self.context
        while context.is_in_design:
            if not self.queue:
                self._make()
            if not self.queue and self._n_made * context.design_size > context.book.n_seen:
                break  # all are repeats: the space is small
            if self.queue and not context.book.has_seen(point := self.queue.popleft()):
                return [point]
        return []

    def _make(self) -> None:
        context, space = self.context, self.context.space
        self._n_made += 1
        random = np.random.default_rng([context.spec.settings.seed or 0, 1, self._n_made])
        points = space.latin_hypercube(context.design_size, random)
        known = space.to_unit(context.archive.points(context.archive.newest(LARGEST_DESIGN)))
        reach = np.where(space.is_whole, 0.0, ROUNDING)
        if (problem := context.spec.problem).fidelity:
            finer = [at_level(problem, points[:FINER], k) for k in range(1, len(problem.fidelity))]
            points = np.vstack([*finer[::-1], at_level(problem, points, 0)])
        for point, unit in zip(keys_of(points), space.to_unit(points), strict=True):
            # An earlier run with this seed may have asked for it, and had it back rounded.
            if not (context.book.has_seen(point) or (abs(known - unit) <= reach).all(axis=1).any()):
                self.queue.append(point)
