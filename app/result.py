"""A run's front and figures, as Python users get them."""

from typing import Any

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.control import RunFront
from skerry.shared.errors import SkerryError
from skerry.shared.rows import from_bytes, signs


class Result:
    """The non-dominated points of a run, one in each row, in order of their objectives.

    `F` has the objectives' own signs. In `X`, a category is its position in its list.
    """

    def __init__(self, front: RunFront) -> None:
        problem, points, status = front.spec.problem, front.points, front.status
        rows = from_bytes(points.rows, problem.width)
        first, last = problem.n_var, problem.n_var + problem.n_obj
        rows[:, first:last] *= signs(problem)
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
        self._problem = problem
        #: False if no point meets the constraints; these then violate them least.
        self.feasible = status.feasible
        self.failures, self.first_failure = status.failures, status.first_failure

        self.run, self.problem = status.run, status.problem
        self.state, self.reason = status.state, status.reason
        self.generations, self.evaluations = status.generations, status.evaluations
        self.migrations, self.seconds = status.migrations, status.seconds
        self.convergence, self.hypervolume = status.convergence, status.hypervolume
        self.settings: dict[str, Any] = status.settings
        self.params: dict[str, Any] = status.params

    def to_dict(self) -> dict[str, list[Any]]:
        """Return the front's columns by name, with whole numbers and categories as such."""
        columns: dict[str, list[Any]] = {}
        for names, matrix in (
            (self.objective_names, self.F),
            (self.variable_names, self.X),
            (self.constraint_names, self.G),
        ):
            columns.update(zip(names, matrix.T.tolist(), strict=True))
        for j in self._problem.integers:
            columns[self.variable_names[j]] = self.X[:, j].astype(np.int64).tolist()
        for j, labels in self._problem.categories.items():
            columns[self.variable_names[j]] = [labels[int(value)] for value in self.X[:, j]]
        if self.constraint_names:
            columns["feasible"] = [self.feasible] * len(self.F)
        origins = {"solution_id": self.solution_ids.tolist(), "island": self.islands.tolist()}
        return {**columns, **origins, "worker": self.workers}

    def to_dataframe(self) -> Any:
        """Return `to_dict` as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise SkerryError("to_dataframe needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.to_dict())

    def __repr__(self) -> str:
        return (
            f"<Result of {self.problem}: {self.state}, {len(self.F):,} points after "
            f"{self.generations:,} generations and {self.evaluations:,} evaluations>"
        )
