"""CMA-ES on one weighted sum of the objectives after another, which follows narrow valleys."""

import math
from typing import Any, ClassVar

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evolution.mixed.kind import Kind, Turn, batch_size
from skerry.shared.evolution.mixed.memory import LARGEST, Memory, Saved, whole
from skerry.shared.evolution.mixed.shape import LARGEST_POPULATION, Shape
from skerry.shared.evolution.operators import cma
from skerry.shared.evolution.operators.descent import (
    INFEASIBLE,
    adapt_normal,
    sample_normally,
    scores_of,
)
from skerry.shared.evolution.operators.genes import CATEGORICAL

#: A later descent starts anywhere with this chance. Else it starts at the best point for its goal,
#: with first steps between these shares of the ranges.
FRESH_SHARE, SHORTEST_STEP, LONGEST_STEP = 0.3, 0.02, 0.15
#: Later ones may have larger batches, which see past small valleys (as in IPOP-CMA-ES).
DESCENTS_PER_DOUBLING = 6
#: In a generation. Each is a call of the objective, which may cost more than all its points.
MOST_BATCHES = 6
#: Every objective weighs a little, so that an end of the front is not bought at any price.
LEAST_WEIGHT = 0.02


class Descent(Kind):
    """A *descent* has one goal and one box. It ends when it has converged, or cannot win."""

    name = "cmaes"
    kernels: ClassVar[tuple[Any, ...]] = (cma.centre, scores_of, sample_normally, adapt_normal)
    _descents, _is_under_way, _batch = Saved(), Saved(), Saved()
    _best, _since_best, _spread = Saved(), Saved(), Saved()

    @classmethod
    def weight(cls, shape: Shape) -> float:
        return 1.0 if shape.has_space else 0.0

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(shape, memory)
        self._goal = memory.take(2, shape.n_obj)  # the ideal point, and the weights
        self._box = memory.take(3, shape.n_var)
        self._normal = memory.take(cma.COVARIANCE + shape.n_var, shape.n_var)
        self._best_point = memory.take(shape.n_var)
        usual = int(4 + 3 * math.log(shape.n_var))
        self._least_batch = max(usual, shape.population // MOST_BATCHES)
        self._has_checked_box = False
        self._rival = LARGEST

    def run(self, turn: Turn) -> Floats:
        children = np.empty_like(turn.population.rows)
        done, leaders = 0, []
        if not self._has_checked_box:
            self._set_box(turn.box, self._box[0], self._box[1])
        self._note_rival(turn)
        while done < len(children):
            if not self._is_under_way:
                self._begin(turn)
                self._descents += 1
                self._is_under_way = True
                self._best = LARGEST
                self._since_best = self._spread = 0
                self._note_rival(turn)
            size = batch_size(len(children) - done, whole(self._batch, 6, LARGEST_POPULATION))
            if found := self._step(turn, children[done : done + size]):
                leader, score = found
                self._since_best += size
                if score < self._best:
                    self._best, self._since_best = score, 0
                    self._best_point[:] = children[done + leader, : self.shape.n_var]
                leaders.append(done + leader)
                done += size
        return children[leaders]

    def _note_rival(self, turn: Turn) -> None:
        """Note the population's best score, which the descent has to beat."""
        self._rival = float(scores_of(turn.population.rows, self.shape.n_var, self._goal).min())

    def _begin(self, turn: Turn) -> None:
        random, n_var = turn.random(), self.shape.n_var
        self._choose_goal(turn, random)
        start = turn.population.rows[scores_of(turn.population.rows, n_var, self._goal).argmin()]
        self._set_box(turn.box, turn.box[0], turn.box[1], start)
        step, doublings = LONGEST_STEP, 0.0
        if self._descents > 0:
            doublings = random.random() * min(self._descents / DESCENTS_PER_DOUBLING, 4.0)
            if random.random() < FRESH_SHARE:
                start = turn.box[0] + random.uniform(0.1, 0.9, n_var) * (turn.box[1] - turn.box[0])
            else:
                step = SHORTEST_STEP * (LONGEST_STEP / SHORTEST_STEP) ** random.random()
        self._batch = self._least_batch * 2**doublings
        cma.centre(self._normal, start, self._box, step)

    @np.errstate(all="ignore")
    def _choose_goal(self, turn: Turn, random: np.random.Generator) -> None:
        """First the middle of the front, then any part of it, and often an end."""
        n_obj = self.shape.n_obj
        if n_obj == 1:
            self._goal[:, 0] = 0.0, 1.0
            return
        weights = random.dirichlet(np.ones(n_obj)) if self._descents > 0 else np.ones(n_obj) / n_obj
        if n_obj == 2 and self._descents in (1, 2):
            weights = np.eye(2)[int(self._descents) - 1]
        self._goal[:] = turn.scale[0], (weights + LEAST_WEIGHT) / turn.scale[1]

    def _set_box(
        self, box: Floats, lower: Floats, upper: Floats, point: Floats | None = None
    ) -> None:
        """Keep within the problem's `box`. Categories stay as they are in `point`."""
        bounds = np.fmin(np.fmax([lower, upper], box[0]), box[1])
        bounds = np.where(box[2] != 0, np.rint(bounds), bounds)
        if point is not None:
            bounds = np.where(box[2] == CATEGORICAL, point[: box.shape[1]], bounds)
        self._box[:] = bounds.min(axis=0), bounds.max(axis=0), box[2]
        self._has_checked_box = True

    def _step(self, turn: Turn, batch: Floats) -> tuple[int, float] | None:
        """Evaluate a batch, and return its best row and that one's score; or end the descent."""
        draws = sample_normally(turn.stream, self._normal, self._box, batch)
        if draws.size == 0:
            self._is_under_way = False
            return None
        turn.evaluate(batch)
        scores = scores_of(batch, self.shape.n_var, self._goal)
        leader, score, spread = adapt_normal(self._normal, draws, scores)
        self._spread = max(spread, 0.7 * self._spread)
        self._is_under_way = not self._is_over(turn, min(score, self._best))
        return leader, score

    def _is_over(self, turn: Turn, best: float) -> bool:
        """A point of a front needs no more digits than the rest have, which gain with age."""
        is_front = self.shape.n_obj > 1 and best < INFEASIBLE
        enough = 0.1 / (turn.age + 30) if is_front else 1e-13 * abs(best)
        behind = best - self._rival if (best < INFEASIBLE) == (self._rival < INFEASIBLE) else 0.0
        patience = 20 * self._batch + 30 * self.shape.n_var
        return self._spread <= max(enough, behind / 10) or self._since_best > patience
