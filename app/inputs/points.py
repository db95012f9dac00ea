"""Reading points from a CSV file or a workbook, as people and spreadsheets save one."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from skerry.inputs.exports import exported_columns
from skerry.inputs.text import read_tables
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import loosely
from skerry.shared.fronts.export import csv_cell
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.parsing.cells import cleaned, number_of
from skerry.shared.parsing.decoding import number_in

_DELIMITERS = "\t;,| "
#: What a spreadsheet leaves in a cell in place of a value, in any language: #DIV/0!, #N/A, ####.
ERROR_CELL = re.compile(r"#[^\Wa-z_]+[/!?][\w/!?]*|#N[VB]|#{3,}")

_GROUPED = "{} may have a thousands separator; save plain numbers"
#: A header is looked for among this many rows, behind titles and notes.
HEADER_ROWS = 30


class _Shape(NamedTuple):
    delimiter: str
    columns: list[int]  # of each variable
    first_line: int
    width: int
    header: Sequence[str] = ()


class Sheet:
    """The rows of a file of points.

    With a header, columns are found by name, in any order and case. Without one, each row holds
    exactly the variables, in order.
    """

    def __init__(self, path: str, problem: ProblemSpec) -> None:
        self.path, self._problem = path, problem
        try:
            text, shape = _find_table(path, problem)
            self._shape = shape
            self.rows = [row for row in _rows(text, shape.delimiter) if row[0] >= shape.first_line]
        except csv.Error as error:
            raise InputError(f"{path} is not a CSV file: {error}") from None
        if not self.rows:
            raise InputError(f"{path} holds no points")
        for line, cells in self.rows:
            if len(cells) > shape.width:
                raise InputError(
                    f"{path}, row {line}: {len(cells)} values in {shape.width} columns"
                )
            cells += [""] * (shape.width - len(cells))

    def other_columns(self) -> dict[int, str]:
        """Return the heading of each column that is not a variable's."""
        columns = enumerate(self._shape.header)
        return {column: name for column, name in columns if column not in self._shape.columns}

    def points(self) -> Floats:
        problem, points = self._problem, np.empty((len(self.rows), self._problem.n_var))
        for i, (line, cells) in enumerate(self.rows):
            for j, column in enumerate(self._shape.columns):
                with self.at(line, problem.variables[j]):
                    points[i, j] = self._value(cells[column], j)
        return points

    def _value(self, cell: str, j: int) -> float:
        """Refuse "1,234" if it could be either of two values that the variable may have."""
        layout = self._problem.layout
        if not cell:
            raise InputError("the value is missing")
        if labels := layout.labels.get(layout.names[j]):
            return layout.read(j, unescaped(cell, labels))
        is_grouped = _may_be_grouped(cell, self._shape.delimiter)
        if is_grouped and not layout.fault(j, float(re.sub("[.,]", "", cell))):
            raise InputError(_GROUPED.format(cell))
        return layout.read(j, cell)

    def number(self, cell: str) -> float:
        """Read a value that has no bounds to tell a thousands separator from a decimal one."""
        if _may_be_grouped(cell, self._shape.delimiter):
            raise InputError(_GROUPED.format(cell))
        return number_of(cell)

    @contextmanager
    def at(self, line: int, column: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}, row {line}, column {column!r}: {error}") from None


def read_points(path: str, problem: ProblemSpec) -> Floats:
    """Return one point for each row. Other columns are ignored."""
    return Sheet(path, problem).points()


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not blank or a comment, with its line number."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = list(map(cleaned, row))
        while cells and not cells[-1]:
            cells.pop()
        is_comment = len(cells) == 1 and cells[0].startswith("#")
        if cells and (not is_comment or ERROR_CELL.fullmatch(cells[0]) or reader.line_num == 1):
            yield reader.line_num, cells


def _tables(path: str, problem: ProblemSpec, names: list[str]) -> dict[str, str]:
    """Our own exports as JSON and as npz become a table too."""
    columns = exported_columns(path, problem)
    if columns is None:
        return read_tables(path, names)
    writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
    writer.writerows([columns, *zip(*columns.values(), strict=False)])
    return {"export": text.getvalue()}


def _find_table(path: str, problem: ProblemSpec) -> tuple[str, _Shape]:
    """Of a workbook, the one sheet that has the variables."""
    labels = (label for each in problem.layout.labels.values() for label in each)
    names = [*problem.variables, *problem.objectives, *problem.constraints, *dict.fromkeys(labels)]
    found, errors = {}, []
    for title, text in _tables(path, problem, names).items():
        try:
            found[title] = text, _find_shape(path, text, problem, "\t" if title else _DELIMITERS)
        except InputError as error:
            errors.append(error)
    found = {title: each for title, each in found.items() if each[1].header} or found
    if len(found) > 1:
        raise InputError(f"{path} has points on the sheets {shorten(list(found))}; keep one")
    if not found:
        raise errors[0]
    return next(iter(found.values()))


def _find_shape(path: str, text: str, problem: ProblemSpec, delimiters: str) -> _Shape:
    is_loose = len(set(map(loosely, problem.variables))) == problem.n_var  # not for d and D

    def spelling(text: str) -> str:
        text = unicodedata.normalize("NFC", cleaned(text))
        return loosely(text) if is_loose else text.lstrip("# ")

    names = [spelling(name) for name in problem.variables]
    heads = {
        delimiter: [row for _, row in zip(range(HEADER_ROWS), _rows(text, delimiter), strict=False)]
        for delimiter in delimiters
        if delimiter in ("," if len(delimiters) > 1 else delimiters) or delimiter in text[:100_000]
    }
    missing = names
    for delimiter, head in heads.items():
        for line, cells in head:
            cells = cells[1:] if cells[0] == "#" and delimiter == " " else cells  # numpy's header
            cells = [unescaped(cell, problem.variables) for cell in cells]
            found = {spelling(cell): k for k, cell in enumerate(cells)}
            absent = [name for name in names if name not in found]
            if not absent:
                if sum(spelling(cell) in names for cell in cells) > len(names):
                    raise InputError(f"{path}, row {line}: a variable's column is there twice")
                return _Shape(
                    delimiter, [found[name] for name in names], line + 1, len(cells), cells
                )
            missing = min(missing, absent, key=len)
    if missing != names:
        name = problem.variables[names.index(missing[0])]
        hint = "; save the file as UTF-8" if "\ufffd" in text and not name.isascii() else ""
        raise InputError(f"{path} has no column {name!r}{hint}")
    for delimiter, head in heads.items():
        data = [(line, cells) for line, cells in head if _is_data(cells, problem)]
        if data and len(data[0][1]) == len(names):
            return _Shape(delimiter, list(range(len(names))), data[0][0], len(names))
    raise InputError(
        f"{path} needs a header that names the variables ({problem.variables[0]!r}, …), "
        f"or rows of exactly {len(names)} numbers"
    )


def _is_data(cells: list[str], problem: ProblemSpec) -> bool:
    """Whether a row is a point, however faulty, and not a title."""
    is_value = [
        number_in(cell.replace(",", ".")) is not None
        or bool(ERROR_CELL.fullmatch(cell))
        or bool(re.fullmatch(r"\d+\*\S+|\*+", cell))  # Fortran's repeats and overflows
        or cell.lower() in ("nan", "inf", "-inf")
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


def _may_be_grouped(cell: str, delimiter: str) -> bool:
    separator = r"\." if delimiter == ";" else ","
    return bool(re.fullmatch(rf"-?[1-9]\d{{0,2}}{separator}\d{{3}}", cell))
