"""Points as columns of numbers, each with what an axis needs to know of it."""

from collections.abc import Mapping
from typing import Any, Literal

import msgspec
import numpy as np

from skerry.shared.analysis.question import limit_text
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import unknown_name
from skerry.shared.fronts.export import evaluation_columns
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.control import Evaluation

Role = Literal["objective", "variable", "constraint", "output", "record"]
_LARGEST_EXACT = 2**53


class Column(msgspec.Struct, omit_defaults=True):
    """A value that is missing is NaN, and text is its position among the `labels`."""

    name: str
    role: Role  # a record is what Skerry notes of a point, such as its worker
    values: Floats
    labels: list[str] | None = None
    whole: bool = False
    log: bool = False
    linear_below: float | None = None  # on a logarithmic scale
    maximised: bool = False
    allowed: str = ""  # what a constraint must meet
    meaning: str = ""  # a record's usual name, which the problem may have taken

    @property
    def heading(self) -> str:
        return f"{self.name} (maximised)" if self.maximised else self.name


class Table:
    """It has the columns of `skerry front`, in their order."""

    def __init__(self, problem: ProblemSpec, found: Mapping[str, list[Any]], last: str) -> None:
        """The `last` record is followed by the outputs."""
        self.columns = {name: _column(name, values) for name, values in found.items()}
        self.size = len(found[problem.objectives[0]])
        for column in list(self.columns.values())[problem.width :]:
            column.role, column.meaning = "record", column.name.rstrip("_")
            if column.meaning == last:
                break
        for k, name in enumerate(problem.objectives):
            self.columns[name].role = "objective"
            self.columns[name].maximised = k in problem.maximize
        for j, name in enumerate(problem.variables):
            labels, is_log = problem.layout.axis(j)
            if labels and {None, *labels} >= {e if e is None else str(e) for e in found[name]}:
                self.columns[name] = _text_column(name, found[name], labels)
            self.columns[name].role, self.columns[name].log = "variable", is_log
        for k, name in enumerate(problem.constraints):
            self.columns[name].role = "constraint"
            self.columns[name].allowed = limit_text(problem, k)

    def __getitem__(self, name: str) -> Column:
        if name not in self.columns:
            raise unknown_name("column", name, list(self.columns)[:50])
        return self.columns[name]

    def having(self, role: Role) -> list[Column]:
        return [column for column in self.columns.values() if column.role == role]

    def record(self, meaning: str) -> Column:
        return next(column for column in self.columns.values() if column.meaning == meaning)


def evaluation_table(problem: ProblemSpec, evaluations: list[Evaluation]) -> Table:
    return Table(problem, evaluation_columns(problem, evaluations), "cause")


def _column(name: str, values: list[Any]) -> Column:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float}:
        numbers = np.array(values, dtype=np.float64)
        if int not in kinds or not (np.abs(numbers) >= _LARGEST_EXACT).any() or float in kinds:
            return Column(name, "output", numbers, whole=kinds == {int})
    labels = sorted({str(value) for value in values if value is not None})
    return _text_column(name, values, labels)


def _text_column(name: str, values: list[Any], labels: list[str]) -> Column:
    places = {label: place for place, label in enumerate(labels)}
    found = [None if value is None else places[str(value)] for value in values]
    return Column(name, "output", np.array(found, dtype=np.float64), labels)
