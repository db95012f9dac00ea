"""What the state of a mixed search depends on."""

from typing import NamedTuple, Self

from skerry.shared.layout.coding import Coding
from skerry.shared.layout.problemspec import ProblemSpec

#: With more, a matrix of them takes too long to learn, and to factor.
MOST_VARIABLES = 100
LARGEST_POPULATION = 1024


class Shape(NamedTuple):
    population: int
    n_var: int
    n_obj: int
    width: int
    is_free: bool  # any row of genes within the bounds is a point
    has_space: bool  # most variables are numbers, so that directions and distances mean something
    is_focused: bool = False  # on preferred regions of the front

    @classmethod
    def of(cls, problem: ProblemSpec, population: int) -> Self:
        """It is that of the plain rows, which islands hold, whichever form the problem has."""
        problem = problem if problem.is_plain else Coding(problem).plain
        is_free = not problem.permutations
        are_numbers = 2 * (len(problem.categories) + len(problem.booleans)) < problem.n_var
        is_small = problem.n_var <= MOST_VARIABLES and population <= LARGEST_POPULATION
        has_space = is_free and are_numbers and is_small
        return cls(population, problem.n_var, problem.n_obj, problem.width, is_free, has_space)

    @property
    def has_constraints(self) -> bool:
        return self.width > self.n_var + self.n_obj

    @property
    def objectives(self) -> slice:
        return slice(self.n_var, self.n_var + self.n_obj)
