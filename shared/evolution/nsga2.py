"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002)."""

import numpy as np

from skerry.shared.arrays import Floats, Ints, Words
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.survival import survive
from skerry.shared.evolution.variation import breed
from skerry.shared.intrinsics import call_objective
from skerry.shared.jit import kernel
from skerry.shared.problems.problem import Problem
from skerry.shared.settings import Settings


class NSGA2:
    """The algorithm, set up for one problem. It keeps no state, so islands can share it."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        operators = (
            settings.crossover_probability,
            settings.crossover_eta,
            settings.mutation_probability,
            settings.mutation_eta,
        )
        self._constants = (
            np.stack([problem.lower, problem.upper]),
            np.array(operators, dtype=np.float64),
            problem.n_obj,
            *problem.compiled(),
        )

    def evolve(self, population: Population, generations: int, stream: Words) -> int:
        """Evolve a population in place, and return the number of evaluations."""
        rows = population.rows
        _evolve(stream, rows, population.rank, population.crowding, generations, *self._constants)
        return generations * len(rows)


@kernel
def _evolve(
    stream: Words,
    rows: Floats,
    rank: Ints,
    crowding: Floats,
    generations: int,
    bounds: Floats,
    operators: Floats,
    n_obj: int,
    objective: int,
    parameters: Floats,
) -> None:
    n_var = bounds.shape[1]
    children = np.empty((len(rows), rows.shape[1]))
    for _ in range(generations):
        breed(stream, rows, rank, crowding, bounds, operators, children)
        call_objective(objective, children, n_var, parameters)
        survive(rows, rank, crowding, children, n_var, n_obj)
