"""Which islands are neighbours. Every edge carries migrants both ways."""

import random
from collections.abc import Sequence

from skerry.shared.settings import Edges, Settings

ATTACHMENTS = 3  # Barabási–Albert: the size of the first clique, and the edges of each new island


class Topology:
    """The neighbours of each island. A complete graph has no `edges`: it would need n²."""

    def __init__(self, islands: int, edges: Edges | None) -> None:
        self.edges = edges
        self._neighbours: list[list[int]] = [[] for _ in range(islands)]
        for a, b in sorted(edges or ()):
            self._neighbours[a].append(b)
            self._neighbours[b].append(a)

    def neighbours(self, island: int) -> list[int] | None:
        """Return an island's neighbours in rising order, or None for all other islands."""
        return None if self.edges is None else self._neighbours[island]


def make_edges(settings: Settings) -> Edges | None:
    """Return a new run's edges as (lower, higher) pairs, or None for the complete graph."""
    count = settings.islands
    match settings.topology:
        case "complete":
            return None
        case "unconnected":
            return []
        case "ring":
            return [(i, i + 1) for i in range(count - 1)] + ([(0, count - 1)] if count > 2 else [])
        case list(edges):
            return edges
        case _:
            return barabasi_albert(count, settings.seed or 0)


def barabasi_albert(islands: int, seed: int) -> Edges:
    """Grow a graph in which each new island joins three others, chosen in proportion to degree."""
    generator = random.Random(seed)
    edges: Edges = []
    for island in range(1, islands):
        chosen = set(range(island)) if island <= ATTACHMENTS else set()
        while len(chosen) < min(ATTACHMENTS, island):
            # A random end of a random edge is an island drawn in proportion to its degree.
            end = int(generator.random() * 2 * len(edges))
            chosen.add(edges[end // 2][end % 2])
        edges.extend((other, island) for other in sorted(chosen))
    return edges


def draw_neighbour(
    seed: int, island: int, epoch: int, neighbours: Sequence[int] | None, islands: int
) -> int:
    """Return the random neighbour whose list an island takes in a given epoch.

    The draw is a hash (SplitMix64's), so a worker can see which lists it will need and pull them
    early. The island must have a neighbour.
    """
    mask = 0xFFFFFFFFFFFFFFFF
    z = (seed * 0xD1342543DE82EF95 + ((island << 44) + epoch + 1) * 0x9E3779B97F4A7C15) & mask
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & mask
    z = (((z ^ (z >> 27)) * 0x94D049BB133111EB) & mask) >> 32
    if neighbours is None:
        return (island + 1 + z % (islands - 1)) % islands
    return neighbours[z % len(neighbours)]
