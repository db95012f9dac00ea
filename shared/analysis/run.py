"""A run's front, and how it came about."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, Protocol

from skerry.shared.analysis.table import Table, evaluation_table
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.fronts.export import front_columns, in_order, points_of, subset
from skerry.shared.fronts.front import Front
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import (
    Answer,
    Details,
    Evaluation,
    Evaluations,
    FileEntry,
    FrontPoints,
    GetDetails,
    GetEvaluations,
    Moment,
    RunFront,
    RunStatus,
    expect,
)
from skerry.shared.protocol.runspec import RunSpec

Ask = Callable[[GetDetails | GetEvaluations], Answer]


class RunFiles(Protocol):
    """The way to the files that a stored run has kept."""

    def entries(self, evaluation: int | None = None) -> list[FileEntry]: ...

    def write(self, entries: Sequence[FileEntry], folder: Any) -> list[Any]: ...

    def of(self, evaluation: int) -> dict[str, Any]: ...


@dataclass
class Unstored:
    """Answers for a run that is in no database."""

    details: Details
    evaluations: Evaluations

    @classmethod
    def of(
        cls, front: RunFront, evaluations: list[Evaluation], history: Sequence[Moment] = ()
    ) -> "Unstored":
        details = Details(front.status, list(history), [], [])
        return cls(details, Evaluations(front.status, front.spec, evaluations, b""))

    def __call__(self, query: GetDetails | GetEvaluations) -> Answer:
        return self.details if isinstance(query, GetDetails) else self.evaluations


class RunData:
    """All but the front is asked for when it is needed, and cut off where the front was read."""

    def __init__(self, front: RunFront, ask: Ask, chosen: RunFront | None = None) -> None:
        """If only some points are `chosen`, those are what is shown."""
        self.whole, self.front, self.ask = front, chosen or front, ask
        self.status, self.spec, self.problem = front.status, front.spec, front.spec.problem
        self.is_whole = len(self.front.points.ids) == len(front.points.ids)
        self.is_all = False  # it stands for a result that holds all evaluations
        self.files: RunFiles | None = None
        self.name = f"Run {self.status.run}" if self.status.run else "Result"
        #: Of the evaluations, one in so many is here.
        self.every = sampling_step(self.status.evaluations, self.spec)

    @cached_property
    def details(self) -> Details:
        found = expect(Details, self.ask(GetDetails(self.status.run, with_fronts=True)))
        self._check(found.status)
        past = [each for each in found.history if each.evaluations <= self.status.evaluations]
        return Details(self.status, past, found.islands, found.edges)

    @cached_property
    def evaluations(self) -> list[Evaluation]:
        """A run of islands keeps none."""
        if not self.spec.is_points:
            return []
        found = expect(Evaluations, self.ask(GetEvaluations(self.status.run, every=self.every)))
        self._check(found.status)
        kept = [each for each in found.evaluations if each.id % self.every == 0]
        if found.status.evaluations <= self.status.evaluations:
            return kept
        spent = accumulate(self.every * (each.standing != "given") for each in kept)
        return kept[: sum(count <= self.status.evaluations for count in spent)]

    @cached_property
    def front_table(self) -> Table:
        """The points that are shown. Plots and pages share it, so nothing may change it."""
        points = in_order(self.problem, self.front.points)
        found = front_columns(self.problem, points, self.status.feasible)
        return Table(self.problem, found, "verified" if self.front.points.verified else "worker")

    @cached_property
    def evaluation_table(self) -> Table:
        """The `evaluations`, shared in the same way."""
        return evaluation_table(self.problem, self.evaluations)

    @property
    def has_past(self) -> bool:
        """Some evaluations that were chosen from all do not tell how the run went."""
        return not self.is_all or len(self.evaluations) >= self.status.evaluations // self.every

    def in_memory(self) -> "RunData":
        """Return the same, for when its database is gone."""
        evaluations = Evaluations(self.status, self.spec, self.evaluations, b"")
        return RunData(self.whole, Unstored(self.details, evaluations), self.front)

    def _check(self, found: RunStatus) -> None:
        if (found.created, found.problem) != (self.status.created, self.status.problem):
            raise InputError(f"the database has another run {self.status.run} than this result's")


def sampling_step(rows: int, spec: RunSpec) -> int:
    """Return which of so many points can be shown: those whose numbers are its multiples."""
    most = max(1, min(limits.SHOWN_ROWS, limits.SHOWN_VALUES // spec.problem.width))
    return max(1, math.ceil(rows / most))


def front_among(spec: RunSpec, evaluations: list[Evaluation]) -> FrontPoints:
    if spec.problem.noisy:
        from skerry.shared.analysis.estimates import estimated  # scipy takes long to import

        evaluations = estimated(spec.problem, evaluations)
    evaluations = [each for each in evaluations if each.competes_in(spec.problem)]
    points = points_of(evaluations)
    points.outputs = [each.outputs for each in evaluations]
    rows = from_bytes(b"".join(each.row for each in evaluations), spec.problem.width)
    chosen = Front.for_run(spec.problem, spec.settings).entrants(rows)
    return subset(spec.problem, points, chosen.tolist())


def side_by_side(runs: list[RunData]) -> None:
    """Give each of some runs a name of its own, or refuse so many."""
    if len(runs) > limits.MAX_PLOTTED_RUNS:
        raise InputError(f"at most {limits.MAX_PLOTTED_RUNS} runs can be told apart in one plot")
    numbers = [run.status.run for run in runs]
    if len(runs) > 1 and (0 in numbers or len(set(numbers)) < len(runs)):
        for place, run in enumerate(runs, 1):
            run.name = f"Result {place}"


def only_gathers(run: RunStatus) -> bool:
    """Whether it is a result of a tour whose points were found by other runs."""
    return bool(run.series) and not run.is_step and run.settings["generations"] == 0
