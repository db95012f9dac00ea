"""One variable at a time, for problems of many valleys whose variables hardly interact.

A *sweep* scans each variable's range from one point of the front, and keeps what dominates. Now and
then the population gets that point's values of the variables that trade no objective for another.
Every other sweep ignores the constraints, and so passes any barrier.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evolution.mixed.kind import Kind, Turn
from skerry.shared.evolution.mixed.memory import Memory, Saved
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.operators.sweeping import (
    FIRST_STEP,
    SCANNED,
    STEP,
    TRADES,
    adopt_better,
    join_improvements,
    vary_one_each,
)

TRIALS_PER_VARIABLE = 1000
#: The population gets the point's values after so many turns that have improved it.
TURNS_TO_SHARE = 5
#: A variable places a point along the front if more than this share of its trials were trades.
TRADING = 0.1


class Sweep(Kind):
    name = "sweep"
    kernels = (adopt_better, vary_one_each, join_improvements)
    _sweeps, _left, _unshared = Saved(), Saved(), Saved()

    @classmethod
    def weight(cls, shape: Shape) -> float:
        usual = 2.0 if shape.n_obj > 2 else 0.4
        return usual * (2 if shape.has_constraints else 1) if shape.is_free else 0.0

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(shape, memory)
        self._points = memory.take(2, shape.width)
        self._notes = memory.take(3, shape.n_var)

    def run(self, turn: Turn) -> Floats:
        rows, n_var = turn.population.rows, self.shape.n_var
        if not 0 < self._left <= TRIALS_PER_VARIABLE * n_var:
            self._begin(turn)
        children, is_strict = np.empty_like(rows), self._sweeps % 2 == 0
        adopt_better(rows, self._points, n_var, turn.scale, is_strict)
        changed = vary_one_each(turn.stream, self._points, self._notes, turn.box, children)
        if self._unshared >= TURNS_TO_SHARE and self.shape.n_obj > 1:
            self._unshared, is_own = 0, self._notes[TRADES] > TRADING
            if is_own.any() and not is_own.all():
                children[:, :n_var] = np.where(is_own, rows[:, :n_var], children[0, :n_var])
                turn.evaluate(children)
                return children
        turn.evaluate(children)
        found = self._points, self._notes, turn.box, turn.scale, is_strict
        leader = join_improvements(children, changed, *found)
        self._left -= len(children)
        self._unshared += leader >= 0
        return children[leader : leader + 1]  # none, for −1

    @np.errstate(all="ignore")
    def _begin(self, turn: Turn) -> None:
        """Start from the middle of the front, and later from anywhere on it."""
        random, population = turn.random(), turn.population
        shares = (population.rows[:, self.shape.objectives] - turn.scale[0]) / turn.scale[1]
        weights = random.dirichlet(np.full(self.shape.n_obj, 3.0))
        start = np.lexsort(((shares * weights).max(axis=1), population.rank))[0]
        self._points[:] = population.rows[start]
        self._notes[SCANNED], self._notes[STEP] = random.random(self.shape.n_var), FIRST_STEP
        self._sweeps, self._left = self._sweeps + 1, TRIALS_PER_VARIABLE * self.shape.n_var
