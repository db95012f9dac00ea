"""The values in a person's sheet: objectives, constraints, ids, and other columns as outputs."""

import logging
import math
from contextlib import suppress
from difflib import get_close_matches

import numpy as np

from skerry.inputs.known import NO_VALUE, TOLD, as_told
from skerry.inputs.points import ERROR_CELL, Sheet
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import clipped, loosely
from skerry.shared.evaluation.outputs import MEASURED, MEASUREMENTS, Extras, plain_outputs
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import violations
from skerry.shared.protocol.control import Evaluation
from skerry.shared.protocol.provenance import Values
from skerry.shared.trials.entries import is_partial
from skerry.shared.trials.inheriting import Points, fill_column

log = logging.getLogger("skerry")

#: Columns that our own exports have besides the problem's.
OUR_COLUMNS = (
    *("feasible", "solution_id", "evaluation_id", "island", "worker"),
    *("seconds", "finished", "verified", "failure", "cause", "outside", "outputs"),
)
#: What people and spreadsheets write for a point that gave no value, and for one that has none yet.
_FAILED = {"nan", "fail", "failed", "na", "n/a", "#n/a", "inf", "+inf", "-inf", "infinity"}
_NOT_YET = {"", "pending", "running", "waiting", "queued", "planned", "tbd", "todo", "to do"}
_NOT_YET |= {"in progress", "not yet", "later", "?", "-", "--", "–", "—", "...", "…"}
_FORMER_NAME = (
    "%s comes from a problem with %r, which this one lacks, and all of its rows count. "
    "If that was a variable or a fidelity, say which value holds now, with --fill %s=VALUE"
)


def read_told(path: str, problem: ProblemSpec) -> tuple[list[Evaluation], list[int]]:
    """Return the rows that have any values, which may be half filled, and their numbers."""
    sheet = Sheet(path, problem)
    found = _Values(sheet, problem)
    for column, heading in sheet.other_columns().items():
        if not heading and any(cells[column] for _, cells in sheet.rows):
            raise InputError(f"{path}: column {column + 1} has no heading")
    if len(found.outputs) > limits.MAX_OUTPUTS:
        raise InputError(f"{path} has more than {limits.MAX_OUTPUTS} columns of outputs")
    points, places = found.read(sheet.points())
    evaluations, lines = as_told(problem, points), [sheet.rows[i][0] for i in places]
    for evaluation, i in zip(evaluations, places, strict=True):
        evaluation.trial = found.id_in(*sheet.rows[i])
        if sheet.is_spaced and is_partial(evaluation) and not all(sheet.rows[i][1]):
            raise InputError(f"{path}, row {sheet.rows[i][0]}: a value is missing; write PENDING")
    return evaluations, lines


def read_known(path: str, problem: ProblemSpec, fill: Values) -> Points:
    """Return the rows that have any values, whether or not the problem has their points."""
    sheet, points = any_points(path, problem, fill)
    values = _Values(sheet, problem)
    found, places = values.read(points.rows)
    for name in values.former_names():
        if name not in fill and name not in problem.params:
            log.warning(_FORMER_NAME, path, name, name)
    rows = {i: k for k, i in enumerate(places)}
    found.faults = {(rows[i], j): why for (i, j), why in points.faults.items() if i in rows}
    return found


def any_points(path: str, problem: ProblemSpec, fill: Values) -> tuple[Sheet, Points]:
    """Read points that the problem need not have. `fill` is for variables that have no column."""
    conditional = (problem.variables[j] for j in problem.layout.conditional)
    sheet = Sheet(path, problem, {*fill, *conditional})
    rows, unknown = sheet.any_points()
    points = Points(rows, [])
    for (i, j), cell in unknown.items():
        points.faults[i, j] = f"have {problem.variables[j]} {shorten(cell)}, which is unknown"
    for j, name in enumerate(problem.variables):
        if name not in sheet.columns:
            fill_column(points, problem, j, [fill.get(name)] * len(rows))
    return sheet, points


def id_column(problem: ProblemSpec) -> str:
    """Return the heading of the trials' numbers. It gives way to the problem's own names."""
    taken = set(map(loosely, problem.variables + problem.objectives + problem.constraints))
    heading = "id"
    while loosely(heading) in taken:
        heading = f"trial_{heading}"
    return heading


