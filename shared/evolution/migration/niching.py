"""Any individuals migrate, and they compete as children do in NSGA-III."""

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.evolution.migration.random import RandomMigration
from skerry.shared.evolution.operators.repeats import without_repeats
from skerry.shared.evolution.population import Population


class NichingMigration(RandomMigration):
    """With many objectives, each member is the best of its niche, and no rank tells them apart."""

    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        newcomers = without_repeats(population.rows, migrants, population.n_var)
        return population.keep_by_niches_with(newcomers, stream) if len(newcomers) else 0
