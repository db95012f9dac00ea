"""What NSGA-II and NSGA-III share: tournaments, SBX, probes and mutation, and their settings."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Self

import msgspec
import numpy as np

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evolution.algorithms.algorithm import Algorithm, ByPreset, OwnSettings
from skerry.shared.evolution.operators.paper import breed_as_published
from skerry.shared.evolution.operators.permutations import breed_permutations
from skerry.shared.evolution.operators.variation import breed
from skerry.shared.evolution.population import Population
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.parsing.inputs import Number, OneOf, Setting


class BreedingSettings(OwnSettings, frozen=True, kw_only=True):
    crossover_probability: Annotated[
        float, Setting("Chance that a pair of parents crosses, p_c", Number(0, 1))
    ] = 0.9
    crossover_eta: Annotated[float, Setting("Distribution index of SBX", Number(0, 1000))] = 15.0
    mutation_probability: Annotated[
        float | None, Setting("Chance that a gene mutates, p_m", Number(0, 1), "1/n, at most 0.5")
    ] = None
    mutation_eta: Annotated[
        float, Setting("Distribution index of the mutation", Number(0, 1000))
    ] = 20.0
    probes: Annotated[
        float, Setting("Share of children made by a differential step or at a bound", Number(0, 1))
    ] = 0.2
    duplicates: Annotated[
        str, Setting("What becomes of a child that is not new", OneOf(("mutate", "keep")))
    ] = "mutate"

    presets: ClassVar[ByPreset] = {
        "paper": {
            "crossover_probability": 0.9,
            "crossover_eta": 10.0,
            "mutation_probability": 0.01,
            "mutation_eta": 10.0,
            "probes": 0.0,
            "duplicates": "keep",
        }
    }

    @property
    def are_published(self) -> bool:
        """Whether children are made as in the paper, and so alike in every release."""
        return self.probes == 0 and self.duplicates == "keep"

    def for_problem(self, problem: ProblemSpec) -> Self:
        if self.mutation_probability is not None:
            return self
        return msgspec.structs.replace(self, mutation_probability=min(0.5, 1 / problem.n_var))


class GeneticAlgorithm(Algorithm):
    own_settings: ClassVar[type[OwnSettings]] = BreedingSettings

    @classmethod
    def kernels(cls, problem: ProblemSpec, settings: Any) -> list[Any]:
        own = breed_as_published if settings.are_published else breed
        return [*super().kernels(problem, settings), own]

    def __init__(self, evaluator: Evaluator, settings: BreedingSettings) -> None:
        super().__init__(evaluator, settings)
        operators = (
            settings.crossover_probability,
            settings.crossover_eta,
            settings.mutation_probability,
            settings.mutation_eta,
            settings.probes,
            settings.duplicates == "mutate",
        )
        self._breeding = evaluator.box, np.array(operators, dtype=np.float64)
        self._is_published = settings.are_published

    def _run_generation(self, population: Population, stream: Words) -> None:
        children = self._breed(population, stream)
        self._evaluator.fill_values(children)
        self._survive(population, children, stream)

    def _breed(self, population: Population, stream: Words) -> Floats:
        rows, children = population.rows, np.empty_like(population.rows)
        groups = self._evaluator.spec.permutations.values()
        if groups:  # a child gets this column from its first parent, so a mark tells whose it is
            rows = rows.copy()
            rows[:, population.n_var] = np.arange(len(rows))
        make = breed_as_published if self._is_published else breed
        make(stream, rows, population.rank, population.crowding, *self._breeding, children)
        if groups:
            parents = children[:, population.n_var].astype(int)
            mates, random = np.roll(parents, 1), np.random.default_rng(stream)
            for group in groups:
                genes = rows[:, group]
                children[:, group] = breed_permutations(genes[parents], genes[mates], random)
        return children

    @abstractmethod
    def _survive(self, population: Population, children: Floats, stream: Words) -> None:
        """Keep the best of parents and children."""
