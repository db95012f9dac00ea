"""Many short searches, by differential evolution and then CMA-ES, for a problem of many valleys.

They grow longer as they go on. Half of them keep to a box around two good points, since the
deepest valleys often share some coordinates (as in the coordinated retry of Wolz's fcmaes).
"""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evolution.mixed.descent import Descent
from skerry.shared.evolution.mixed.kind import Turn
from skerry.shared.evolution.mixed.memory import LARGEST, Memory, Saved, whole
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.operators import cma
from skerry.shared.evolution.operators.descent import (
    keep_better_trials,
    make_greedy_trials,
    scores_of,
)
from skerry.shared.evolution.streams import fill_uniform

MEMBERS, MINIMA = 32, 128
#: The first search gets so many evaluations for each variable.
FIRST_BUDGET, SEARCHES_TO_DOUBLE = 100, 100
BOXED_SHARE = 0.5
POLISHING_STEP = 0.075  # CMA-ES's first, as a share of the box
#: Two minima are one if their root mean square distance is less than this share of the ranges.
SAME_VALLEY = 0.15


class Restarts(Descent):
    name = "restarts"
    kernels = (*Descent.kernels, make_greedy_trials, keep_better_trials)
    #: Evaluations: those of this search, those after which CMA-ES takes over, and its most.
    _spent, _turning_point, _budget = Saved(), Saved(), Saved()
    _n_minima, _to_beat = Saved(), Saved()

    @classmethod
    def weight(cls, shape: Shape) -> float:
        return (8.0 if shape.n_obj == 1 else 0.25) if shape.has_space else 0.0

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(shape, memory)
        self._members = memory.take(MEMBERS, shape.n_var + 1)
        #: With one objective, where searches have ended, and their scores. The best is first.
        self._minima = memory.take(MINIMA if shape.n_obj == 1 else 0, shape.n_var + 1)

    @np.errstate(all="ignore")
    def _begin(self, turn: Turn) -> None:
        random, n_var, rows = turn.random(), self.shape.n_var, turn.population.rows
        self._choose_goal(turn, random)
        scores = scores_of(rows, n_var, self._goal)
        if self.shape.n_obj == 1:
            if self._descents > 0 and self._best < self._to_beat:
                self._remember(turn.box, self._best_point, self._best)
            self._remember(turn.box, rows[scores.argmin(), :n_var], scores.min())
            good = self._minima[: whole(self._n_minima, 0, MINIMA)]
        else:
            good = np.column_stack([rows[:, :n_var], scores])[scores.argsort()]
        self._set_box(turn.box, turn.box[0], turn.box[1], rows[scores.argmin()])
        self._to_beat = LARGEST
        if len(good) >= 8 and random.random() < BOXED_SHARE:
            first, gap = random.geometric(random.uniform(0.01, 0.2), 2)
            first = (first - 1) % (len(good) - 1)
            second = first + 1 + (gap - 1) % (len(good) - 1 - first)
            self._box_in(turn.box, good[first], good[second], random)
        self._budget = FIRST_BUDGET * n_var * (1 + abs(self._descents) / SEARCHES_TO_DOUBLE)
        self._spent = 0
        self._turning_point = self._budget * random.uniform(0.1, 0.5)
        self._batch = MEMBERS
        self._members[:, n_var] = LARGEST  # their scores

    def _box_in(
        self, box: Floats, better: Floats, other: Floats, random: np.random.Generator
    ) -> None:
        point, share = better[:-1], random.uniform(0.5, 1.0)
        apart = np.abs(other[:-1] - point)
        reach = np.maximum(share * random.uniform(2, 4) * apart, 1e-4 * (box[1] - box[0]))
        categories = np.fmin(np.fmax(np.rint(point), box[0]), box[1])
        self._set_box(box, point - reach, point + reach, categories)
        self._to_beat = better[-1]

    def _remember(self, box: Floats, point: Floats, score: float) -> None:
        minima = self._minima[: whole(self._n_minima, 0, MINIMA)]
        offsets = (minima[:, :-1] - point) / np.where(box[1] > box[0], box[1] - box[0], 1.0)
        is_near = (offsets**2).mean(axis=1) < SAME_VALLEY**2
        if not (minima[is_near, -1] <= score).any():
            minima = np.vstack([minima[~is_near], [*point, score]])
            minima = minima[minima[:, -1].argsort()][:MINIMA]
            self._minima[: len(minima)] = minima
            self._n_minima = len(minima)

    def _step(self, turn: Turn, batch: Floats) -> tuple[int, float] | None:
        spent = self._spent
        self._spent += len(batch)
        if spent >= self._turning_point:
            found = super()._step(turn, batch)
            if self._spent >= self._budget and self._best > self._rival:
                self._is_under_way = False
            return found
        first = int(spent % MEMBERS)
        if spent < MEMBERS:
            fill_uniform(turn.stream, batch, self._box)
        else:
            make_greedy_trials(turn.stream, self._members, first, self._box, batch)
        turn.evaluate(batch)
        scores = scores_of(batch, self.shape.n_var, self._goal)
        found = keep_better_trials(self._members, first, batch, scores)
        if self._spent >= self._turning_point:
            best = self._members[self._members[:, -1].argmin()]
            cma.centre(self._normal, best, self._box, POLISHING_STEP)
            self._best, self._since_best = LARGEST, 0
        return found
