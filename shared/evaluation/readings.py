"""Reading a simulator's results: from output.json, beside names, by patterns, or from tables."""

import csv
import json
import re
import unicodedata
from typing import Any

from skerry.shared.basics.errors import shorten
from skerry.shared.basics.text import loosely
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.layout.problemspec import Reading
from skerry.shared.parsing.decoding import NUMBER, number_in

_NOT_FINITE = r"[+-]?(?:nan|inf(?:inity)?)"
#: A string; a number as Fortran or C may write it; a comma that nothing follows.
_LAX_JSON = re.compile(
    rf'"(?:[^"\\]|\\.)*+"|({NUMBER}|{_NOT_FINITE})|(,)(?=\s*[\]}}])', re.I | re.A
)
_COMMENT = re.compile(r"#(?![A-Z]+[/!?])|[-=]{2}")


def read_json(text: str) -> dict[str, Any]:
    def strict(match: re.Match[str]) -> str:
        if match[1] is None:
            return "" if match[2] else match[0]
        is_whole = re.fullmatch(r"[+-]?\d{1,18}", match[1])
        return json.dumps(int(match[1]) if is_whole else _number(match[1]))

    text = _LAX_JSON.sub(strict, text)
    try:
        found = json.loads(text, object_pairs_hook=_without_clashes, strict=False)
    except json.JSONDecodeError as error:
        place = shorten(text[max(0, error.pos - 30) : error.pos + 30].strip())
        raise PointFailure(f"output.json is not JSON: {error.msg}, near {place}") from None
    except RecursionError:
        raise PointFailure("output.json is nested too deeply") from None
    if not isinstance(found, dict):
        raise PointFailure(f"output.json must have names and numbers, and not {shorten(found)}")
    return found


def read_value(name: str, reading: Reading, text: str) -> float | str:
    """Return a number, or else the text that stands in its place. Of several, the last counts."""
    place, text = reading.file or "what the command printed", unicodedata.normalize("NFC", text)
    if reading.column is not None:
        cells = [_cell(reading, text, place)]
    else:
        cells = re.findall(reading.pattern, text, re.M) if reading.pattern else _beside(name, text)
    if not cells:
        wanted = f"nothing like {reading.pattern!r}" if reading.pattern else "no value"
        gist = f"{place} has {wanted} for {name!r}"
        raise PointFailure(f"{gist}; it ends {shorten(text[-70:])}", gist)
    number = _number(cells[-1].strip())
    return cells[-1].strip() if number is None else number


def _beside(name: str, text: str) -> list[str]:
    """Return the values that stand beside a name. "wing mass" and "wing.mass" are other names."""
    word = re.escape(unicodedata.normalize("NFC", name))
    value = r"([^\s,;]++(?:,\d+| \d{3}(?!\d)[.,\d]*)?)"  # with any group of digits behind it
    forms = (
        rf"(?:^[ \t*#>-]*+|[,;:|(][ \t]*+|\d[ \t]++){word}[ \t]*+[=:][ \t]*+{value}",
        rf"^[ \t]*+{word}[ \t]++{value}[ \t]*$",
        rf"^[ \t]*+({NUMBER}|{_NOT_FINITE}|\*+)[ \t]++{word}[ \t]*$",  # as in Dakota's files
    )
    return ["".join(groups) for groups in re.findall("|".join(forms), text, re.M)]


def _cell(reading: Reading, text: str, place: str) -> str:
    lines = [line.strip(" ") for line in text.split("\n") if line.strip()]
    data = [line for line in lines if not _COMMENT.match(line)]
    delimiter = next((d for d in "\t;," if 2 * sum(d in line for line in data) > len(data)), " ")
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise PointFailure(f"{place} is not a table: {error}") from None
    if isinstance(reading.column, str):
        column, rows = _under_heading(reading.column, rows, place)
    else:
        column, rows = (reading.column or 1) - 1, _rows_of_numbers(rows, place)
        if delimiter == "," and all(re.fullmatch(r"(-?\d+,\d+ *)+", ",".join(r)) for r in rows):
            raise PointFailure(f"{place} may have decimal commas; give it headings, or a pattern")
    try:
        cell = rows[reading.row - 1 if reading.row > 0 else reading.row][column]
    except IndexError:
        raise PointFailure(
            f"{place} has no row {reading.row} in column {reading.column!r}"
        ) from None
    if delimiter == ";" and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cell) and "," in text:
        raise PointFailure(f"{place}: {cell} may have a thousands separator")
    has_decimal_comma = delimiter == ";" and _is_value(cell)
    return cell.replace(",", ".") if has_decimal_comma else cell


def _under_heading(wanted: str, rows: list[list[str]], place: str) -> tuple[int, list[list[str]]]:
    headers = [k for k, row in enumerate(rows) if loosely(wanted) in map(loosely, row)]
    if not headers:
        raise PointFailure(f"{place} has no column {wanted!r}; it begins {shorten(rows[:1])}")
    header, rows = rows[headers[-1]], rows[headers[-1] + 1 :]
    header = header[1:] if header[0] == "#" else header
    similar = [k for k, cell in enumerate(header) if loosely(cell) == loosely(wanted)]
    columns = [k for k in similar if header[k] == wanted] or similar
    rows = _without_notes([row for row in rows if row and not _COMMENT.match(row[0])])
    if len(columns) != 1 or any(len(row) != len(header) for row in rows):
        raise PointFailure(f"{place}: its rows do not fit the headings {shorten(header)}")
    return columns[0], rows


def _rows_of_numbers(rows: list[list[str]], place: str) -> list[list[str]]:
    rows = [row for row in rows if any(map(_is_value, row)) and not _COMMENT.match(row[0])]
    rows = [row for row in rows if _is_value(row[0])] or rows
    if len(set(map(len, rows))) > 1:
        raise PointFailure(f"{place} has rows of different lengths; give a pattern")
    return rows


def _without_notes(rows: list[list[str]]) -> list[list[str]]:
    """Where rows begin with a number, one that begins with a word is a note."""
    return [row for row in rows if _is_value(row[0])] if rows and _is_value(rows[0][0]) else rows


def _is_value(cell: str) -> bool:
    """Fortran prints stars for a number that does not fit."""
    return _number(cell.replace(",", ".")) is not None or set(cell) == {"*"}


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(_NOT_FINITE, text, re.I | re.A) else number_in(text)


def _without_clashes(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if repr(found.setdefault(unicodedata.normalize("NFC", key), value)) != repr(value):
            raise PointFailure(f"output.json has two values for {shorten(key)}")
    return found
