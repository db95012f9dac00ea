"""Migration policies: who is put on an island's list, and whom arriving migrants replace.

Replacement works on the *union* of population and list, so a migrant that the island already has
is left out, and a list that arrives twice changes nothing.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from skerry.shared.arrays import Floats, Words
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.repeats import strangers
from skerry.shared.evolution.streams import permutation


class MigrationPolicy(Protocol):
    def select(self, population: Population, count: int, stream: Words) -> Floats:
        """Return copies of `count` rows."""

    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        """Take migrants into the population, and return how many stay."""


class CrowdingMigration:
    """Select and replace by rank, then crowding distance (Märtens and Izzo 2013)."""

    def select(self, population: Population, count: int, stream: Words) -> Floats:
        return population.best(count)

    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        newcomers = strangers(population.rows, migrants, population.n_var)
        return population.keep_best_with(newcomers) if len(newcomers) else 0


class RandomMigration:
    """Select at random, and replace at random."""

    def select(self, population: Population, count: int, stream: Words) -> Floats:
        return population.rows[permutation(stream, len(population.rows))[:count]]

    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        newcomers = strangers(population.rows, migrants, population.n_var)
        if len(newcomers):
            places = permutation(stream, len(population.rows))[: len(newcomers)]
            population.rows[places] = newcomers
            population.rerank()
        return len(newcomers)


class BestMigration:
    """Select the best, and have them replace the worst, whether or not they are better."""

    def select(self, population: Population, count: int, stream: Words) -> Floats:
        return population.best(count)

    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        newcomers = strangers(population.rows, migrants, population.n_var)
        if len(newcomers):
            worst_first = np.lexsort((population.crowding, -population.rank))
            population.rows[worst_first[: len(newcomers)]] = newcomers
            population.rerank()
        return len(newcomers)


POLICIES: dict[str, Callable[[], MigrationPolicy]] = {
    "crowding": CrowdingMigration,
    "random": RandomMigration,
    "best": BestMigration,
}
