"""Choosing from a front. Each function takes minimised objectives, and returns row numbers."""

import operator
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.layout.columns import by_name
from skerry.shared.parsing.cells import place_of
from skerry.shared.parsing.inputs import Number, whole_number

_ORDER = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_SIGNS = {"≤": "<=", "≥": ">="}
_LONGEST_LIMIT = 2 * limits.MAX_OUTPUT_LENGTH + 10
_ANY_NUMBER, _WEIGHT = Number(-1.79e308, 1.79e308), Number(0, 1e300)


def meeting(
    given: Iterable[str], columns: Mapping[str, list[Any]], categories: Mapping[str, list[str]]
) -> list[int]:
    """A point that has no value in a column meets no limit on it."""
    chosen = list(range(len(next(iter(columns.values())))))
    names = {unicodedata.normalize("NFC", name).strip(): name for name in columns}
    for limit in given:
        name, sign, value = _parts(str(limit), names)
        column = columns[names[name]]
        test = _test(name, sign, value, column, categories.get(names[name]))
        chosen = [i for i in chosen if column[i] is not None and test(column[i])]
    return chosen


def _parts(limit: str, names: Mapping[str, str]) -> tuple[str, str, str]:
    """Return a limit's column, sign and value. A name or a category may have such signs too."""
    text = unicodedata.normalize("NFC", limit)
    readings = [
        (text[: sign.start()].strip(), _SIGNS.get(sign[0], sign[0]), text[sign.end() :].strip())
        for sign in re.finditer(r"[<>!=]=|[<>=≤≥]", text if len(text) <= _LONGEST_LIMIT else "")
    ]
    for name, sign, value in reversed(readings):
        if name in names and value and (sign in ("==", "!=") or value[0] not in "<>="):
            return name, sign, value
    if not readings or readings[0][0] in ("", *names):
        raise InputError(f"{shorten(limit)} is not a limit such as 'f1<=0.5'; quote it in a shell")
    raise unknown_name("column", readings[0][0], list(names)[:50])


def _test(
    name: str, sign: str, value: str, column: list[Any], labels: list[str] | None
) -> Callable[[Any], bool]:
    """Categories that are numbers are compared as those, and never by their positions."""
    if sign in _ORDER:
        texts = labels or [each for each in column if isinstance(each, str)]
        try:
            numbers = {text: float(text) for text in texts}
        except ValueError:
            raise InputError(f"{name} holds text, which has no order; use == or !=") from None
        bound = _ANY_NUMBER.check(name, value)
        return lambda each: bool(_ORDER[sign](numbers.get(each, each), bound))
    choices = labels or list({str(each) for each in column})
    place = place_of(value, choices)
    if place is None and labels:
        raise unknown_name(f"category of {name}:", value, labels[:50])
    wanted = None if place is None else choices[place]
    if place is None and any(isinstance(each, bool) for each in column):
        wanted = {"0": "False", "1": "True"}.get(value)
    return lambda each: (str(each) == wanted) != (sign == "!=")


def well_spread(points: Floats, count: int) -> list[int]:
    """Begin with the best in each objective, and go on adding the point farthest from the rest.

    With many objectives that would be one that lags far behind. So there it is the point that the
    rest do least to make up for: each is far worse in some objective (the additive ε indicator).
    """
    count = whole_number("the number of points", count, 1, limits.MAX_FRONT)
    if count >= len(points):
        return list(range(len(points)))
    whole_number("the number of points to thin to", count, 1, limits.MAX_THINNED)
    if count == 1:
        return knee(points)
    scaled = _scaled(points)
    is_many = points.shape[1] >= limits.MANY_OBJECTIVES
    # Of the many that tie for the best in one objective, an end is the best in the others.
    tilted = scaled + 1e-9 * scaled.sum(axis=1, keepdims=True) if is_many else scaled
    ends = list(dict.fromkeys(tilted.argmin(axis=0).tolist()))
    chosen, distance = list[int](), np.full(len(points), np.inf)
    while len(chosen) < count:
        chosen.append(ends.pop(0) if ends else int(distance.argmax()))
        behind = scaled[chosen[-1]] - scaled
        distance = np.minimum(distance, behind.max(axis=1) if is_many else (behind**2).sum(axis=1))
        distance[chosen[-1]] = -np.inf
    return chosen


def knee(points: Floats) -> list[int]:
    """The point that bulges farthest towards the ideal. A front that does not bulge that way has
    no knee; there it is the point whose worst objective is least bad.
    """
    if len(points) == 0:
        return []
    scaled = _scaled(points)
    sums = scaled.sum(axis=1)
    bulges = sums.min() < sums[scaled.argmax(axis=0)].min() - 0.01
    return [int((sums if bulges else scaled.max(axis=1)).argmin())]


def best(points: Floats, weights: Floats) -> list[int]:
    if len(points) == 0:
        return []
    scaled = _scaled(points)
    weighted = scaled @ (weights / weights.max())
    best_first = np.lexsort((scaled.sum(axis=1), weighted))  # the plain sum breaks ties
    return [int(best_first[0])]


def parse_weights(text: str) -> Any:
    """Read "2,1" or "mass=2,cost=1"."""
    parts = [part.rpartition("=") for part in text.split(",")]
    if any(name for name, _, _ in parts):
        if not all(name for name, _, _ in parts):
            raise InputError("weights: name all of them, or none")
        return {name.strip(): value for name, _, value in parts}
    return [value for _, _, value in parts]


def check_weights(weights: Sequence[float] | Mapping[str, float], names: list[str]) -> Floats:
    if isinstance(weights, Mapping):
        for name in weights.keys() - names:
            raise unknown_name("objective", name, names)
        weights = [weights.get(name, 0.0) for name in names]
    elif found := by_name("weights", weights, names):
        weights = found[0]
    if np.array(weights, dtype=object).ndim != 1 or len(weights) != len(names):
        raise InputError(f"weights: give one for each of {', '.join(names)}")
    checked = np.array([_WEIGHT.check("weights", weight) for weight in weights])
    if not checked.any():
        raise InputError("weights: at least one must be above 0")
    return checked


def _scaled(points: Floats) -> Floats:
    """Let each objective run from 0 to 1, so that units do not matter."""
    halves = points / 2  # so that differences cannot overflow
    extent = np.ptp(halves, axis=0)
    return np.asarray((halves - halves.min(axis=0)) / np.where(extent > 0, extent, 1.0))
