"""Select and replace by rank, then crowding distance (Märtens and Izzo 2013)."""

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.evolution.migration.policy import MigrationPolicy
from skerry.shared.evolution.operators.repeats import without_repeats
from skerry.shared.evolution.population import Population


class CrowdingMigration(MigrationPolicy):
    def select(self, population: Population, count: int, stream: Words) -> Floats:
        return population.best(count)

    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        newcomers = without_repeats(population.rows, migrants, population.n_var)
        return population.keep_best_with(newcomers) if len(newcomers) else 0
