"""A migration policy: who is put on an island's list, and whom arriving migrants replace.

Replacement works on the *union* of population and list, so a migrant that the island already has
is left out, and a list that arrives twice changes nothing.
"""

from abc import ABC, abstractmethod

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.evolution.population import Population


class MigrationPolicy(ABC):
    @abstractmethod
    def select(self, population: Population, count: int, stream: Words) -> Floats:
        """Return copies of `count` rows."""

    @abstractmethod
    def replace(self, population: Population, migrants: Floats, stream: Words) -> int:
        """Take migrants into the population, and return how many stay."""
