"""Finding one cell in the tables that solvers print."""

import csv
import re
from contextlib import suppress

from skerry.shared.basics.errors import shorten
from skerry.shared.basics.text import loosely
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.numerals import NUMBER, printed_number
from skerry.shared.layout.problemspec import Reading

Row = list[str]

#: In fixed columns, a number that fills its field takes the place of the blank before it.
_RUN_TOGETHER = re.compile(
    r"(?<![\w.])([+-]?(?:\d*+\.\d++(?:[eEdD][+-]\d++|[+-]\d{3}(?![\d.]))?|\d++)|\*{3,}+)"
    r"(?=(?=-[\d.eEdD+]{5})-\d*+\.\d|\*{3})"
)
_COMMENT = re.compile(r"#(?![A-Z]+[/!?])|[-=]{2}")


def cell_of(reading: Reading, text: str, place: str, old_lines: int) -> str:
    """Return the cell of a reading's row and column, or raise `PointFailure`."""
    lines = [line.strip(" \f") if line.strip() else "" for line in text.split("\n")]
    data = [line for line in lines if line and not _COMMENT.match(line)]
    delimiter = next((d for d in "\t;," if 2 * sum(d in line for line in data) > len(data)), " ")
    if delimiter == "\t" and _has_loose_tabs(data, reading):
        if isinstance(reading.column, str):
            with suppress(PointFailure):  # a heading between tabs may have blanks
                if _is_value(cell := _cell(reading, lines, delimiter, place, old_lines)):
                    return cell
        delimiter = " " if _has_no_tab_columns(lines, data) else delimiter
    return _cell(reading, lines, delimiter, place, old_lines)


def _cell(reading: Reading, lines: list[str], delimiter: str, place: str, old_lines: int) -> str:
    try:
        spaced = map(_spaced, lines) if delimiter == " " else lines
        reader = csv.reader(spaced, delimiter=delimiter, skipinitialspace=True)
        table = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise PointFailure(f"{place} is not a table: {error}") from None
    if isinstance(reading.column, str):
        column, rows = _under_heading(reading.column, table, place, is_ended=not lines[-1])
    else:
        column, rows = (reading.column or 1) - 1, _rows_of_numbers(table, place)
        if delimiter == "," and all(re.fullmatch(r"(-?\d+,\d+ *)+", ",".join(r)) for r in rows):
            raise PointFailure(f"{place} may have decimal commas; give it headings, or a pattern")
    try:
        row = rows[reading.row - 1 if reading.row > 0 else reading.row]
        cell = row[column]
    except IndexError:
        raise PointFailure(
            f"{place} has no row {reading.row} in column {reading.column!r}"
        ) from None
    if any(row is each for each in table[:old_lines]):
        raise stale(place)
    has_commas = delimiter == ";" and any("," in line for line in lines)
    if has_commas and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cell):
        raise PointFailure(f"{place}: {cell} may have a thousands separator")
    return cell.replace(",", ".") if has_commas and _is_value(cell) else cell


def stale(name: str) -> PointFailure:
    return PointFailure(f"{name} still has the results that it was copied with; delete those")


def _has_loose_tabs(data: list[str], reading: Reading) -> bool:
    """Whether blanks could stand for a table's tabs, with no cell lost or renumbered."""
    numeric = [line.rstrip() for line in data if _is_numeric(line)]
    if not numeric or any(re.search(r"(^|\t) *\t", line) for line in numeric):
        return False
    vectors = [_is_vector(cell) for cell in numeric[-1].split("\t")]
    return isinstance(reading.column, str) or vectors == sorted(vectors)


def _has_no_tab_columns(lines: list[str], data: list[str]) -> bool:
    """OpenFOAM has vectors between its tabs, and ngspice has none in its headings."""
    first = next(filter(_is_numeric, data))
    before = "".join(lines[: lines.index(first)])
    return (before != "" and "\t" not in before) or any(map(_is_vector, first.split("\t")))


def _is_numeric(line: str) -> bool:
    return all(map(_is_value, _spaced(line).split()))


def _is_vector(cell: str) -> bool:
    has_thousands = re.fullmatch(r"-?\d{1,3}( \d{3})+([.,]\d+)?", cell.strip())
    return "(" in cell or (len(cell.split()) > 2 and not has_thousands)


