"""The individuals of one island."""

from dataclasses import dataclass

import numpy as np

from skerry.shared.arrays import Floats, Ints, Words
from skerry.shared.evolution.ranking import rank_rows
from skerry.shared.evolution.streams import fill_uniform
from skerry.shared.evolution.survival import survive
from skerry.shared.problems.problem import Problem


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

    @classmethod
    def of(cls, rows: Floats, problem: Problem) -> "Population":
        """Rank rows that already have their values."""
        rank, crowding = np.empty(len(rows), np.int64), np.empty(len(rows))
        population = cls(rows, rank, crowding, problem.n_var, problem.n_obj)
        population.rerank()
        return population

    @classmethod
    def random(cls, size: int, problem: Problem, stream: Words) -> "Population":
        """Draw and evaluate a first population."""
        rows = np.empty((size, problem.spec.width))
        fill_uniform(stream, rows, problem.lower, problem.upper)
        problem.fill_values(rows)
        return cls.of(rows, problem)

    def rerank(self) -> None:
        rank_rows(self.rows, self.n_var, self.n_obj, self.rank, self.crowding)

    def keep_best_with(self, newcomers: Floats) -> int:
        """Keep the best p of the population and the newcomers; return how many of those stay."""
        return survive(self.rows, self.rank, self.crowding, newcomers, self.n_var, self.n_obj)