class _Values:
    """Knows what each column of a sheet is, besides the variables.

    Attributes:
        outputs: The name of each output, by its column.
    """

    def __init__(self, sheet: Sheet, problem: ProblemSpec) -> None:
        self._sheet, self._problem, self._id = sheet, problem, id_column(problem)
        self._names, others = problem.objectives + problem.constraints, sheet.other_columns()
        for name in (each for each in self._names if each not in sheet.columns):
            close = get_close_matches(name, others.values(), n=1)
            hint = f"; is {close[0]!r} meant for it?" if close else ""
            raise InputError(f"{sheet.path} has no column {name!r}{hint}")
        if {MEASUREMENTS, self._names[0] + MEASURED} <= set(others.values()):
            raise InputError(
                f"{sheet.path} has a noisy front's estimates, which are no measurements; "
                "export those with `skerry front --all`"
            )
        self._ours, self.outputs = dict[str, int](), dict[int, str]()
        is_export = "worker" in others.values()  # in any other, `seconds` is the person's own
        ours = {loosely(name): name for name in (OUR_COLUMNS if is_export else ["failure"])}
        for column, heading in others.items():
            meaning = ours.get(loosely(heading))
            if loosely(heading) == loosely(self._id) and "worker" not in self._ours:
                meaning = self._id
            if meaning and meaning not in self._ours:
                self._ours[meaning] = column
            elif heading in self.outputs.values() or meaning == self._id:
                raise InputError(f"{sheet.path}: the column {heading!r} is there twice")
            elif heading:
                self.outputs[column] = _plain_text(heading)

    def read(self, points: Floats) -> tuple[Points, list[int]]:
        """Return the rows that have any values, and their places in the sheet."""
        sheet, problem, places, notes = self._sheet, self._problem, [], []
        rows = np.hstack([points, np.full((len(points), len(self._names)), np.nan)])
        for i, (line, cells) in enumerate(sheet.rows):
            texts = [cells[sheet.columns[name]] for name in self._names]
            failure = self._own("failure", cells)
            if not failure and all(text.lower() in _NOT_YET for text in texts):
                continue
            for k, (name, text) in enumerate(zip(self._names, texts, strict=True)):
                if text.lower() not in _FAILED and text.lower() not in _NOT_YET:
                    with sheet.at(line, name):
                        rows[i, problem.n_var + k] = sheet.number(text)
            if failure and violations(rows[i : i + 1], problem)[0] < np.inf:
                raise InputError(f"{sheet.path}, row {line}: it has both values and a failure")
            has_failed = failure or _FAILED.intersection(text.lower() for text in texts)
            outputs = {name: self._output(cells[k]) for k, name in self.outputs.items() if cells[k]}
            note = Evaluation(b"", failure=clipped(failure or NO_VALUE) if has_failed else None)
            note.extras, note.name = Extras(plain_outputs(outputs)) if outputs else None, TOLD
            note.is_outside = self._own("outside", cells).lower() == "true"
            places.append(i)
            notes.append(note)
        return Points(rows[places], notes), places

    def former_names(self) -> list[str]:
        """Return the outputs that vary, and that stand where our exports have a problem's names."""
        end = min(self._ours.get(name, math.inf) for name in ("solution_id", "evaluation_id"))
        return [
            name
            for column, name in self.outputs.items()
            if column < end < math.inf and len({row[column] for _, row in self._sheet.rows}) > 1
        ]

    def id_in(self, line: int, cells: list[str]) -> int:
        """A spreadsheet or a data frame may have made 7.0 of 7. An empty cell gives 0."""
        with self._sheet.at(line, self._id):
            number = self._sheet.number(cell) if (cell := self._own(self._id, cells)) else 0.0
            if cell and not (number.is_integer() and 0 < number <= limits.MAX_RUN_NUMBER):
                way_out = "correct it, or clear it"
                raise InputError(f"{shorten(cell)} is not the number of a trial; {way_out}")
        return int(number)

    def _own(self, name: str, cells: list[str]) -> str:
        return cells[self._ours[name]] if name in self._ours else ""

    def _output(self, cell: str) -> bool | int | float | str:
        """What is not plainly a number stays text, and so does a code such as 007."""
        if cell.lower() in ("true", "false"):
            return cell.lower() == "true"
        if not (ERROR_CELL.fullmatch(cell) or (cell[0] == "0" and cell[1:2].isdigit())):
            with suppress(InputError):
                if math.isfinite(number := self._sheet.number(cell)):
                    return int(cell) if cell.removeprefix("-").isdecimal() else number
        return _plain_text(cell)


def _plain_text(cell: str) -> str:
    """Our own export puts an apostrophe before what a spreadsheet would take for a formula."""
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell
