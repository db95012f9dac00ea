"""Each new island joins three others, chosen in proportion to degree (Barabási and Albert 1999)."""

from skerry.shared.evolution.topologies.graph import hashed
from skerry.shared.evolution.topologies.topology import Edges, Topology

ATTACHMENTS = 3  # the size of the first clique, and the edges of each new island


class BarabasiAlbert(Topology):
    can_grow = True

    def edges(self, islands: int, seed: int) -> Edges:
        edges: Edges = []
        for island in range(1, islands):
            edges += self.attach(island, edges, seed)
        return edges

    def attach(self, island: int, edges: Edges, seed: int) -> Edges:
        if island <= ATTACHMENTS:
            return [(other, island) for other in range(island)]
        chosen, draws = set[int](), 0
        while len(chosen) < ATTACHMENTS:
            # A random end of a random edge is an island drawn in proportion to its degree.
            edge, end = divmod(hashed(~seed, island, draws) % (2 * len(edges)), 2)
            chosen.add(edges[edge][end])
            draws += 1
        return [(other, island) for other in sorted(chosen)]
