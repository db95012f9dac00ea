"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002)."""

from typing import Annotated, ClassVar, Self

import msgspec
import numpy as np

from skerry.shared.arrays import Floats, Ints, Words
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator
from skerry.shared.evolution.algorithms.algorithm import Algorithm, ByPreset, OwnSettings
from skerry.shared.evolution.operators.permutations import breed_permutations
from skerry.shared.evolution.operators.survival import survive
from skerry.shared.evolution.operators.variation import breed
from skerry.shared.evolution.population import Population
from skerry.shared.inputs import Choice, Number, Setting
from skerry.shared.kernels.intrinsics import call_objective
from skerry.shared.kernels.jit import kernel
from skerry.shared.problemspec import ProblemSpec


class NSGA2Settings(OwnSettings, frozen=True, kw_only=True):
    crossover_probability: Annotated[
        float, Setting("Chance that a pair of parents crosses, p_c", Number(0, 1))
    ] = 0.9
    crossover_eta: Annotated[float, Setting("Distribution index of SBX", Number(0, 1000))] = 15.0
    mutation_probability: Annotated[
        float | None, Setting("Chance that a gene mutates, p_m (default 1/n)", Number(0, 1))
    ] = None
    mutation_eta: Annotated[
        float, Setting("Distribution index of the mutation", Number(0, 1000))
    ] = 20.0
    probes: Annotated[
        float, Setting("Share of children made by a differential step or at a bound", Number(0, 1))
    ] = 0.2
    survival: Annotated[
        str,
        Setting(
            "How the last front is cut: a point at a time, or at once",
            Choice(("pruning", "textbook")),
        ),
    ] = "pruning"
    duplicates: Annotated[
        str, Setting("What becomes of a child that is not new", Choice(("mutate", "keep")))
    ] = "mutate"

    presets: ClassVar[ByPreset] = {
        "paper": {
            "crossover_probability": 0.9,
            "crossover_eta": 10.0,
            "mutation_probability": 0.01,
            "mutation_eta": 10.0,
            "probes": 0.0,
            "survival": "textbook",
            "duplicates": "keep",
        }
    }

    def for_problem(self, problem: ProblemSpec) -> Self:
        if self.mutation_probability is not None:
            return self
        return msgspec.structs.replace(self, mutation_probability=min(0.5, 1 / problem.n_var))


class NSGA2(Algorithm):
    """For any number of objectives. It needs no `memory`."""

    own_settings = NSGA2Settings

    def __init__(self, evaluator: Evaluator, settings: NSGA2Settings) -> None:
        super().__init__(evaluator, settings)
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
        groups = self._evaluator.spec.permutations.values()
        if groups:  # a child begins as a copy of a whole row, so a mark tells whose it is
            rows = rows.copy()
            rows[:, population.n_var] = np.arange(len(rows))
        breed(stream, rows, population.rank, population.crowding, *self._breeding, children)
        if groups:
            parents, random = (
                children[:, population.n_var].astype(int),
                np.random.default_rng(stream),
            )
            mates = np.roll(parents, 1)
            for group in groups:
                genes = rows[:, group]
                children[:, group] = breed_permutations(genes[parents], genes[mates], random)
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
