"""Which heading of a person's table stands for which of a problem's names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple

from skerry.shared.basics.text import loosely

#: "temp (°C)", "temp [K]", "temp / K" or "temp in K".
_UNIT = re.compile(r"(?<=\S)\s*(\(.{1,30}\)|\[.{1,30}\]|\s/\s*\S{1,15}|\sin\s\S{1,6})$")
#: More names than this are not compared with each heading for a likeness.
MOST_COMPARED = 200


class Match(NamedTuple):
    places: dict[str, int]  # of the names that were found
    unclear: list[str]  # those that several headings could stand for, or the other way round


def _exactly(text: str) -> str:
    return unicodedata.normalize("NFC", text).lstrip("# ").strip()


def _without_unit(text: str) -> str:
    return _UNIT.sub("", text.strip())


def match(names: Sequence[str], headings: Sequence[str]) -> Match:
    """Go by the very name; else by the name in any case and spacing; else also with a unit."""
    passes: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str, str),
        (_exactly, str),
        (loosely, str),
        (_exactly, _without_unit),
        (loosely, _without_unit),
    ]
    places, unclear = dict[str, int](), dict[str, None]()
    for spelling, stripped in passes:
        wanted, found = defaultdict[str, list[str]](list), defaultdict[str, list[int]](list)
        for name in (each for each in names if each not in places):
            wanted[spelling(name)].append(name)
        for k in sorted(set(range(len(headings))) - set(places.values())) if wanted else ():
            found[spelling(stripped(headings[k]))].append(k)
        for key in wanted.keys() & found.keys():
            is_clear = len(wanted[key]) == len(found[key]) == 1
            if is_clear and not (spelling is loosely and wanted[key][0] in unclear):
                places[wanted[key][0]] = found[key][0]
            else:
                unclear |= dict.fromkeys(wanted[key])
    return Match(places, [name for name in names if name in unclear and name not in places])


@lru_cache(16)  # a function may return the same labels for each of a million points
def out_of_place(names: tuple[str, ...], headings: tuple[str, ...]) -> tuple[str, str] | None:
    """Return a heading that is like the name of another column than its own, and that name."""
    for k, heading in enumerate(headings if len(names) <= MOST_COMPARED else ()):
        alike = [name for name in names if _is_like(heading, name)]
        if alike and not (k < len(names) and names[k] in alike):
            return heading, alike[0]
    return None


def _is_like(heading: str, name: str) -> bool:
    words = map(loosely, re.split(r"[\W_]+", heading))
    short, long = sorted((loosely(_without_unit(heading)), loosely(name)), key=len)
    if loosely(name) in words or (len(short) >= 3 and short in long and not long[-1].isdigit()):
        return True
    return len(short) >= 4 and SequenceMatcher(None, short, long).ratio() >= 0.8
