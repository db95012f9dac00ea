"""A run's front and figures, as Python users get them."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import msgspec
import numpy as np

from skerry.results import choosing
from skerry.shared.arrays import Floats, Ints
from skerry.shared.errors import InputError, SkerryError
from skerry.shared.fronts.export import (
    evaluation_columns,
    front_columns,
    in_order,
    points_of,
    subset,
)
from skerry.shared.protocol.control import Evaluation, RunFront
from skerry.shared.rows import constraints_of, from_bytes, objectives_of
from skerry.shared.text import counted


class Result:
    """The non-dominated points of a run, one in each row, in order of their objectives.

    `F` has the objectives' own signs. In `X`, a category is its position in its list.
    """

    # A result that an older Skerry pickled has none of its own.
    _evaluations: list[Evaluation] | None = None
    work_reason: str | None = None
    kinds: Mapping[str, dict[str, int]] = MappingProxyType({})

    def __init__(self, front: RunFront, evaluations: list[Evaluation] | None = None) -> None:
        """With `evaluations`, it holds those in their order, and not the front."""
        problem, status = front.spec.problem, front.status
        points = in_order(problem, front.points) if evaluations is None else points_of(evaluations)
        self._evaluations, self.work_reason = evaluations, status.work_reason
        self._front = RunFront(status, front.spec, points)
        rows = from_bytes(points.rows, problem.width)
        self.X: Floats = rows[:, : problem.n_var].copy()
        self.F: Floats = objectives_of(rows, problem)
        self.G: Floats = constraints_of(rows, problem)
        self.solution_id: Ints = np.array(points.ids, dtype=np.int64)
        self.island: Ints = np.array(points.islands, dtype=np.int64)
        self.worker: list[str] = points.workers
        self.variable_names = problem.variables
        self.objective_names = problem.objectives
        self.constraint_names = problem.constraints
        self._problem = problem
        #: False if no point meets the constraints; these then violate them least.
        self.feasible = status.feasible
        self.failures, self.first_failure = status.failures, status.first_failure

        self.run, self.problem = status.run, status.problem
        self.state, self.interrupted, self.reason = status.state, status.interrupted, status.reason
        self.generations, self.evaluations = status.generations, status.evaluations
        self.migrations, self.seconds = status.migrations, status.seconds
        self.convergence, self.hypervolume = status.convergence, status.hypervolume
        self.settings: dict[str, Any] = status.settings
        self.params: dict[str, Any] = status.params
        #: With `algorithm="auto"`: each kind of search's `evaluations` and `improvements`.
        self.kinds = msgspec.to_builtins(status.kinds)

    def where(self, *limits: str) -> "Result":
        """Return the points that meet limits such as "mass <= 20" or "metal == tin"."""
        problem = self._problem
        labels = {problem.variables[j]: each for j, each in problem.categories.items()}
        return self._only(choosing.meeting(limits, self.to_dict(), labels))

    def thin(self, count: int) -> "Result":
        """Return at most `count` well-spread points, the best in each objective among them."""
        return self._only(choosing.well_spread(self._minimised, count))

    def knee(self) -> "Result":
        """Return the one point beyond which a gain in any objective costs most in the others."""
        return self._only(choosing.knee(self._minimised))

    def best(self, weights: Sequence[float] | Mapping[str, float]) -> "Result":
        """Return the one point with the best weighted sum, each objective scaled to its range."""
        checked = choosing.check_weights(weights, self.objective_names)
        return self._only(choosing.best(self._minimised, checked))

    def to_dict(self) -> dict[str, list[Any]]:
        """Return the front's columns by name, with whole numbers and categories as such."""
        if self._evaluations is not None:
            return evaluation_columns(self._problem, self._evaluations)
        return front_columns(self._problem, self._front.points, self.feasible)

    def to_dataframe(self) -> Any:
        """Return `to_dict` as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise SkerryError("to_dataframe needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.to_dict())

    @property
    def _minimised(self) -> Floats:
        if self._evaluations is not None:
            raise InputError(
                "thin, knee and best choose from a front, and not from all evaluations"
            )
        return from_bytes(self._front.points.rows, self._problem.width)[
            :, self._problem.objective_columns
        ]

    def _only(self, chosen: list[int]) -> "Result":
        status, spec, points = self._front.status, self._front.spec, self._front.points
        if self._evaluations is not None:
            return Result(self._front, [self._evaluations[index] for index in chosen])
        return Result(RunFront(status, spec, subset(self._problem, points, chosen)))

    def __repr__(self) -> str:
        return (
            f"<Result of {self.problem}: {self.state}, {counted(len(self.F), 'point')} after "
            f"{counted(self.generations, 'generation')} and {self.evaluations:,} evaluations>"
        )
