"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002)."""

import numpy as np

from skerry.shared.arrays import Floats, Ints, Words
from skerry.shared.evolution.algorithms import Algorithm
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.survival import survive
from skerry.shared.evolution.variation import breed
from skerry.shared.intrinsics import call_objective
from skerry.shared.jit import kernel
from skerry.shared.problems.evaluator import CompiledObjective, Evaluator
from skerry.shared.settings import Settings


class NSGA2(Algorithm):
    """For any number of objectives. It needs no `memory`."""

    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        super().__init__(evaluator)
        operators = (
            settings.crossover_probability,
            settings.crossover_eta,
            settings.mutation_probability,
            settings.mutation_eta,
            settings.probes,
        )
        distinct = settings.duplicates == "mutate"
        self._breeding = (evaluator.box, np.array(operators, dtype=np.float64), distinct)
        self._prune = settings.survival == "pruning"

    def _run_generation(self, population: Population, stream: Words) -> None:
        rows, children = population.rows, np.empty_like(population.rows)
        breed(stream, rows, population.rank, population.crowding, *self._breeding, children)
        self._evaluator.fill_values(children)
        population.keep_best_with(children, prune=self._prune)

    def _run_kernel(
        self, population: Population, generations: int, stream: Words, objective: CompiledObjective
    ) -> None:
        parents = (population.rows, population.rank, population.crowding)
        survival = (population.n_obj, self._prune)
        _evolve(stream, *parents, generations, *self._breeding, *survival, *objective)


@kernel
def _evolve(
    stream: Words,
    rows: Floats,
    rank: Ints,
    crowding: Floats,
    generations: int,
    box: Floats,
    operators: Floats,
    distinct: bool,
    n_obj: int,
    prune: bool,
    objective: int,
    parameters: Floats,
) -> None:
    n_var = box.shape[1]
    children = np.empty((len(rows), rows.shape[1]))
    for _ in range(generations):
        breed(stream, rows, rank, crowding, box, operators, distinct, children)
        call_objective(objective, children, n_var, parameters)
        survive(rows, rank, crowding, children, n_var, n_obj, prune)
