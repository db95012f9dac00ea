"""Each island is joined to the next, and the last to the first."""

from skerry.shared.evolution.topologies.topology import Edges, Topology


class Ring(Topology):
    is_circular = True

    def edges(self, islands: int, seed: int) -> Edges:
        chain = [(island, island + 1) for island in range(islands - 1)]
        return [*chain, (0, islands - 1)] if islands > 2 else chain
