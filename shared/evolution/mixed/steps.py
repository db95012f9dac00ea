"""Small steps from the points of a front of two objectives, which sharpen it and fill its gaps."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evolution.mixed.kind import Kind, Turn, batch_size
from skerry.shared.evolution.mixed.memory import Memory, Saved
from skerry.shared.evolution.mixed.progress import Improvement, Staircase, has_staircase
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.operators.stepping import learn, propose

STRETCHES = 5
#: For so many generations half of all steps are meant to succeed. Later the gaps are smaller, and
#: that would make the steps too short to leave them.
YOUNG, LEAST_SUCCESS = 200, 0.2


class Steps(Kind):
    name = "steps"
    kernels = (propose, learn)
    _has_begun = Saved()

    @classmethod
    def weight(cls, shape: Shape) -> float:
        return 1.0 if has_staircase(shape) else 0.0

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(shape, memory)
        self._shapes = memory.take(STRETCHES, shape.n_var, shape.n_var)

    def is_ready(self, progress: Improvement) -> bool:
        return isinstance(progress, Staircase) and progress.count > 0

    def run(self, turn: Turn) -> Floats:
        front, children, done = turn.progress, np.empty_like(turn.population.rows), 0
        assert isinstance(front, Staircase)
        if not self._has_begun:
            self._shapes[:], self._has_begun = np.eye(self.shape.n_var), 1
        entered = np.empty(len(children), np.int64)
        usual = min(max(0.5 * (YOUNG / (turn.age + 1)) ** 0.6, LEAST_SUCCESS), 0.5)
        while done < len(children):
            size = batch_size(len(children) - done, max(24, len(children) // 4))
            batch, parents = children[done : done + size], (front.stairs, front.points, front.count)
            notes = propose(turn.stream, *parents, self._shapes, turn.box, batch)
            turn.evaluate(batch)
            learn(front.points, self._shapes, notes, front.entered, usual)
            entered[done : done + size], done = front.entered[:size], done + size
        return children[entered >= 0]
