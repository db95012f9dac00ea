"""Reading points from a CSV file or a workbook, as people and spreadsheets save one."""

import csv
import io
import logging
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np

from skerry.inputs.exports import exported_columns
from skerry.inputs.text import read_tables
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import loosely
from skerry.shared.fronts.export import csv_cell
from skerry.shared.layout.fidelity import at_level, real_unless_given
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.requirements import OTHER_MACHINE
from skerry.shared.layout.rows import distinct, rows_for
from skerry.shared.parsing.cells import TRUTHS, cleaned, number_of, place_of
from skerry.shared.parsing.decoding import number_in
from skerry.shared.parsing.headings import match, out_of_place

log = logging.getLogger("skerry")

_DELIMITERS = "\t;,| "
#: What a spreadsheet leaves in a cell in place of a value, in any language: #DIV/0!, #N/A, ####.
ERROR_CELL = re.compile(r"#[^\Wa-z_]+[/!?][\w/!?]*|#N[VB]|#{3,}")

_GROUPED = "{} may have a thousands separator; save plain numbers"
#: A header is looked for among this many rows, behind titles and notes.
HEADER_ROWS = 30


Row = tuple[int, list[str]]  # its number in a spreadsheet, and its cells


class _Shape(NamedTuple):
    delimiter: str
    columns: dict[str, int]  # of the problem's names that it has
    first_line: int
    width: int
    header: Sequence[str] = ()


