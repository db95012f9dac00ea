"""What has changed in a run since it was last handed to the database."""

from collections.abc import Container
from copy import copy
from dataclasses import dataclass, field

from skerry.shared.evolution.topologies.topology import Edges

FEW = 150


@dataclass
class Unsaved:
    """Whoever changes a thing that is stored names it here, and it stays named until `take`."""

    status: bool = False
    spec: bool = False
    edges: Edges = field(default_factory=list)
    # Each of these holds the numbers of islands.
    records: set[int] = field(default_factory=set)
    lists: dict[int, None] = field(default_factory=dict)  # the earliest first
    checkpoints: dict[int, None] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.status or self.spec or bool(self.records or self.lists or self.checkpoints)

    def take(self, may_wait: Container[int] = ()) -> "Unsaved":
        """Of the lists and checkpoints of the islands that `may_wait`, only a few are taken."""
        taken = copy(self)
        self.status, self.spec, self.edges, self.records = False, False, [], set()
        taken.lists, self.lists = _due_and_waiting(self.lists, may_wait)
        taken.checkpoints, self.checkpoints = _due_and_waiting(self.checkpoints, may_wait)
        return taken


def _due_and_waiting(
    islands: dict[int, None], may_wait: Container[int]
) -> tuple[dict[int, None], dict[int, None]]:
    patient = [island for island in islands if island in may_wait]
    due = [island for island in islands if island not in may_wait]
    return dict.fromkeys(due + patient[:FEW]), dict.fromkeys(patient[FEW:])
