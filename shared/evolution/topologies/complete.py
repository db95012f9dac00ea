"""Every island is a neighbour of every other."""

from skerry.shared.evolution.topologies.topology import Topology


class Complete(Topology):
    is_complete = True

    def edges(self, islands: int, seed: int) -> None:
        return None
