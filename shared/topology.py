"""Which islands are neighbours. Every edge carries migrants both ways."""

from collections.abc import Sequence

from skerry.shared.settings import Edges, Settings

ATTACHMENTS = 3  # Barabási–Albert: the size of the first clique, and the edges of each new island


class Topology:
    """The neighbours of each island. A complete graph has no `edges`: it would need n²."""

    def __init__(self, islands: int, edges: Edges | None) -> None:
        self.edges = None if edges is None else sorted(edges, key=lambda edge: edge[::-1])
        self._neighbours: list[list[int]] = [[] for _ in range(islands)]
        for a, b in self.edges or ():
            self._neighbours[a].append(b)
            self._neighbours[b].append(a)

    def grow(self, seed: int) -> Edges:
        """Add an island by preferential attachment, and return its edges."""
        assert self.edges is not None
        island = len(self._neighbours)
        added = _attach(island, self.edges, seed)
        self.edges += added
        self._neighbours.append([other for other, _ in added])
        for other, _ in added:
            self._neighbours[other] = [*self._neighbours[other], island]
        return added

    def neighbours(self, island: int) -> list[int] | None:
        """Return an island's neighbours in rising order, or None for all other islands."""
        return None if self.edges is None else self._neighbours[island]


def make_edges(settings: Settings, count: int) -> Edges | None:
    """Return a new run's edges as (lower, higher) pairs, or None for the complete graph."""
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
    edges: Edges = []
    for island in range(1, islands):
        edges += _attach(island, edges, seed)
    return edges


def _attach(island: int, edges: Edges, seed: int) -> Edges:
    chosen, draws = set(range(island)) if island <= ATTACHMENTS else set(), 0
    while len(chosen) < min(ATTACHMENTS, island):
        # A random end of a random edge is an island drawn in proportion to its degree.
        end, draws = _hash(~seed, island, draws) % (2 * len(edges)), draws + 1
        chosen.add(edges[end // 2][end % 2])
    return [(other, island) for other in sorted(chosen)]


def draw_neighbour(
    seed: int, island: int, epoch: int, neighbours: Sequence[int] | None, islands: int
) -> int:
    """Return the random neighbour whose list an island takes in a given epoch.

    The draw is a hash, so a worker can see which lists it will need and pull them
    early. The island must have a neighbour.
    """
    draw = _hash(seed, island, epoch)
    if neighbours is None:
        return (island + 1 + draw % (islands - 1)) % islands
    return neighbours[draw % len(neighbours)]


def _hash(seed: int, island: int, count: int) -> int:
    """Return 32 random bits, mixed as SplitMix64 does."""
    mask = 0xFFFFFFFFFFFFFFFF
    z = (seed * 0xD1342543DE82EF95 + ((island << 44) + count + 1) * 0x9E3779B97F4A7C15) & mask
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & mask
    return (((z ^ (z >> 27)) * 0x94D049BB133111EB) & mask) >> 32