class Sheet:
    """The rows of a file of points.

    With a header, columns are found by name, in any order and case, and with any unit. Without
    one, each row holds exactly the variables, in order.

    Attributes:
        columns: The place of each of the problem's names that it has.
    """

    def __init__(self, path: str, problem: ProblemSpec, optional: Collection[str] = ()) -> None:
        """The `optional` variables need no column."""
        self.path, self._problem = path, problem
        try:
            title, text, shape = _find_table(path, problem, optional)
            rows = list(_rows(text, shape.delimiter))
        except csv.Error as error:
            raise InputError(f"{path} is not a CSV file: {error}") from None
        self._shape, self.columns = shape, shape.columns
        self.is_spaced = shape.delimiter == " "  # so it cannot have an empty cell
        widest = max(
            len(cells) for line, cells in rows if line <= shape.first_line - bool(shape.header)
        )
        self.rows = [self._padded(row, widest) for row in rows if row[0] >= shape.first_line]
        if shape.header and self.rows and self._is_heading(self.rows[0][1]):
            log.warning("%s, row %d is taken for a second heading", path, self.rows.pop(0)[0])
        if not self.rows:
            raise InputError(f"{path} holds no points")
        self._grouping = self._grouping_marks(is_workbook=bool(title))

    def other_columns(self) -> dict[int, str]:
        """Return the heading of each column that has none of the problem's names."""
        columns = enumerate(self._shape.header)
        return {column: name for column, name in columns if column not in self.columns.values()}

    def points(self) -> Floats:
        """Return points that the problem has, or raise `InputError` with the cell that is not."""
        found = self._points(self._checked)
        if self._problem.variables[-1] not in self.columns:
            found = at_level(self._problem, found)
        for i, j in np.argwhere(np.isnan(found) & ~self._problem.layout.absent(found)):
            with self.at(self.rows[i][0], self._problem.variables[j]):
                raise InputError("the value is missing")
        return found

    def any_points(self) -> tuple[Floats, dict[tuple[int, int], str]]:
        """Also read what is outside the bounds. Return NaN and the text for an unknown category."""
        unknown = {}

        def read(cell: str, i: int, j: int) -> float:
            try:
                return self._checked(cell, i, j)
            except InputError:
                if self._problem.variables[j] not in self._problem.layout.labels:
                    return self.number(cell)
                if "\ufffd" in cell or ERROR_CELL.fullmatch(cell):
                    raise
            unknown[i, j] = cell
            return np.nan

        return self._points(read), unknown

    def _points(self, read: Callable[[str, int, int], float]) -> Floats:
        problem, points = self._problem, np.full((len(self.rows), self._problem.n_var), np.nan)
        columns = [
            (j, n, self.columns[n]) for j, n in enumerate(problem.variables) if n in self.columns
        ]
        conditional = problem.layout.conditional
        for i, (line, cells) in enumerate(self.rows):
            for j, name, column in columns:
                if not (j in conditional and self._is_blank(cells[column], name)):
                    with self.at(line, name):
                        points[i, j] = read(cells[column], i, j)
        return points

    def _is_blank(self, cell: str, name: str) -> bool:
        is_label = cell in self._problem.layout.labels.get(name, ())
        return cell.lower() in ("", "-", "nan", "n/a", "na", "none") and not is_label

    def _checked(self, cell: str, i: int, j: int) -> float:
        """Refuse "1,234" if it could be either of two values that the variable may have."""
        layout = self._problem.layout
        if not cell:
            raise InputError("the value is missing")
        if labels := layout.labels.get(layout.names[j]):
            return layout.read(j, unescaped(cell, labels))
        if self._may_be_grouped(cell) and not layout.fault(j, float(re.sub("[.,]", "", cell))):
            raise InputError(_GROUPED.format(cell))
        return layout.read(j, cell)

    def number(self, cell: str) -> float:
        """Read a value that has no bounds to tell a thousands separator from a decimal one."""
        if not cell:
            raise InputError("the value is missing")
        if self._may_be_grouped(cell):
            raise InputError(_GROUPED.format(cell))
        return number_of(cell)

    @contextmanager
    def at(self, line: int, column: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}, row {line}, column {column!r}: {error}") from None

    def _padded(self, row: Row, widest: int) -> Row:
        """A number such as 1,234 that is not in quotes makes a row longer than its header."""
        (line, cells), width = row, self._shape.width
        is_split = len(cells) > widest and self._shape.delimiter == ","
        if len(used := _trimmed(cells)) > width:
            raise InputError(f"{self.path}, row {line}: {len(used)} values in {width} columns")
        if is_split and (found := re.search(r"(?:^|,)(-?[1-9]\d{0,2},\d{3})\b", ",".join(used))):
            raise InputError(f"{self.path}, row {line}: {_GROUPED.format(found[1])}")
        return line, used + [""] * (width - len(used))

    def _is_heading(self, cells: list[str]) -> bool:
        """Whether a row has units or other words, and nothing that could be a part of a point."""
        labels, problem = self._problem.layout.labels, self._problem
        own = {name: cells[column] for name, column in self.columns.items()}
        numeric = [cell for name, cell in own.items() if name not in labels]
        has_category = any(
            place_of(own[n], each) is not None for n, each in labels.items() if n in own
        )
        has_words = any(
            own[name] for name in own if name in problem.variables and name not in labels
        )
        has_words |= all(not own[name] for name in labels if name in own) and any(numeric)
        return has_words and not has_category and not any(map(_may_be_value, numeric))

    def _grouping_marks(self, *, is_workbook: bool) -> set[str]:
        """A mark may part thousands by the delimiter, or if the file has the other for decimals."""
        marks = {"." if self._shape.delimiter == ";" else ","}
        other = "," if marks == {"."} else "."
        numeric = [k for name, k in self.columns.items() if name not in self._problem.layout.labels]
        decimal = re.compile(
            rf"[-+]?(0[{next(iter(marks))}]\d+|\d*[{next(iter(marks))}](\d\d?|\d{{4,}}))"
        )
        if not is_workbook and any(
            decimal.fullmatch(row[k]) for _, row in self.rows for k in numeric
        ):
            marks.add(other)
        return marks

    def _may_be_grouped(self, cell: str) -> bool:
        return cell[-4:-3] in self._grouping and bool(
            re.fullmatch(r"[-+]?[1-9]\d{0,2}.\d{3}", cell)
        )


def read_points(path: str, problem: ProblemSpec) -> Floats:
    """Return one point for each row. Other columns are ignored."""
    return _to_be_solved(path, problem).points()


