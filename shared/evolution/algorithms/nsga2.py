"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002)."""

from typing import Annotated, Any, ClassVar

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator
from skerry.shared.evolution.algorithms.algorithm import ByPreset
from skerry.shared.evolution.algorithms.genetic import BreedingSettings, GeneticAlgorithm
from skerry.shared.evolution.operators.paper import breed_as_published
from skerry.shared.evolution.operators.survival import survive
from skerry.shared.evolution.operators.variation import breed
from skerry.shared.evolution.population import Population
from skerry.shared.kernels.intrinsics import borrowed, call_objective
from skerry.shared.kernels.jit import kernel
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.parsing.inputs import OneOf, Setting


class NSGA2Settings(BreedingSettings, frozen=True, kw_only=True):
    survival: Annotated[
        str,
        Setting(
            "How the last front is cut: a point at a time, or at once",
            OneOf(("pruning", "textbook")),
        ),
    ] = "pruning"

    presets: ClassVar[ByPreset] = {
        "paper": {**BreedingSettings.presets["paper"], "survival": "textbook"}
    }


class NSGA2(GeneticAlgorithm):
    """For any number of objectives. It needs no `memory`."""

    own_settings = NSGA2Settings

    @classmethod
    def kernels(cls, problem: ProblemSpec, settings: Any) -> list[Any]:
        own = _evolve_as_published if settings.are_published else _evolve
        return [*super().kernels(problem, settings), own]

    def __init__(self, evaluator: Evaluator, settings: NSGA2Settings) -> None:
        super().__init__(evaluator, settings)
        self._prune = settings.survival == "pruning"

    def _survive(self, population: Population, children: Floats, stream: Words) -> None:
        population.keep_best_with(children, prune=self._prune)

    def _run_kernel(
        self, population: Population, generations: int, stream: Words, objective: CompiledObjective
    ) -> None:
        parents = (population.rows, population.rank, population.crowding)
        survival = (population.n_obj, self._prune)
        children = np.empty_like(population.rows)
        evolve = _evolve_as_published if self._is_published else _evolve
        evolve(stream, *parents, children, generations, *self._breeding, *survival, *objective)


@kernel
def _evolve(
    stream: Words,
    rows: Matrix,
    rank: Ints,
    crowding: Floats,
    children: Matrix,
    generations: int,
    box: Matrix,
    operators: Floats,
    n_obj: int,
    prune: bool,
    objective: int,
    parameters: Floats,
) -> None:
    n_var = box.shape[1]
    stream, rows, box, operators = (
        borrowed(stream),
        borrowed(rows),
        borrowed(box),
        borrowed(operators),
    )
    rank, crowding, children = borrowed(rank), borrowed(crowding), borrowed(children)
    for _ in range(generations):
        breed(stream, rows, rank, crowding, box, operators, children)
        call_objective(objective, children, n_var, parameters)
        survive(rows, rank, crowding, children, n_var, n_obj, prune)


@kernel
def _evolve_as_published(
    stream: Words,
    rows: Matrix,
    rank: Ints,
    crowding: Floats,
    children: Matrix,
    generations: int,
    box: Matrix,
    operators: Floats,
    n_obj: int,
    prune: bool,
    objective: int,
    parameters: Floats,
) -> None:
    """The same, in a kernel of its own so that a run compiles only one way of breeding."""
    n_var = box.shape[1]
    stream, rows, box, operators = (
        borrowed(stream),
        borrowed(rows),
        borrowed(box),
        borrowed(operators),
    )
    rank, crowding, children = borrowed(rank), borrowed(crowding), borrowed(children)
    for _ in range(generations):
        breed_as_published(stream, rows, rank, crowding, box, operators, children)
        call_objective(objective, children, n_var, parameters)
        survive(rows, rank, crowding, children, n_var, n_obj, prune)
