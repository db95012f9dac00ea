"""Edges that a person has listed."""

import re
from collections.abc import Iterable

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.evolution.topologies.topology import Edges, Topology
from skerry.shared.parsing.inputs import OneOf, whole_number


class Custom(Topology):
    def __init__(self, edges: Edges) -> None:
        self._edges = edges

    def edges(self, islands: int, seed: int) -> Edges:
        return self._edges


class NameOrEdges:
    """A topology's name, or edges as pairs or as text such as "0-1,1-2"."""

    def __init__(self, names: OneOf) -> None:
        self._names = names

    def check(self, name: str, value: object) -> str | Edges:
        if isinstance(value, str):
            if not re.match(r"\s*\d", value):
                return self._names.check(name, value)
            value = [edge.split("-") for edge in value.split(",")]
        if not isinstance(value, Iterable):
            raise InputError(f"{name}: {shorten(value)} is not one of {self}")
        edges: Edges = []
        for edge in value:
            ends = list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else []
            if len(ends) != 2:
                raise InputError(f"{name}: the edge {shorten(edge)} is not a pair of islands")
            a, b = (whole_number(f"{name}, island", end, 0, limits.MAX_ISLANDS - 1) for end in ends)
            if a == b:
                raise InputError(f"{name}: the edge {a}-{b} joins an island to itself")
            if len(edges) == limits.MAX_EDGES:
                raise InputError(f"{name}: more than the limit of {limits.MAX_EDGES:,} edges")
            edges.append((min(a, b), max(a, b)))
        return sorted(set(edges))

    def __str__(self) -> str:
        return f"{self._names}, or edges such as 0-1,1-2"
