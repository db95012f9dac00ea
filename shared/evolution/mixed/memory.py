"""Laying the state of several searches out in one vector, which goes into checkpoints."""

import math
from typing import Any, ClassVar

import numpy as np

from skerry.shared.basics.arrays import Floats

LARGEST = 1e300


class Memory:
    """Hands out one part of a vector after another. With no vector, it only counts."""

    def __init__(self, numbers: Floats | None = None) -> None:
        self._numbers, self.used = numbers, 0

    def take(self, *shape: int) -> Floats:
        start, self.used = self.used, self.used + math.prod(shape)
        if self._numbers is None:
            return np.zeros(shape)
        return self._numbers[start : self.used].reshape(shape)


class Checkpointed:
    """Its attributes that are declared as `Saved` live in a memory, and are 0 at first."""

    n_kept: ClassVar[int] = 0

    def __init__(self, memory: Memory) -> None:
        kept = memory.take(self.n_kept)
        kept[~(np.abs(kept) <= LARGEST)] = 0.0  # a checkpoint may hold anything
        self.kept: Any = kept.data  # a memoryview, whose items are quicker to reach


class Saved:
    def __set_name__(self, owner: type[Checkpointed], name: str) -> None:
        self._index, owner.n_kept = owner.n_kept, owner.n_kept + 1

    def __get__(self, holder: Checkpointed, owner: Any) -> float:
        value: float = holder.kept[self._index]
        return value

    def __set__(self, holder: Checkpointed, value: float) -> None:
        holder.kept[self._index] = value


def whole(number: float, low: int, high: int) -> int:
    return low if number < low else high if number > high else int(number)
