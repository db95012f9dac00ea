"""An algorithm, a topology and a migration policy, each as its own file would have it."""

from typing import Annotated

import numpy as np

from skerry.shared.evolution.algorithms.algorithm import Algorithm, OwnSettings
from skerry.shared.evolution.migration.policy import MigrationPolicy
from skerry.shared.evolution.streams import fill_uniform
from skerry.shared.evolution.topologies.topology import Topology
from skerry.shared.parsing.inputs import Number, Setting


class CountingSettings(OwnSettings, frozen=True, kw_only=True):
    stride: Annotated[float, Setting("What a generation adds to the count", Number(0, 0.1))] = 0.001


class Counting(Algorithm):
    """Random search, but the first variable shows a count that is kept in `memory`."""

    own_settings = CountingSettings
    archipelago = {"default": {"migration_interval": 2}}  # noqa: RUF012

    @classmethod
    def limitation(cls, problem):
        return "takes two objectives" if problem.n_obj != 2 else None

    @classmethod
    def memory(cls, population, n_var):
        return 1

    def __init__(self, evaluator, settings):
        super().__init__(evaluator, settings)
        self._stride = settings.stride

    def _run_generation(self, population, stream):
        children, count = np.empty_like(population.rows), population.memory[0] + self._stride
        fill_uniform(stream, children, self._evaluator.box)
        children[:, 0] = count
        self._evaluator.fill_values(children)
        population.rows[:], population.memory[0] = children, count
        population.rerank()


class Star(Topology):
    def edges(self, islands, seed):
        return [(0, island) for island in range(1, islands)]


class ClosedBorders(MigrationPolicy):
    def select(self, population, count, stream):
        return population.rows[:count].copy()

    def replace(self, population, migrants, stream):
        return 0
