"""The individuals of one island."""

from dataclasses import dataclass

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.evolution.operators.ranking import rank_rows
from skerry.shared.evolution.operators.survival import best_rows, survive
from skerry.shared.problemspec import ProblemSpec


@dataclass(slots=True)
class Population:
    """Rows of variables, objectives and constraints, each with its rank and crowding distance.

    Whatever changes the rows also brings `rank` and `crowding` up to date.
    """

    rows: Floats
    rank: Ints
    crowding: Floats
    n_var: int
    n_obj: int
    memory: Floats  # the algorithm's own; all zeros at first

    @classmethod
    def of(cls, rows: Floats, problem: ProblemSpec, memory: int = 0) -> "Population":
        """Rank rows that already have their values."""
        rank, crowding = np.empty(len(rows), np.int64), np.empty(len(rows))
        population = cls(rows, rank, crowding, problem.n_var, problem.n_obj, np.zeros(memory))
        population.rerank()
        return population

    def rerank(self) -> None:
        rank_rows(self.rows, self.n_var, self.n_obj, len(self.rows), self.rank, self.crowding)

    def keep_best_with(self, newcomers: Floats, *, prune: bool = False) -> int:
        """Keep the best p of the population and the newcomers; return how many of those stay."""
        shape = self.n_var, self.n_obj
        return survive(self.rows, self.rank, self.crowding, newcomers, *shape, prune)

    def best(self, count: int) -> Floats:
        """Return copies of the first rows by rank, then crowding distance within the population."""
        return best_rows(self.rows, self.n_var, self.n_obj, count)
