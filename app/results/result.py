"""A run's front and figures, as Python users get them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from skerry.results import choosing
from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.basics.text import counted
from skerry.shared.fronts.export import (
    evaluation_columns,
    front_columns,
    in_order,
    points_of,
    subset,
)
from skerry.shared.layout.rows import constraints_of, from_bytes, objectives_of
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.protocol.control import Evaluation, RunFront

if TYPE_CHECKING:
    from skerry.results.predicting import Prediction
    from skerry.shared.analysis.run import Ask, RunData, RunFiles


class Result:
    """The non-dominated points of a run, one in each row, in order of their objectives.

    Get one from `minimize`, `Run.result` or `Search.result`. It also has these fields of the run's
    status: `problem`, `state`, `interrupted`, `reason`, `generations`, `evaluations`, `failures`,
    `first_failure`, `migrations`, `seconds`, `convergence`, `hypervolume`, `params`, `settings`,
    `kinds` and `work_reason`.

    Attributes:
        X: The variables, as numbers: a category is its position in its list, and a permutation
            has a column for each place. `to_dict` has them by name.
        F: The objectives, with their own signs.
        G: The constraints.
        variable_names: The names of the columns of `X`.
        objective_names: Those of `F`.
        constraint_names: Those of `G`.
        solution_id: Each point's number.
        island: The island that found it.
        worker: The name of the worker that evaluated it.
        feasible: False if no point meets the constraints; these then violate them least.
        run: The run's number, or 0 if it was not stored.

    Example:
        >>> result = skerry.minimize("zdt1", evaluations=5000, seed=1)
        >>> chosen = result.where("f1 <= 0.5").knee()
        >>> chosen.F.shape
        (1, 2)
    """

    # A result that an older Skerry pickled has none of its own.
    _evaluations: list[Evaluation] | None = None
    # A pickle has only the points, and no way to its run.
    _ask: "Ask | None" = None
    _files: "RunFiles | None" = None
    _whole: RunFront | None = None  # if these points were chosen from it
    work_reason: str | None = None
    kinds: Mapping[str, dict[str, int]] = MappingProxyType({})

    def __init__(
        self,
        front: RunFront,
        evaluations: list[Evaluation] | None = None,
        ask: "Ask | None" = None,
        files: "RunFiles | None" = None,
    ) -> None:
        """With `evaluations` it holds those, and not the front. `ask` gives the run's past."""
        self._ask, self._files = ask, files
        problem, status = front.spec.problem, front.status
        points = in_order(problem, front.points) if evaluations is None else points_of(evaluations)
        self._evaluations, self.work_reason = evaluations, status.work_reason
        self._front = RunFront(status, front.spec, points, front.provenance)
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
        self.feasible = status.feasible
        self.failures, self.first_failure = status.failures, status.first_failure

        self.run, self.problem = status.run, status.problem
        self.state, self.interrupted, self.reason = status.state, status.interrupted, status.reason
        self.generations, self.evaluations = status.generations, status.evaluations
        self.migrations, self.seconds = status.migrations, status.seconds
        self.convergence, self.hypervolume = status.convergence, status.hypervolume
        self.settings: dict[str, Any] = status.settings
        self.params: dict[str, Any] = status.params
        self.kinds = msgspec.to_builtins(status.kinds)

    def where(self, *limits: str) -> "Result":
        """Return the points that meet limits such as "mass <= 20" or "metal == tin".

        Args:
            *limits: Each is a column of `to_dict`, one of < <= > >= == !=, and a value.

        Returns:
            A `Result` of the points that meet them all. One with no value in a column meets none.

        Raises:
            InputError: A limit cannot be read, or names an unknown column or category.

        Example:
            >>> bool(result.where("f1 >= 0.2", "f1 <= 0.5").F[:, 0].max() <= 0.5)
            True
        """
        return self._only(choosing.meeting(limits, self.to_dict(), self._problem.layout.labels))

    def thin(self, count: int) -> "Result":
        """Return at most `count` well-spread points, the best in each objective among them.

        Args:
            count: How many to keep. For 1 it is the `knee`.

        Raises:
            InputError: `count` is below 1, or this holds all evaluations and not a front.

        Example:
            >>> len(result.thin(5).F)
            5
        """
        return self._only(choosing.well_spread(self._minimised, count))

    def knee(self) -> "Result":
        """Return the one point beyond which a gain in any objective costs most in the others.

        Returns:
            A `Result` of that point, or an empty one if this is empty. If the front has no such
            bend, it is the point whose worst objective is least bad.

        Raises:
            InputError: This holds all evaluations, and not a front.

        Example:
            >>> [design] = result.knee().X
        """
        return self._only(choosing.knee(self._minimised))

    def best(self, weights: Sequence[float] | Mapping[str, float]) -> "Result":
        """Return the one point with the best weighted sum, each objective scaled to its range.

        Args:
            weights: One for each objective; or by name, and then any that is left out has 0.

        Returns:
            A `Result` of that point, or an empty one if this is empty.

        Raises:
            InputError: A weight is negative or for no objective, all are 0, or this holds all
                evaluations and not a front.

        Example:
            >>> [design] = result.best({"f1": 2, "f2": 1}).X
        """
        checked = choosing.check_weights(weights, self.objective_names)
        return self._only(choosing.best(self._minimised, checked))

    def to_dict(self) -> dict[str, list[Any]]:
        """Return the front's columns by name, with whole numbers and categories as such.

        Returns:
            A list for each objective, variable and constraint, for what Skerry notes of a point,
            and for each output. A category is its text, and a missing value is None.

        Example:
            >>> list(result.to_dict())[:3]
            ['f1', 'f2', 'x1']
        """
        if self._evaluations is not None:
            return evaluation_columns(self._problem, self._evaluations)
        return front_columns(self._problem, self._front.points, self.feasible)

    def to_dataframe(self) -> Any:
        """Return `to_dict` as a pandas DataFrame.

        Raises:
            SkerryError: pandas is not installed.

        Example:
            >>> table = result.to_dataframe().sort_values("f2")
        """
        try:
            import pandas
        except ImportError:
            raise SkerryError("to_dataframe needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.to_dict())

    def predict(self, X: Any) -> "Prediction":
        """Estimate the values at any points, from a model of a run by points. Nothing is evaluated.

        Args:
            X: A matrix as `X`, or a table or a dict with the variables' names.

        Returns:
            A dict with the pair `(means, standard deviations)` for each objective, constraint and
            output that is a number. Its attribute `feasible` has each point's chance to meet all
            constraints and not to fail. Its `record` says for each name how the model did on
            evaluations that it was not shown: how many `points`, their `r2`, the median
            `error`, and the share that lay `within` its 95 % bands before those were widened.

        Raises:
            InputError: A point is not one of the problem's, or there are too few evaluations: a run
                of islands and a pickled front have none.

        Example:
            >>> found = skerry.minimize("zdt1", evaluations=60, work="points", seed=1)
            >>> means, deviations = found.predict(found.X[:1])["f2"]
        """
        from skerry.results.predicting import predict  # scipy takes long to import

        return predict(data_of([self])[0], X)

    def plot(
        self,
        *others: "Result",
        kind: str = "front",
        columns: Sequence[str] | None = None,
        color: str | None = None,
        against: str | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw it with matplotlib, and return the axes.

        Args:
            *others: Results to lay over this one.
            kind: "front", "convergence" or "topology"; of a run by points also "failures",
                "timeline" or "importance".
            columns: The names of what the axes show; by default the objectives. Four or more make
                parallel coordinates.
            color: The name of the column that colour shows.
            against: For convergence: "evaluations", the default, or "seconds".
            ax: The axes to draw on. By default pyplot makes a figure.

        Raises:
            InputError: A kind or a column is unknown, or the run has no such picture.

        Example:
            >>> axes = result.plot(color="x1")
        """
        from matplotlib.axes import Axes

        from skerry.plots.figure import Canvas, pyplot_figure
        from skerry.plots.kinds import draw

        if not isinstance(ax, Axes | None):
            raise InputError(f"ax: {shorten(ax)} is not one of matplotlib's axes")
        layout = Canvas(ax, pyplot_figure)
        draw(layout, data_of([self, *others]), kind, columns=columns, color=color, against=against)
        return layout.axes[0]

    def explore(
        self,
        *others: "Result",
        output: str | os.PathLike[str] | None = None,
        pictures: str | None = None,
    ) -> None:
        """Open the explorer: below the cell in a notebook, and otherwise in the browser.

        Args:
            *others: Results to lay over this one.
            output: An HTML file to write it to instead. That needs no network and no Skerry.
            pictures: Room for the points' kept pictures and logs: by default "20MB"; "0" for none.

        Raises:
            InputError: One of `others` is no `Result`, `output` no path, or `pictures` no size.

        Example:
            >>> result.explore(output="report.html")
        """
        from skerry.plots.report import show_report, write_report

        if not isinstance(output, str | os.PathLike | None):
            raise InputError(f"output: {shorten(output)} is not a path")
        runs = data_of([self, *others])
        if output is None:
            show_report(runs, pictures)
        else:
            write_report(runs, os.fspath(output), None, pictures=pictures)

    def _repr_html_(self) -> str:
        from skerry.plots.summary import summary

        return summary(data_of([self])[0], self._first_rows(), len(self.F))

    def _first_rows(self) -> dict[str, list[Any]]:
        count = min(len(self.F), 6)
        return self._only(np.linspace(0, len(self.F) - 1, count).astype(int).tolist()).to_dict()

    def files(self, i: int = 0) -> dict[str, Path]:
        """Fetch the files that were kept of one point, and what its solver printed.

        Args:
            i: The point's row in `X` and `F`.

        Returns:
            A path for each name. The files last until this program ends, so copy those that you
            want. It warns of any that was left out, or is still with its worker.

        Raises:
            InputError: There is no such row, or the run is stored nowhere or was one of islands.

        Example:
            ::

                picture = result.knee().files(0)["stress.png"]
        """
        if not len(self.F):
            raise InputError("this result has no points")
        row = whole_number("i", i, -len(self.F), len(self.F) - 1)
        if self._files is None or not self._front.spec.is_points:
            raise InputError("only a stored run by points has files; give the problem `keep`")
        return self._files.of(int(self.solution_id[row]))

    def __getstate__(self) -> dict[str, Any]:
        """The way to a server may hold a token."""
        return {
            name: each
            for name, each in vars(self).items()
            if name not in ("_ask", "_files", "_whole")
        }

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
        points = self._front.points
        if self._evaluations is not None:
            return Result(
                self._front, [self._evaluations[index] for index in chosen], files=self._files
            )
        part = Result(
            msgspec.structs.replace(self._front, points=subset(self._problem, points, chosen)),
            None,
            self._ask,
            self._files,
        )
        part._whole = self._whole or self._front
        return part

    def __repr__(self) -> str:
        return (
            f"<Result of {self.problem}: {self.state}, {counted(len(self.F), 'point')} after "
            f"{counted(self.generations, 'generation')} and {self.evaluations:,} evaluations>"
        )


# For Skerry's own use. None of this is public.


def contents_of(result: Result) -> tuple[RunFront, list[Evaluation] | None]:
    """Return its front; and its evaluations, if it holds those instead."""
    return result._front, result._evaluations


def data_of(results: Iterable[Result]) -> list["RunData"]:
    """Return what plots and reports are made from."""
    from skerry.shared.analysis.run import RunData, Unstored, front_among, side_by_side

    runs = []
    for result in results:
        if not isinstance(result, Result):
            raise InputError(f"{shorten(result)} is not a Result; give options by their names")
        front, evaluations = result._front, result._evaluations
        if evaluations is not None:
            front = RunFront(front.status, front.spec, front_among(front.spec, evaluations))
            runs.append(RunData(front, Unstored.of(front, evaluations)))
            runs[-1].is_all = True
        else:
            ask = result._ask or Unstored.of(front, [])
            runs.append(RunData(result._whole or front, ask, front))
        runs[-1].files = result._files
        side_by_side(runs)
    return runs
