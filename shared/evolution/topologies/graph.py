"""The neighbours of each island of one run, and which of them it reads in an epoch."""

from collections.abc import Sequence

from skerry.shared.evolution.topologies.topology import Edges, Topology


class Graph:
    """A complete graph has no `edges`: it would need n²."""

    def __init__(self, islands: int, edges: Edges | None) -> None:
        self.edges = None if edges is None else sorted(edges, key=lambda edge: edge[::-1])
        self._neighbours: list[list[int]] = [[] for _ in range(islands)]
        for a, b in self.edges or ():
            self._neighbours[a].append(b)
            self._neighbours[b].append(a)

    def grow(self, topology: Topology, seed: int) -> Edges:
        """Add an island, and return its edges."""
        assert self.edges is not None
        island = len(self._neighbours)
        added = topology.attach(island, self.edges, seed)
        self.edges += added
        self._neighbours.append([other for other, _ in added])
        for other, _ in added:
            self._neighbours[other] = [*self._neighbours[other], island]
        return added

    def neighbours(self, island: int) -> list[int] | None:
        """Return an island's neighbours in rising order, or None for all other islands."""
        return None if self.edges is None else self._neighbours[island]


def draw_neighbour(
    seed: int, island: int, epoch: int, neighbours: Sequence[int] | None, islands: int
) -> int:
    """Return the random neighbour whose list an island takes in a given epoch.

    The draw is a hash, so a worker can see which lists it will need and pull them
    early. The island must have a neighbour.
    """
    draw = hashed(seed, island, epoch)
    if neighbours is None:
        return (island + 1 + draw % (islands - 1)) % islands
    return neighbours[draw % len(neighbours)]


def hashed(seed: int, island: int, count: int) -> int:
    """Return 32 random bits, mixed as SplitMix64 does."""
    mask = 0xFFFFFFFFFFFFFFFF
    z = (seed * 0xD1342543DE82EF95 + ((island << 44) + count + 1) * 0x9E3779B97F4A7C15) & mask
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & mask
    return (((z ^ (z >> 27)) * 0x94D049BB133111EB) & mask) >> 32
