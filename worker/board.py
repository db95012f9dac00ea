"""The migrant lists that one compute process can read without asking anyone."""

from dataclasses import dataclass

from skerry.shared.arrays import Floats
from skerry.shared.messages import MigrantList
from skerry.shared.problems.problem import Problem
from skerry.shared.rows import from_bytes, within_bounds


@dataclass(slots=True)
class Posted:
    rows: Floats
    generation: int
    fetched: float | None  # when it left the server; None for a list made in this process


class Board:
    """The newest known list of each island that is here or next door."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.lists: dict[int, Posted] = {}

    def post_own(self, island: int, generation: int, rows: Floats) -> None:
        self.lists[island] = Posted(rows, generation, None)

    def post_remote(self, pulled: MigrantList, fetched: float) -> None:
        """Keep a list from the server, less any migrant that is outside the bounds."""
        rows = from_bytes(pulled.rows, self._problem.spec.width)
        rows = rows[within_bounds(rows, self._problem.lower, self._problem.upper)]
        self.lists[pulled.island] = Posted(rows, pulled.generation, fetched)

    def generation_of(self, island: int) -> int:
        """Return the generation of the list that we have, or −1."""
        posted = self.lists.get(island)
        return posted.generation if posted else -1
