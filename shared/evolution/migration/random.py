"""Select at random, and replace at random."""

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.evolution.migration.policy import MigrationPolicy
from skerry.shared.evolution.operators.repeats import without_repeats
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import permutation


class RandomMigration(MigrationPolicy):
    def select(self, population: Population, count: int, stream: Words) -> Floats:
        return population.rows[permutation(stream, len(population.rows))[:count]]

    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        newcomers = without_repeats(population.rows, migrants, population.n_var)
        if len(newcomers):
            places = permutation(stream, len(population.rows))[: len(newcomers)]
            population.rows[places] = newcomers
            population.rerank()
        return len(newcomers)
