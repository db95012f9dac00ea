"""NSGA-III (Deb and Jain 2014), for four or more objectives.

There nearly all points are non-dominated, and crowding distance favours those that are far from the
front. This breeds as NSGA-II does, and keeps a point for each of some reference directions.
"""

from typing import Any, ClassVar

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator
from skerry.shared.evolution.algorithms.algorithm import ByPreset
from skerry.shared.evolution.algorithms.genetic import BreedingSettings, GeneticAlgorithm
from skerry.shared.evolution.operators.directions import reference_directions
from skerry.shared.evolution.operators.niching import TEXTBOOK, survive_by_niches
from skerry.shared.evolution.operators.variation import breed
from skerry.shared.evolution.population import Population
from skerry.shared.kernels.intrinsics import call_objective
from skerry.shared.kernels.jit import kernel
from skerry.shared.layout.problemspec import ProblemSpec


class NSGA3(GeneticAlgorithm):
    """The ideal and the extreme points are found anew each time, so it needs no `memory`."""

    archipelago: ClassVar[ByPreset] = {"default": {"migration": "niching"}}
    goes_by_directions = True

    @classmethod
    def kernels(cls, problem: ProblemSpec, settings: Any) -> list[Any]:
        own = [] if settings.are_published else [_evolve]
        return [*super().kernels(problem, settings), *own]

    def __init__(self, evaluator: Evaluator, settings: BreedingSettings) -> None:
        super().__init__(evaluator, settings)
        if settings.are_published:  # which its kernel does not have
            self._compiled = None

    def _survive(self, population: Population, children: Floats, stream: Words) -> None:
        population.keep_by_niches_with(children, stream)

    def _run_kernel(
        self, population: Population, generations: int, stream: Words, objective: CompiledObjective
    ) -> None:
        parents = (population.rows, population.rank, population.crowding)
        directions = reference_directions(population.n_obj, len(population.rows))
        _evolve(stream, *parents, generations, *self._breeding, directions, TEXTBOOK, *objective)


@kernel
def _evolve(
    stream: Words,
    rows: Matrix,
    rank: Ints,
    crowding: Floats,
    generations: int,
    box: Matrix,
    operators: Floats,
    directions: Matrix,
    rule: int,
    objective: int,
    parameters: Floats,
) -> None:
    n_var = box.shape[1]
    children = np.empty((len(rows), rows.shape[1]))
    for _ in range(generations):
        breed(stream, rows, rank, crowding, box, operators, children)
        call_objective(objective, children, n_var, parameters)
        survive_by_niches(stream, rows, rank, crowding, children, n_var, directions, rule)
