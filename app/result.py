"""A run's front and figures, as Python users get them."""

from typing import Any

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.control import RunFront
from skerry.shared.rows import from_bytes


class Result:
    """The non-dominated points of a run, one in each row, in order of their objectives."""

    def __init__(self, front: RunFront) -> None:
        problem, points, status = front.spec.problem, front.points, front.status
        rows = from_bytes(points.rows, problem.width)
        first, last = problem.n_var, problem.n_var + problem.n_obj
        order = np.lexsort(rows[:, first:last].T[::-1])
        self.X: Floats = rows[order, :first]
        self.F: Floats = rows[order, first:last]
        self.G: Floats = rows[order, last:]
        self.solution_ids: Ints = np.array(points.ids, dtype=np.int64)[order]
        self.islands: Ints = np.array(points.islands, dtype=np.int64)[order]
        self.workers: list[str] = [points.workers[i] for i in order]
        self.variable_names = problem.variables
        self.objective_names = problem.objectives
        self.constraint_names = problem.constraints

        self.run, self.problem = status.run, status.problem
        self.state, self.reason = status.state, status.reason
        self.generations, self.evaluations = status.generations, status.evaluations
        self.migrations, self.seconds = status.migrations, status.seconds
        self.convergence, self.hypervolume = status.convergence, status.hypervolume
        self.settings: dict[str, Any] = status.settings

    def __repr__(self) -> str:
        return (
            f"<Result of {self.problem}: {self.state}, {len(self.F):,} points after "
            f"{self.generations:,} generations and {self.evaluations:,} evaluations>"
        )
