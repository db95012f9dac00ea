"""Reading a simulator's results: from output.json, beside names, by patterns, or from tables."""

import csv
import json
import re
import unicodedata
from typing import Any

from skerry.shared.columns import loosely
from skerry.shared.decoding import NUMBER, number_in
from skerry.shared.errors import shorten
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.problemspec import Reading

_NOT_FINITE = r"[+-]?(?:nan|inf(?:inity)?)"
#: A string; a number as Fortran or C may write it; a comma that nothing follows.
_LAX_JSON = re.compile(
    rf'"(?:[^"\\]|\\.)*+"|({NUMBER}|{_NOT_FINITE})|(,)(?=\s*[\]}}])', re.I | re.A
)
_WORD = r"[^\s,;]+"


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
    place = reading.file or "what the command printed"
    if reading.column is not None:
        cell = _cell(reading, text, place)
    else:
        text, word = (
            unicodedata.normalize("NFC", text),
            re.escape(unicodedata.normalize("NFC", name)),
        )
        beside = [
            rf"(?<!\w){word}[ \t]*[=:][ \t]*({_WORD}(?:,\d+)?)",
            rf"^[ \t]*{word}[ \t]+({_WORD}(?:,\d+)?)[ \t]*$",
            rf"^[ \t]*(\S+)[ \t]+{word}[ \t]*$",  # as in Dakota's results files
        ]
        found = (
            re.findall(each, text, re.M)
            for each in ([reading.pattern] if reading.pattern else beside)
        )
        cells = next(filter(None, found), None)
        if cells is None:
            wanted = f"nothing like {reading.pattern!r}" if reading.pattern else "no value"
            raise PointFailure(f"{place} has {wanted} for {name!r}; it ends {shorten(text[-70:])}")
        cell = cells[-1].strip()
    number = _number(cell)
    return cell if number is None else number


def _cell(reading: Reading, text: str, place: str) -> str:
    lines = [line.strip(" ") for line in text.split("\n") if line.strip()]
    delimiter = next((each for each in "\t;," if lines and each in lines[-1]), " ")
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise PointFailure(f"{place} is not a table: {error}") from None
    if isinstance(reading.column, str):
        wanted = reading.column
        headers = [k for k, row in enumerate(rows) if loosely(wanted) in map(loosely, row)]
        if not headers:
            raise PointFailure(f"{place} has no column {wanted!r}; it begins {shorten(text[:70])}")
        header, rows = rows[headers[-1]], rows[headers[-1] + 1 :]
        header = header[1:] if header[0] == "#" else header
        similar = [k for k, cell in enumerate(header) if loosely(cell) == loosely(wanted)]
        columns = [k for k in similar if header[k] == wanted] or similar
        rows = [row for row in rows if row and not re.match(r"#(\s|$)|[-=]{2}", row[0])]
        if len(columns) != 1 or any(len(row) != len(header) for row in rows):
            raise PointFailure(f"{place}: its rows do not fit the headings {shorten(header)}")
        column = columns[0]
    else:
        column = (reading.column or 1) - 1
        rows = [row for row in rows if any(_number(c.replace(",", ".")) is not None for c in row)]
    try:
        cell = rows[reading.row - 1 if reading.row > 0 else reading.row][column]
    except IndexError:
        raise PointFailure(
            f"{place} has no row {reading.row} in column {reading.column!r}"
        ) from None
    has_decimal_comma = delimiter == ";" and _number(cell.replace(",", ".")) is not None
    return cell.replace(",", ".") if has_decimal_comma else cell


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(_NOT_FINITE, text, re.I | re.A) else number_in(text)


def _without_clashes(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if repr(found.setdefault(unicodedata.normalize("NFC", key), value)) != repr(value):
            raise PointFailure(f"output.json has two values for {shorten(key)}")
    return found
