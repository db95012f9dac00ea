"""What an island can run. Each is imported, and compiled, only when a run asks for it."""

from abc import ABC, abstractmethod
from importlib import import_module

from skerry.shared.arrays import Words
from skerry.shared.evolution.population import Population
from skerry.shared.problems.evaluator import CompiledObjective, Evaluator
from skerry.shared.settings import Settings

#: The class of each, in the module of that name.
ALGORITHMS = {"nsga2": "NSGA2", "jde": "JDE", "cmaes": "CMAES"}


class Algorithm(ABC):
    """Set up for one problem. What it must remember is in the population, so islands share it."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._compiled = evaluator, evaluator.compiled()

    def evolve(self, population: Population, most: int, stream: Words) -> int:
        """Evolve a population in place by 1 to `most` generations, and return by how many.

        If an evaluation is interrupted, the island can go on as if the call had not been made.
        """
        if self._compiled:
            self._run_kernel(population, most, stream, self._compiled)
            self._evaluator.count_compiled(most * len(population.rows))
            return most
        advanced = stream.copy()
        self._run_generation(population, advanced)
        stream[:] = advanced
        return 1

    @abstractmethod
    def _run_generation(self, population: Population, stream: Words) -> None:
        """Make children and evaluate them. Only then change the population."""

    @abstractmethod
    def _run_kernel(
        self, population: Population, generations: int, stream: Words, objective: CompiledObjective
    ) -> None:
        """Do the same several times, with no return to Python in between."""


def make_algorithm(evaluator: Evaluator, settings: Settings) -> Algorithm:
    module = import_module(f"skerry.shared.evolution.{settings.algorithm}")
    algorithm: Algorithm = getattr(module, ALGORITHMS[settings.algorithm])(evaluator, settings)
    return algorithm