def _spaced(line: str) -> str:
    """Return a line with blanks between its cells. Each part of a vector (1 2 3) is a cell."""
    line = re.sub(r"(?<=\d[eEdD]) (?=\d\d(?!\S))", "+", line.replace("\t", " ").strip())
    cells: list[str] = []
    for cell in _RUN_TOGETHER.sub(r"\1 ", line).split(" "):
        while cell.startswith("(") and (
            cell.count("(") > cell.count(")") or _is_value(cell.strip("()"))
        ):
            cell = cell[1:]
        while cell.endswith(")") and cell.count(")") > cell.count("("):
            cell = cell[:-1]
        repeated = re.fullmatch(rf"([1-9]\d{{0,3}})\*({NUMBER}),?", cell)  # Fortran's 3*0.0
        cells += [repeated[2]] * int(repeated[1]) if repeated else [cell]
    return " ".join(cells).strip()


def _under_heading(
    wanted: str, rows: list[Row], place: str, *, is_ended: bool
) -> tuple[int, list[Row]]:
    """Of several tables the last counts, but one that goes on over several pages is one."""
    headers = [k for k, row in enumerate(rows) if loosely(wanted) in map(loosely, row)]
    if not headers:
        start = [row for row in rows if row][:1]
        raise PointFailure(f"{place} has no column {wanted!r}; it begins {shorten(start)}")
    headers = [k for k in headers if not _is_value(rows[k][0])] or headers[:1]
    header, end, found = rows[headers[-1]], len(rows), list[Row]()
    for k in reversed(headers):
        page = _page(header, rows[k + 1 : end])
        if end < len(rows) and not (rows[k] == header and _is_continued(page, found)):
            break
        found, end = page + found, k
    header = header[1:] if header[0] == "#" else header
    similar = [k for k, cell in enumerate(header) if loosely(cell) == loosely(wanted)]
    columns = [k for k in similar if header[k] == wanted] or similar
    lengths = set(map(len, found))
    # EnergyPlus leaves out the last cells of the rows that have no values for them.
    if header[0] == "Date/Time" and is_ended:
        lengths = {max(lengths, default=len(header))}
    if len(columns) != 1 or lengths - {len(header)}:
        raise PointFailure(f"{place}: its rows do not fit the headings {shorten(header)}")
    return columns[0], found


def _page(header: Row, rows: list[Row]) -> list[Row]:
    """Return the rows under a heading. Where those begin with numbers, words begin a note.

    A note that begins as the heading does, or that stands apart and is as wide as the numbers
    below it, is the heading of another table.
    """
    rows = [row for row in rows if not (row and _COMMENT.match(row[0]))]
    if not _is_data(next(filter(None, rows), [""])):
        return list(filter(None, rows))
    page, widths, is_apart = list[Row](), set[int](), False
    for row in rows:
        if not row:
            is_apart = True
        elif _is_data(row):
            if len(row) in widths:
                break
            page.append(row)
            widths, is_apart = set(), False
        elif not any(map(_is_value, row)):
            if row[0] == header[0]:
                break
            widths |= {len(row)} if is_apart else set()
    return page


def _is_continued(page: list[Row], rest: list[Row]) -> bool:
    """Whether the first column counts on from one page to the next."""
    ends = [page[-1][0], rest[0][0]] if page and rest else [""]
    return all(each.isdecimal() for each in ends) and int(ends[0]) + 1 == int(ends[1])


def _rows_of_numbers(rows: list[Row], place: str) -> list[Row]:
    rows = [row for row in rows if row and not _COMMENT.match(row[0])]
    rows = list(filter(_is_data, rows)) or [row for row in rows if any(map(_is_value, row))]
    if len(set(map(len, rows))) > 1:
        raise PointFailure(f"{place} has rows of different lengths; give a pattern")
    return rows


def _is_data(row: Row) -> bool:
    """A row of garbled numbers is one too, or the row before it would be taken for the last."""
    if set(row[0]) == {"*"}:  # or else it is SPICE's title
        return len(row) == 1 or any(map(_is_value, row[1:]))
    is_garbled = "." in row[0] and all(re.fullmatch(r"[-+.]*\d[-+.*\deEdD]*", each) for each in row)
    return _is_value(row[0]) or is_garbled


def _is_value(cell: str) -> bool:
    """Fortran prints stars for a number that does not fit."""
    return printed_number(cell.replace(",", ".")) is not None or set(cell) == {"*"}
