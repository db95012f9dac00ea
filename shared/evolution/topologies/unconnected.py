"""No island has a neighbour."""

from skerry.shared.evolution.topologies.topology import Edges, Topology


class Unconnected(Topology):
    has_edges = False

    def edges(self, islands: int, seed: int) -> Edges:
        return []
