"""A topology: the rule for which islands are neighbours. An edge carries migrants both ways."""

from abc import ABC, abstractmethod

#: Each is a pair of islands, the lower first.
Edges = list[tuple[int, int]]


class Topology(ABC):
    is_complete = False  # then it has no list of edges, which would need n²
    has_edges = True
    can_grow = False  # by `attach`, as `islands = auto` needs
    is_circular = False  # it is best drawn as a circle, however large

    @abstractmethod
    def edges(self, islands: int, seed: int) -> Edges | None:
        """Return a new run's edges, or None if it `is_complete`."""

    def attach(self, island: int, edges: Edges, seed: int) -> Edges:
        """Return the edges that join one more island to a graph."""
        raise NotImplementedError
