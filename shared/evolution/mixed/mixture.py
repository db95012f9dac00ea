"""The kinds of search of one island. A kind is one class, and one entry here."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.tally import Yield
from skerry.shared.evolution.mixed.descent import Descent
from skerry.shared.evolution.mixed.differential import Differential
from skerry.shared.evolution.mixed.effort import Effort
from skerry.shared.evolution.mixed.kind import Backbone, Kind, Turn
from skerry.shared.evolution.mixed.memory import Memory
from skerry.shared.evolution.mixed.progress import progress_for
from skerry.shared.evolution.mixed.relaxed import Relaxed
from skerry.shared.evolution.mixed.restarts import Restarts
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.mixed.steps import Steps
from skerry.shared.evolution.mixed.sweep import Sweep

#: Checkpoints hold their memories in this order. A change to that, or to what any of them keeps,
#: needs a new name for the algorithm, or stored runs and other workers would misread it.
KINDS: tuple[type[Kind], ...] = (Backbone, Descent, Restarts, Steps, Differential, Sweep, Relaxed)
#: The progress so far takes in the population's migrants every so many generations.
MIGRANTS_NOTED_EVERY = 5


class Mixture:
    def __init__(self, shape: Shape, memory: Memory) -> None:
        self._yields = memory.take(len(KINDS), 2)  # first, where `yields_of` finds them
        self.kinds = [kind(shape, memory) for kind in KINDS if kind.weight(shape) > 0]
        self.effort = Effort([kind.weight(shape) for kind in self.kinds], shape, memory)
        self.progress = progress_for(shape, memory)

    def take_turn(self, turn: Turn, keep: Callable[[Floats], None]) -> None:
        """Give a generation to the kind that is due. `keep` offers rows to the population."""
        progress, rows = self.progress, turn.population.rows
        if turn.age == 0:
            self._yields[0, 0] += len(rows)  # the first population
        if turn.age % MIGRANTS_NOTED_EVERY == 0:  # so that no kind gets the credit for them
            progress.note(rows, turn.scale)
        progress.gain, progress.improvements = 0.0, 0
        chosen = self.effort.choose([kind.is_ready(progress) for kind in self.kinds])
        if len(newcomers := self.kinds[chosen].run(turn)):
            keep(newcomers)
        self.effort.reward(chosen, progress.gain)
        place = KINDS.index(type(self.kinds[chosen]))
        self._yields[place, 0] += len(rows)
        self._yields[place, 1] += progress.improvements


@lru_cache(maxsize=256)
def memory_for(shape: Shape) -> int:
    """It is the same with and without preferred points."""
    counters = Memory(), Memory()
    for is_focused, counter in zip((False, True), counters, strict=True):
        Mixture(shape._replace(is_focused=is_focused), counter)
    return max(counter.used for counter in counters)


def kernels_for(shape: Shape) -> list[Any]:
    parts = [kind for kind in KINDS if kind.weight(shape) > 0]
    progress = progress_for(shape, Memory())
    return [*progress.kernels, *(kernel for kind in parts for kernel in kind.kernels)]


def yields_of(memories: Iterable[Floats]) -> dict[str, Yield]:
    """Add up what some islands have counted. A liar's counts are only kept within the limits."""
    counts = np.array([memory[: 2 * len(KINDS)] for memory in memories]).reshape(-1, len(KINDS), 2)
    totals = np.fmin(np.fmax(counts, 0), limits.MAX_COUNT).sum(axis=0)
    return {
        kind.name: Yield(*(min(int(count), limits.MAX_COUNT) for count in total))
        for kind, total in zip(KINDS, totals, strict=True)
        if total[0]
    }
