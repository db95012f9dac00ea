"""With noise, the best points once more, when all that there are have been tried."""

from collections.abc import Collection

from skerry.shared.protocol.control import Trial
from skerry.shared.search.proposers.proposer import Proposer, keys_of


class Again(Proposer):
    def suggest(self, count: int, pending: Collection[Trial]) -> list[bytes]:
        context, archive = self.context, self.context.archive
        if not context.spec.problem.noisy:
            return []
        members = context.random.permutation(archive.population()[0])
        return list(filter(context.book.may_propose, keys_of(archive.points(members))))[:1]
