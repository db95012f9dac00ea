"""Reading a simulator's results: from output.json, beside names, by patterns, or from tables."""

import json
import re
import unicodedata
from typing import Any

from skerry.shared.basics.errors import shorten
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.numerals import FORTRAN, NOT_FINITE, NUMBER, printed_number
from skerry.shared.evaluation.tables import cell_of
from skerry.shared.layout.problemspec import Reading

#: A string; a number as Fortran or C may write it; a comma that nothing follows.
_LAX_JSON = re.compile(rf'"(?:[^"\\]|\\.)*+"|({NUMBER}|{NOT_FINITE})|(,)(?=\s*[\]}}])', re.I | re.A)


def read_json(text: str) -> dict[str, Any]:
    def strict(match: re.Match[str]) -> str:
        if match[1] is None:
            return "" if match[2] else match[0]
        is_whole = re.fullmatch(r"[+-]?\d{1,18}", match[1])
        return json.dumps(int(match[1]) if is_whole else printed_number(match[1]))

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


def read_value(name: str, reading: Reading, text: str, old_lines: int = 0) -> float | str:
    """Return a number, or else the text that stands in its place. Of several, the last counts.

    The first `old_lines` were there before the solve, so they may give headings but no value.
    """
    place, text = reading.file or "what the command printed", unicodedata.normalize("NFC", text)
    if reading.column is not None:
        cells = [cell_of(reading, text, place, old_lines)]
    else:
        text = "".join(text.split("\n", old_lines)[old_lines:])
        cells = re.findall(reading.pattern, text, re.M) if reading.pattern else _beside(name, text)
    if not cells:
        wanted = f"nothing like {reading.pattern!r}" if reading.pattern else "no value"
        gist = f"{place} has {wanted} for {name!r}"
        raise PointFailure(f"{gist}; it ends {shorten(text[-70:])}", gist)
    number = printed_number(cells[-1].strip())
    return cells[-1].strip() if number is None else number


def _beside(name: str, text: str) -> list[str]:
    """Return the values that stand beside a name. "wing mass" and "wing.mass" are other names."""
    word = re.escape(unicodedata.normalize("NFC", name))
    # With any group of digits behind it, so that 1,500 is not taken for 1.
    value = rf"({FORTRAN}(?![^\s,;])|[^\s,;]++(?:,\d+| \d{{3}}(?!\d)[.,\d]*)?)"
    forms = (
        rf"(?:^[ \t*#>-]*+|[,;:|(][ \t]*+|\d[ \t]++){word}[ \t]*+[=:][ \t]*+{value}",
        rf"^[ \t]*+{word}[ \t]++{value}[ \t]*$",
        rf"^[ \t]*+({NUMBER}|{NOT_FINITE}|\*+)[ \t]++{word}[ \t]*$",  # as in Dakota's files
    )
    return ["".join(groups) for groups in re.findall("|".join(forms), text, re.M)]


def _without_clashes(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if repr(found.setdefault(unicodedata.normalize("NFC", key), value)) != repr(value):
            raise PointFailure(f"output.json has two values for {shorten(key)}")
    return found
