"""NSGA-III (Deb and Jain 2014), for four or more objectives.

There nearly all points are non-dominated, and crowding distance favours those that are far from the
front. This breeds as NSGA-II does, and keeps a point for each of some reference directions.
"""

from functools import cache
from typing import ClassVar

import numpy as np

from skerry.shared.arrays import Floats, Ints, Words
from skerry.shared.evaluation.evaluator import CompiledObjective
from skerry.shared.evolution.algorithms.algorithm import ByPreset
from skerry.shared.evolution.algorithms.genetic import GeneticAlgorithm
from skerry.shared.evolution.operators.directions import reference_directions
from skerry.shared.evolution.operators.niching import TEXTBOOK, survive_by_niches
from skerry.shared.evolution.operators.variation import breed
from skerry.shared.evolution.population import Population
from skerry.shared.kernels.cache import compiling
from skerry.shared.kernels.intrinsics import call_objective
from skerry.shared.kernels.jit import kernel


class NSGA3(GeneticAlgorithm):
    """The ideal and the extreme points are found anew each time, so it needs no `memory`."""

    archipelago: ClassVar[ByPreset] = {"default": {"migration": "niching"}}
    goes_by_directions = True

    @classmethod
    @cache
    def load_kernels(cls) -> None:
        with compiling("NSGA-III"):
            stream, rows, box = np.zeros(4, np.uint64), np.zeros((4, 4)), np.zeros((3, 2))
            parents, directions = (rows, np.zeros(4, np.int64), np.zeros(4)), np.eye(2)
            breeding, nothing = (box, np.zeros(5), True), CompiledObjective(0, np.zeros(1))
            survive_by_niches(stream, *parents, rows[:0], 2, directions, TEXTBOOK)
            _evolve(stream, *parents, 0, *breeding, directions, TEXTBOOK, *nothing)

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
    rows: Floats,
    rank: Ints,
    crowding: Floats,
    generations: int,
    box: Floats,
    operators: Floats,
    distinct: bool,
    directions: Floats,
    rule: int,
    objective: int,
    parameters: Floats,
) -> None:
    n_var = box.shape[1]
    children = np.empty((len(rows), rows.shape[1]))
    for _ in range(generations):
        breed(stream, rows, rank, crowding, box, operators, distinct, children)
        call_objective(objective, children, n_var, parameters)
        survive_by_niches(stream, rows, rank, crowding, children, n_var, directions, rule)
