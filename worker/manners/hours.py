"""The hours in which a worker may work, such as 18:00-08:00 or sat-sun."""

import re
from datetime import datetime
from typing import NamedTuple

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY = "|".join(_DAYS)
_TIME = r"(\d\d?)(?::([0-5]\d))?"
_SPAN = re.compile(rf"(?:({_DAY})(?:-({_DAY}))?)? ?(?:{_TIME}-{_TIME})?")
_MINUTES_A_DAY = 24 * 60


class Span(NamedTuple):
    days: frozenset[int]  # on which it begins
    start: int  # minutes from midnight
    length: int

    def holds(self, now: datetime) -> bool:
        days_since, minutes = divmod(60 * now.hour + now.minute - self.start, _MINUTES_A_DAY)
        return minutes < self.length and (now.weekday() + days_since) % 7 in self.days


def parse_hours(text: str) -> list[Span]:
    """Read spans with commas between them, or raise `InputError`."""
    parts = re.sub(" ?[-–] ?", "-", " ".join(text.lower().split())).split(",")
    if len(parts) > limits.MAX_SPANS:
        raise InputError(f"hours: there are more spans than the limit of {limits.MAX_SPANS}")
    spans = [_span(part.strip()) for part in parts]
    forms = " ".join(map(_form, parts))
    if re.search(r"\bD DT|DT T", forms):  # as in "mon,wed 18-22" and "sat 9-12,14-17"
        raise InputError(
            f"hours: {shorten(text)} can be read in two ways; give each span its own days and "
            "times, as in 'mon 18-22,wed 18-22,sat 0-24'"
        )
    return spans


def _form(span: str) -> str:
    """Return D if it has days, followed by T if it has times."""
    return "D" * any(map(str.isalpha, span)) + "T" * any(map(str.isdigit, span))


def _span(text: str) -> Span:
    error = InputError(
        f"hours: {shorten(text)} is not a span such as 18:00-08:00, sat-sun or 'mon-fri 20-6'"
    )
    if not text or not (found := _SPAN.fullmatch(text)):
        raise error
    first = _DAYS.index(found[1] or "mon")
    last = _DAYS.index(found[2] or found[1] or "sun")
    days = frozenset((first + step) % 7 for step in range((last - first) % 7 + 1))
    if found[3] is None:
        return Span(days, 0, _MINUTES_A_DAY)
    start, end = (60 * int(found[k]) + int(found[k + 1] or 0) for k in (3, 5))
    if start == end or start >= _MINUTES_A_DAY or end > _MINUTES_A_DAY:
        raise error
    return Span(days, start, (end - start) % _MINUTES_A_DAY or _MINUTES_A_DAY)
