"""Checking a value that a person gave, whether as text on a command line or typed in TOML."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Protocol

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten, unknown_name


class Rule(Protocol):
    """Which values are allowed. `str()` of it says so to a person."""

    def check(self, name: str, value: object) -> Any:
        """Return the value in its usual form, or raise an `InputError` that begins with `name`."""


@dataclass(frozen=True)
class Number:
    """A number from `low` to `high`, both included."""

    low: float
    high: float
    whole: bool = False

    def check(self, name: str, value: object) -> float:
        """Return the value as an int if `whole`, else as a float, or raise `InputError`."""
        number = as_number(value)
        if number is None or (self.whole and number != math.floor(number)):
            kind = "a whole number" if self.whole else "a number"
            raise InputError(f"{name}: {shorten(value)} is not {kind}; the allowed range is {self}")
        if not self.low <= number <= self.high:
            raise InputError(f"{name}: {str(value)[:80]} is outside the allowed range {self}")
        return int(number) if self.whole else float(number)

    def __str__(self) -> str:
        low, high = (f"{x:,}" if isinstance(x, int) else f"{x:g}" for x in (self.low, self.high))
        return f"{low} to {high}"


@dataclass(frozen=True)
class OneOf:
    """One of a few names."""

    names: tuple[str, ...]

    def check(self, name: str, value: object) -> str:
        """Return the name in its own spelling, or raise `InputError`."""
        if isinstance(value, str):
            spelling = value.strip().lower().replace("_", "-")
            if spelling in self.names:
                return spelling
        error = str(unknown_name(name, value, self.names))
        raise InputError(f"{error} (choose from {self})" if error.endswith("?") else error)

    def __str__(self) -> str:
        return ", ".join(self.names)


@dataclass(frozen=True)
class Size:
    """A number of bytes, or a text such as 500MB."""

    least: int

    def check(self, name: str, value: object) -> int:
        if type(value) is int and value >= self.least:
            return whole_number(name, value, self.least, limits.MAX_BYTES)
        return size(name, str(value), self.least)

    def __str__(self) -> str:
        return f"a size from {self.least / 1e6:g}MB"


class Text:
    """A name, such as a variable's."""

    def check(self, name: str, value: object) -> str:
        if not isinstance(value, str) or not 1 <= len(value) <= 200:
            raise InputError(f"{name}: {shorten(value)} is not a name of 1 to 200 characters")
        return value

    def __str__(self) -> str:
        return "its name"


@dataclass(frozen=True)
class Setting:
    """What a setting means, and which values it takes."""

    meaning: str
    rule: Rule
    default: str | None = None  # in words, where the value would mislead


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Check a single whole number."""
    return int(Number(low, high, whole=True).check(name, value))


def duration(name: str, text: str) -> float:
    """Return the seconds of a time such as 90s, 45m, 8h or 2d."""
    unit = {"s": 1, "m": 60, "h": 3600, "d": 86_400}.get(text[-1:])
    try:
        seconds = float(text[:-1] if unit else text) * (unit or 1)
    except ValueError:
        raise InputError(f"{name}: {shorten(text)} is not a time such as 45m, 8h or 2d") from None
    return Number(1, limits.MAX_SECONDS).check(f"{name} in seconds", seconds)


def size(name: str, text: str, least: int) -> int:
    """Return the bytes of a size such as 500MB or 4GiB."""
    found = re.fullmatch(r"(\d{1,15}(?:\.\d{1,15})?) ?([kmgt])(i?)b?", text.strip().lower())
    if not found:
        raise InputError(f"{name}: {shorten(text)} is not a size such as 500MB or 4GB")
    count = int(float(found[1]) * (1024 if found[3] else 1000) ** (1 + "kmgt".index(found[2])))
    if not least <= count <= limits.MAX_BYTES:
        allowed = f"{least / 1e6:g}MB to {limits.MAX_BYTES / 1e12:g}TB"
        raise InputError(f"{name}: {text} is outside the allowed range {allowed}")
    return count


def listed(name: str, values: object) -> list[Any]:
    """Return the items of anything that has some. Text is refused: it is one thing."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name}: {shorten(values)} is not a list")
    return list(values)


def as_number(value: object) -> float | None:
    """Return a finite number, which may be given as text, or else None."""
    if type(value) is int:  # the checks below are slow
        return value
    if isinstance(value, str):
        for convert in (int, float):
            try:
                return as_number(convert(value))
            except ValueError:
                continue
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    if isinstance(value, Integral):
        return int(value)
    return float(value) if math.isfinite(value) else None
