"""What has changed in a run since it was last handed to the database."""

from copy import copy
from dataclasses import dataclass, field

from skerry.shared.evolution.topologies.topology import Edges


@dataclass
class Unsaved:
    """Whoever changes a thing that is stored names it here, and it stays named until `take`."""

    status: bool = False
    spec: bool = False
    edges: Edges = field(default_factory=list)
    # Each of these holds the numbers of islands.
    records: set[int] = field(default_factory=set)
    lists: set[int] = field(default_factory=set)
    checkpoints: set[int] = field(default_factory=set)

    def __bool__(self) -> bool:
        return self.status or self.spec or bool(self.records)

    def take(self) -> "Unsaved":
        taken = copy(self)
        self.status, self.spec, self.edges = False, False, []
        self.records, self.lists, self.checkpoints = set(), set(), set()
        return taken
