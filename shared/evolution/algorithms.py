"""What an island can run. Each is imported, and compiled, only when a run asks for it."""

from importlib import import_module
from typing import Protocol

from skerry.shared.arrays import Words
from skerry.shared.evolution.population import Population
from skerry.shared.problems.evaluator import Evaluator
from skerry.shared.settings import Settings

#: The class of each, in the module of that name.
ALGORITHMS = {"nsga2": "NSGA2", "jde": "JDE", "cmaes": "CMAES"}


class Algorithm(Protocol):
    """Set up for one problem. What it must remember is in the population, so islands share it."""

    def evolve(self, population: Population, most: int, stream: Words) -> int:
        """Evolve a population in place by 1 to `most` generations, and return by how many.

        If an evaluation is interrupted, the island can go on as if the call had not been made.
        """


def make_algorithm(evaluator: Evaluator, settings: Settings) -> Algorithm:
    module = import_module(f"skerry.shared.evolution.{settings.algorithm}")
    algorithm: Algorithm = getattr(module, ALGORITHMS[settings.algorithm])(evaluator, settings)
    return algorithm
