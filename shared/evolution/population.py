"""The individuals of one island."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Words
from skerry.shared.criteria.preference import Preference
from skerry.shared.evolution.operators.champions import violations_of
from skerry.shared.evolution.operators.directions import reference_directions
from skerry.shared.evolution.operators.niching import TEXTBOOK, survive_by_niches
from skerry.shared.evolution.operators.ranking import rank_rows
from skerry.shared.evolution.operators.survival import best_rows, survive
from skerry.shared.layout.problemspec import ProblemSpec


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
    view: Any = None  # whatever the algorithm has built on that memory
    #: Who survives. These hold for migrants as they do for children.
    preference: Preference | None = None
    niche_rule: int = TEXTBOOK

    @classmethod
    def of(cls, rows: Floats, problem: ProblemSpec, memory: int = 0) -> "Population":
        """Rank rows that already have their values."""
        rank, crowding = np.empty(len(rows), np.int64), np.empty(len(rows))
        population = cls(rows, rank, crowding, problem.n_var, problem.n_obj, np.zeros(memory))
        population.rerank()
        return population

    def rerank(self) -> None:
        standing = self.rank, self.crowding, np.empty_like(self.rank)
        rank_rows(self.rows, self.n_var, self.n_obj, len(self.rows), *standing)

    def keep_best_with(self, newcomers: Floats, *, prune: bool = False) -> int:
        """Keep the best p of the population and the newcomers; return how many of those stay."""
        if self.preference:
            return self._keep_preferred_with(newcomers, self.preference)
        shape = self.n_var, self.n_obj
        return survive(self.rows, self.rank, self.crowding, newcomers, *shape, prune)

    def keep_by_niches_with(self, newcomers: Floats, stream: Words) -> int:
        """The same, but by reference directions where that is by crowding distance."""
        if self.preference:
            return self._keep_preferred_with(newcomers, self.preference)
        own = self.rows, self.rank, self.crowding
        directions = reference_directions(self.n_obj, len(self.rows))
        return survive_by_niches(stream, *own, newcomers, self.n_var, directions, self.niche_rule)

    def _keep_preferred_with(self, newcomers: Floats, preference: Preference) -> int:
        """Those outside the preferred regions come after all that are inside."""
        joint = np.vstack([self.rows, newcomers])
        objectives = joint[:, self.n_var : self.n_var + self.n_obj]
        regions = preference.regions(objectives, violations_of(joint, self.n_var, self.n_obj))
        straying = regions.straying(objectives) if regions else np.zeros(len(joint))
        joint = np.column_stack([joint, straying])  # as one more constraint
        own, others = np.split(joint, [len(self.rows)])
        staying = survive(own, self.rank, self.crowding, others, self.n_var, self.n_obj, True)
        self.rows[:] = own[:, :-1]
        return staying

    def best(self, count: int) -> Floats:
        """Return copies of the first rows by rank, then crowding distance within the population."""
        return best_rows(self.rows, self.n_var, self.n_obj, count)
