"""What a kind of search is, and what it is given for its turn."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.evolution.mixed.memory import Checkpointed, Memory
from skerry.shared.evolution.mixed.progress import Improvement
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.population import Population


@dataclass(slots=True)
class Turn:
    """One generation: as many evaluations as the population has rows."""

    population: Population
    stream: Words
    box: Floats
    scale: Floats  # the ideal point and the extent of the front, or of its preferred regions
    age: float  # the island's generations so far
    progress: Improvement
    breed: Callable[[Population, Words], Floats]  # NSGA-II's children of any population
    fill_values: Callable[[Floats], object]

    def evaluate(self, rows: Floats) -> None:
        self.fill_values(rows)
        self.progress.note(rows, self.scale)

    def random(self) -> np.random.Generator:
        """Return a source for a rare decision. A kernel must use the stream before the next."""
        return np.random.default_rng(self.stream)


class Kind(Checkpointed, ABC):
    """Its state may come from a stranger's checkpoint, so it offers only rows that it evaluates."""

    name: ClassVar[str]
    kernels: ClassVar[tuple[Any, ...]] = ()  # to be loaded ahead of a run

    @classmethod
    @abstractmethod
    def weight(cls, shape: Shape) -> float:
        """Return its claim on effort while nothing makes progress. With 0 it is left out."""

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(memory)
        self.shape = shape

    def is_ready(self, progress: Improvement) -> bool:
        return True

    @abstractmethod
    def run(self, turn: Turn) -> Floats:
        """Evaluate a generation's rows, and return those that are to compete for the population."""


class Backbone(Kind):
    """The population breeds, as in NSGA-II."""

    name = "genetic"

    @classmethod
    def weight(cls, shape: Shape) -> float:
        return 1.0

    def run(self, turn: Turn) -> Floats:
        children = turn.breed(turn.population, turn.stream)
        turn.evaluate(children)
        return children


def batch_size(left: int, wanted: int) -> int:
    """Return about the wanted size, such that what is left of a generation divides evenly."""
    return left // max(1, round(left / wanted))