def _to_be_solved(path: str, problem: ProblemSpec) -> Sheet:
    """Return a sheet that need not name a fidelity."""
    return Sheet(path, problem, problem.variables[-1:] if problem.fidelity else ())


def designs_in(given: Any, problem: ProblemSpec) -> Floats:
    """Return points to be evaluated as they are: of a file, a `Result`, a table or a matrix."""
    if isinstance(given, str | os.PathLike):
        sheet = _to_be_solved(os.fspath(given), problem)
        given, places = sheet.points(), [f"{sheet.path}, row {line}" for line, _ in sheet.rows]
    else:
        given, places = given.to_dict() if hasattr(given, "variable_names") else given, []
    given = real_unless_given(problem, given)
    points, requirements = rows_for(problem, given)[:, : problem.n_var] + 0.0, problem.requirements
    if len(points) == 0:
        raise InputError("there are no points")
    if requirements and len(broken := np.flatnonzero(~requirements.are_met(points, OTHER_MACHINE))):
        place = places[broken[0]] if places else f"point {broken[0] + 1}"
        condition = requirements.first_broken(points[broken[0]], OTHER_MACHINE)
        raise InputError(f"{place} does not meet {shorten(condition)}")
    if (repeats := len(points) - len(points := distinct(points))) > 0:
        log.warning("%s the same as an earlier one, and evaluated once", _are(repeats))
    return points


def _are(count: int) -> str:
    return "1 point is" if count == 1 else f"{count:,} points are"


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield each row that is not blank or a comment. A cell of several lines is in one row."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for number, row in enumerate(reader, 0 if re.match("sep=.\n", text) else 1):
        used = _trimmed(cells := list(map(cleaned, row)))
        is_comment = len(used) == 1 and used[0].startswith("#")
        if used and (not is_comment or ERROR_CELL.fullmatch(used[0]) or number == 1):
            yield number, cells


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)]


def _tables(path: str, problem: ProblemSpec, names: list[str]) -> dict[str, str]:
    """Our own exports as JSON and as npz become a table too."""
    columns = exported_columns(path, problem)
    if columns is None:
        return read_tables(path, names)
    writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
    writer.writerows([columns, *zip(*columns.values(), strict=False)])
    return {"export": text.getvalue()}


def _find_table(
    path: str, problem: ProblemSpec, optional: Collection[str]
) -> tuple[str, str, _Shape]:
    """Of a workbook, the one sheet that has the variables. Return its title and its text too."""
    labels = (label for each in problem.layout.labels.values() for label in each)
    names = [*problem.variables, *problem.objectives, *problem.constraints, *dict.fromkeys(labels)]
    found, errors = {}, []
    for title, text in _tables(path, problem, names).items():
        try:
            delimiters = "\t" if title else _DELIMITERS
            found[title] = title, text, _find_shape(path, text, problem, delimiters, optional)
        except InputError as error:
            errors.append(error)
    found = {title: each for title, each in found.items() if each[2].header} or found
    if len(found) > 1:
        raise InputError(f"{path} has points on the sheets {shorten(list(found))}; keep one")
    if not found:
        raise errors[0]
    return next(iter(found.values()))


def _find_shape(
    path: str, text: str, problem: ProblemSpec, delimiters: str, optional: Collection[str]
) -> _Shape:
    names = problem.variables + problem.objectives + problem.constraints
    meanings = {cleaned(name): name for name in names}
    if len(meanings) < len(names):
        raise InputError(f"{problem.name} has names that a file cannot tell apart; rename one")
    needed = [name for name in problem.variables if name not in optional] or problem.variables[:1]
    heads = {
        each: [(line, _trimmed(cells)) for line, cells in islice(_rows(text, each), HEADER_ROWS)]
        for each in delimiters
        if each in ("," if len(delimiters) > 1 else delimiters) or each in text[:100_000]
    }
    missing, doubt = needed, ""
    for delimiter, head in heads.items():
        for line, cells in head:
            cells = [unescaped(cell, names) for cell in _as_headings(cells, delimiter)]
            places, unclear = match(list(meanings), cells)
            columns = {meanings[name]: k for name, k in places.items()}
            absent = [name for name in needed if name not in columns]
            if unclear and set(absent) <= {meanings[name] for name in unclear}:
                doubt = f"{path}, row {line}: the column {unclear[0]!r} is there twice, or unclear"
            elif not absent:
                _refuse_twins(f"{path}, row {line}", cells, columns)
                return _Shape(delimiter, columns, line + 1, len(cells), cells)
            missing = min(missing, absent, key=len)
    if doubt:
        raise InputError(doubt)
    if missing != needed:
        hint = "; save the file as UTF-8" if "\ufffd" in text and not missing[0].isascii() else ""
        raise InputError(f"{path} has no column {missing[0]!r}{hint}")
    return _shape_by_position(path, heads, problem)


