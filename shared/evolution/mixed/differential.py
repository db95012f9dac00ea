"""Differential steps between neighbours, which follow a front whose variables are linked."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evolution.mixed.kind import Kind, Turn
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.operators.neighbours import step_between_neighbours


class Differential(Kind):
    name = "differential"
    kernels = (step_between_neighbours,)

    @classmethod
    def weight(cls, shape: Shape) -> float:
        return 1.0 if shape.has_space and (shape.n_obj > 2 or shape.is_focused) else 0.0

    def run(self, turn: Turn) -> Floats:
        rows, rank = turn.population.rows, turn.population.rank
        children = np.empty_like(rows)
        step_between_neighbours(turn.stream, rows, rank, turn.scale, turn.box, children)
        turn.evaluate(children)
        return children
