"""Select the best, and have them replace the worst, whether or not they are better."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.evolution.migration.policy import MigrationPolicy
from skerry.shared.evolution.operators.repeats import without_repeats
from skerry.shared.evolution.population import Population


class BestMigration(MigrationPolicy):
    def select(self, population: Population, count: int, stream: Words) -> Floats:
        return population.best(count)

    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        newcomers = without_repeats(population.rows, migrants, population.n_var)
        if len(newcomers):
            worst_first = np.lexsort((population.crowding, -population.rank))
            population.rows[worst_first[: len(newcomers)]] = newcomers
            population.rerank()
        return len(newcomers)
