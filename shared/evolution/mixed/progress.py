"""Measuring how much some evaluated points add to all that an island has found."""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import Any, ClassVar

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.evolution.mixed.memory import LARGEST, Checkpointed, Memory, Saved, whole
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.operators.champions import challenge, violations_of
from skerry.shared.evolution.operators.staircase import offer

DIRECTIONS, STAIRS_PER_MEMBER = 64, 8


class Improvement(Checkpointed, ABC):
    """Until a point is feasible, progress is a smaller violation. Subclasses measure the rest."""

    kernels: ClassVar[tuple[Any, ...]] = (violations_of,)
    _has_begun, _least_violation = Saved(), Saved()

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(memory)
        self._shape = shape
        self.gain, self.improvements = 0.0, 0  # since the caller last set them to 0

    @property
    def is_feasible(self) -> bool:
        return self._has_begun != 0 and self._least_violation == 0

    def note(self, rows: Floats, scale: Floats) -> None:
        """`scale` is the front's ideal point and its extent."""
        if not self.is_feasible:
            violation = violations_of(rows, self._shape.n_var, self._shape.n_obj)
            least = min(float(violation.min()), LARGEST)
            before = abs(self._least_violation) if self._has_begun else LARGEST
            self._has_begun, self._least_violation = 1, min(least, before)
            if least < before:
                self.gain, self.improvements = self.gain + 1 - least / before, self.improvements + 1
            if self.is_feasible:
                self._begin()
                self._measure(rows, scale)
            return
        gain, improvements = self._measure(rows, scale)
        self.gain += gain if 0 < gain < LARGEST else 0.0
        self.improvements += improvements

    @abstractmethod
    def _begin(self) -> None: ...

    @abstractmethod
    def _measure(self, rows: Floats, scale: Floats) -> tuple[float, int]:
        """Return the gain, and how many rows had a part in it."""


class BestValue(Improvement):
    _best = Saved()

    def _begin(self) -> None:
        self._best = LARGEST

    def _measure(self, rows: Floats, scale: Floats) -> tuple[float, int]:
        n_var, before = self._shape.n_var, self._best
        better = rows[rows[:, n_var] < before]
        if len(better):
            self._best = better[violations_of(better, n_var, 1) == 0, n_var].min(initial=before)
        return before - self._best, int(self._best < before)


class Staircase(Improvement):
    """The hypervolume of two objectives. It keeps its points, so that steps can start from them."""

    kernels = (violations_of, offer)
    _count = Saved()

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(shape, memory)
        room = STAIRS_PER_MEMBER * shape.population + 1
        self.stairs, self.points = memory.take(3, room), memory.take(room, shape.n_var + 1)
        self.entered: Ints = np.empty(shape.population, np.int64)  # of the last rows

    @property
    def count(self) -> int:
        return whole(self._count, 0, len(self.points) - 1)

    def _begin(self) -> None:
        self._count = 0

    def _measure(self, rows: Floats, scale: Floats) -> tuple[float, int]:
        self._count, gain, entered = offer(self.stairs, self.points, self.count, rows, self.entered)
        return gain, entered


class Champions(Improvement):
    """How far the front reaches in each of some directions."""

    kernels = (violations_of, challenge)

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(shape, memory)
        self._champions = memory.take(shape.n_obj, DIRECTIONS)

    def _begin(self) -> None:
        self._champions[:] = LARGEST

    def _measure(self, rows: Floats, scale: Floats) -> tuple[float, int]:
        shape = self._shape
        return challenge(self._champions, _slopes(shape.n_obj), scale, rows, shape.n_var)


def has_staircase(shape: Shape) -> bool:
    return shape.n_obj == 2 and shape.has_space and not shape.is_focused


def progress_for(shape: Shape, memory: Memory) -> Improvement:
    if shape.n_obj == 1:
        return BestValue(shape, memory)
    return (Staircase if has_staircase(shape) else Champions)(shape, memory)


@cache
def _slopes(n_obj: int) -> Floats:
    directions = np.abs(np.random.default_rng(0).normal(size=(n_obj, DIRECTIONS))) + 1e-3
    return np.asarray(np.linalg.norm(directions, axis=0) / directions / math.sqrt(n_obj))