def _as_headings(cells: list[str], delimiter: str) -> list[str]:
    """Where spaces part the cells, numpy's "#" is none, and a unit belongs to the one before."""
    headings: list[str] = []
    for cell in cells[cells[0] == "#" :] if delimiter == " " else ():
        if headings and re.fullmatch(r"\(.*\)|\[.*\]", cell):
            cell = f"{headings.pop()} {cell}"
        headings.append(cell)
    return headings if delimiter == " " else cells


def _refuse_twins(place: str, headings: list[str], columns: dict[str, int]) -> None:
    """In our own exports, outputs of any name come behind `worker`."""
    names = {loosely(name): name for name in columns}
    for k, heading in enumerate(takewhile("worker".__ne__, headings)):
        if k not in columns.values() and loosely(heading) in names and heading[-1:] != "_":
            raise InputError(f"{place}: the column {names[loosely(heading)]!r} is there twice")


def _shape_by_position(path: str, heads: dict[str, list[Row]], problem: ProblemSpec) -> _Shape:
    names = problem.variables
    for delimiter, head in heads.items():
        data = [(line, cells) for line, cells in head if _is_data(cells, problem)]
        if data and len(data[0][1]) == len(names):
            titles = (
                cells for line, cells in head if line < data[0][0] and len(cells) == len(names)
            )
            for pair in filter(None, (out_of_place(tuple(names), tuple(e)) for e in titles)):
                raise InputError(
                    f"{path}: the heading {pair[0]!r} is not in the place of {pair[1]!r}; "
                    "give the columns the names of the variables"
                )
            return _Shape(delimiter, {n: k for k, n in enumerate(names)}, data[0][0], len(names))
    raise InputError(
        f"{path} needs a header that names the variables ({names[0]!r}, …), "
        f"or rows of exactly {len(names)} numbers"
    )


def _is_value(cell: str) -> bool:
    return (
        number_in(cell.replace(",", ".")) is not None
        or bool(ERROR_CELL.fullmatch(cell))
        or bool(re.fullmatch(r"\d+\*\S+|\*+", cell))  # Fortran's repeats and overflows
        or cell.lower() in ("nan", "inf", "-inf")
    )


def _may_be_value(cell: str) -> bool:
    """Also a mistyped number, a formula or a truth; but not a unit such as 1/s."""
    is_truth = cell.casefold() in TRUTHS
    return _is_value(cell) or is_truth or bool(re.match(r"[-+.,'\"~<>$€£]*(?!1/)\d|=", cell))


def _is_data(cells: list[str], problem: ProblemSpec) -> bool:
    """Whether a row is a point, however faulty, and not a title."""
    is_value = [
        _is_value(cell)
        or (j < problem.n_var and cell in problem.layout.labels.get(problem.variables[j], ()))
        for j, cell in enumerate(cells)
    ]
    return is_value[0] or (len(cells) == problem.n_var and 2 * sum(is_value) >= len(cells))


def unescaped(cell: str, names: Iterable[str]) -> str:
    """Our own export puts an apostrophe before what a spreadsheet would take for a formula."""
    meant = [name for name in names if cleaned(csv_cell(name)) == cell] if "'" in cell else []
    if len(meant) > 1:
        raise InputError(f"{shorten(cell)} could stand for any of {shorten(meant)}")
    return meant[0] if meant else cell
