"""The kinds of variable. Each class knows its domain, and how its values lie in a row.

People make the four public classes. Their methods are for `Layout` alone, which is why they have
underscores. A variable is checked when a problem takes it, so that an error can give its name.
"""

import math
import sys
import warnings
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.parsing.cells import TRUTHS, cleaned, number_of, place_of
from skerry.shared.parsing.inputs import Number, as_number, listed, whole_number

#: What the lists of a `ProblemSpec` hold for one column, by their names. A column that is named in
#: a list of positions has True there.
Entries = dict[str, Any]

#: A logarithmic variable has so many digits. More would not come back from its logarithm.
DIGITS = 12
TWO_KINDS = "it is given as two kinds of variable"


class Variable:
    """What a design may vary. It takes one column of a row, or several."""

    when: str | None

    def _settled(self) -> "Variable":
        """Return it in its usual form, whatever types a person gave, or raise `InputError`."""
        raise NotImplementedError

    def _parts(self, name: str) -> list[tuple[str, "Scalar"]]:
        """Return the name and the kind of each of its columns."""
        raise NotImplementedError

    def _value(self, numbers: Any) -> Any:
        """Return what a function gets for its part of one row."""
        raise NotImplementedError

    def _array(self, numbers: Floats) -> NDArray[Any]:
        """Return what a vectorised function gets for its part of many rows."""
        raise NotImplementedError

    def _scale(self) -> object:
        """Return None if operators can work on its columns as they are. Otherwise return a key:
        variables with equal keys have the same `_to_plain` and `_to_real`, and share one call.
        """
        return None

    def _to_plain(self, numbers: Floats) -> Floats:
        return numbers

    def _to_real(self, plain: Floats) -> Floats:
        return plain

    def _nearest(self, numbers: Floats) -> Floats:
        """Return the nearest numbers that it can have, for some that are within its bounds."""
        return self._to_real(self._to_plain(numbers))


class Scalar(Variable):
    """A variable of one column, or one column of a larger variable."""

    #: How the kernels treat its column: 0 as real, 1 as a whole number, 2 as a category.
    _kernel_kind = 0

    @classmethod
    def _stored(cls, entries: Entries) -> Self:
        """Return the variable that has these `_entries`."""
        raise NotImplementedError

    def _entries(self) -> Entries:
        raise NotImplementedError

    def _bounds(self) -> tuple[float, float]:
        raise NotImplementedError

    def _check(self) -> None:
        """Raise `InputError` if its domain is empty, or beyond the limits."""

    def _settled(self) -> "Scalar":
        return self

    def _parts(self, name: str) -> list[tuple[str, "Scalar"]]:
        return [(name, self)]

    def _plain(self) -> "Scalar":
        """Return the variable that operators work on in its place."""
        if self._scale() is None:
            return self
        kind = Real if self._axis()[1] else Integer
        return kind(*self._to_plain(np.array(self._bounds())).tolist())

    def _is_discrete(self) -> bool:
        return True

    def _labels(self) -> list[str]:
        """Return the texts that tables show for its numbers 0, 1, …, if they show text."""
        return []

    def _axis(self) -> tuple[list[str], bool]:
        """Return the labels of its axis in a plot, if any, and whether that is logarithmic."""
        return self._labels(), False

    def _fault(self, number: float) -> str | None:
        """Return why its column cannot hold a number, or None if it can."""
        lower, upper = self._bounds()
        if not lower <= number <= upper:
            return f"{number:.15g} is outside the bounds {lower:.15g} to {upper:.15g}"
        if self._kernel_kind and number != round(number):
            return f"{number:.15g} is not a whole number"
        return None

    def _read(self, text: str) -> float:
        """Return the number for a cell of a file, or raise `InputError`."""
        number = number_of(text)
        if fault := self._fault(number):
            raise InputError(fault)
        return number

    def _numbers(self, given: Any) -> Any:
        """Return the numbers for a value, or for a column of values, in a person's table."""
        return given


@dataclass(frozen=True)
class Real(Scalar):
    """A variable that is any number between two bounds. The function gets a float.

    Args:
        lower: The least value.
        upper: The greatest. If it equals `lower`, the variable is fixed.
        log: Search by the logarithm, so that each decade gets the same effort. The bounds must be
            above 0, and values have 12 digits.
        step: Take only `lower`, `lower + step`, … up to `upper`. It does not go with `log`.
        when: A condition on other variables, such as "ribs > 0". Where it does not hold, this
            variable does not apply, and the function gets None.

    `Problem` raises `InputError`, with the variable's name, if these make no sense.

    Example:
        >>> variables = {"width": Real(1, 10, step=0.5), "capacity": Real(1e-9, 1e-5, log=True)}
    """

    lower: float
    upper: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: str | None = None

    @classmethod
    def _stored(cls, entries: Entries) -> Self:
        log, step = "logarithmic" in entries, entries.get("steps")
        return cls(entries["lower"], entries["upper"], log=log, step=step)

    def _entries(self) -> Entries:
        return {"integers": self._kernel_kind, "logarithmic": self.log, "steps": self.step}

    def _bounds(self) -> tuple[float, float]:
        return self.lower, self.upper

    def _settled(self) -> Scalar:
        lower, upper = (_bound(each) for each in self._bounds())
        if self._kernel_kind and math.isfinite(upper - lower):
            lower, upper = float(math.ceil(lower)), float(math.floor(upper))
        if not isinstance(self.log, bool | np.bool_):
            raise InputError(f"log: {shorten(self.log)} is neither True nor False")
        step = None if self.step is None else Number(1e-290, 1e300).check("its step", self.step)
        if step and 0 <= (count := (upper - lower) / step) < 1e12:
            upper = float(_stepped(lower, step, np.floor(np.array(count + 1e-9))))
        return replace(self, lower=lower, upper=upper, step=step)

    def _check(self) -> None:
        lower, upper, step, is_whole = self.lower, self.upper, self.step, self._kernel_kind
        most = 2.0**53 if is_whole else 1e300
        if not -most <= lower <= upper <= most:
            raise InputError(
                f"the bounds {lower:g} to {upper:g} must be in order, and within ±{most:.3g}"
            )
        if is_whole and (lower % 1 or upper % 1):
            raise InputError(f"the bounds {lower:g} to {upper:g} must be whole numbers")
        if self.log and lower < 1e-290:
            raise InputError(f"a logarithmic variable needs bounds above 0, and not {lower:g}")
        if step is not None and not 1e-9 * max(-lower, upper) < step < math.inf:
            raise InputError(f"its step must be above a billionth of its bounds, and not {step:g}")
        if is_whole and step and step % 1:
            raise InputError(f"an integer needs a whole step, and not {step:g}")

    def _fault(self, number: float) -> str | None:
        fault, step = super()._fault(number), self.step
        if step and not fault and abs(math.remainder(number - self.lower, step)) > 1e-6 * step:
            return f"{number:.15g} is not {self.lower:.15g} and some steps of {step:.15g}"
        return fault

    def _is_discrete(self) -> bool:
        return bool(self._kernel_kind or self.step or self.lower == self.upper)

    def _axis(self) -> tuple[list[str], bool]:
        return [], self.log

    def _value(self, numbers: Any) -> Any:
        return float(numbers)

    def _array(self, numbers: Floats) -> NDArray[Any]:
        return numbers.copy()

    def _scale(self) -> object:
        return type(self) if self.log else (Real, self.lower, self.step) if self.step else None

    def _to_plain(self, numbers: Floats) -> Floats:
        return np.rint((numbers - self.lower) / self.step) if self.step else np.log(numbers)

    def _to_real(self, plain: Floats) -> Floats:
        numbers = _stepped(self.lower, self.step, plain) if self.step else _rounded(np.exp(plain))
        return np.rint(numbers) if self._kernel_kind else numbers

    def _nearest(self, numbers: Floats) -> Floats:
        return numbers if self.log else super()._nearest(numbers)


class Integer(Real):
    """A variable that is a whole number between two bounds. The function gets an int.

    Args:
        lower: The least value.
        upper: The greatest, which is included. Bounds that are not whole are rounded inwards.
        log: Search by the logarithm. The bounds must be above 0.
        step: A whole number. Take only `lower`, `lower + step`, … up to `upper`.
        when: The condition under which it applies, as for `Real`.

    `Problem` raises `InputError`, with the variable's name, if these make no sense.

    Example:
        >>> variables = {"ribs": Integer(0, 6), "turns": Integer(10, 10_000, log=True)}
    """

    _kernel_kind = 1

    def _value(self, numbers: Any) -> Any:
        return int(numbers)

    def _array(self, numbers: Floats) -> NDArray[Any]:
        return numbers.astype(np.int64)


@dataclass(frozen=True)
class Choice(Scalar):
    """A variable that is one of some values. The function gets the value itself.

    Args:
        values: Up to 10,000 different values. If all are finite numbers, neighbours in size are
            searched first, and `X` and tables have the number. If they are False and True, tables
            have those. Any others have no order: `X` has the position in the list, and tables have
            the value as text, which for a function or a class is its name.
        when: The condition under which it applies, as for `Real`.

    `Problem` raises `InputError`, with the variable's name, if there are none, if two have the same
    text, or if one has no text but its address in memory.

    Example:
        >>> variables = {"metal": Choice(["steel", "tin"]), "bolt": Choice([8, 10, 12])}
    """

    values: Any
    _: KW_ONLY
    when: str | None = None

    _kernel_kind = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _copied(self.values))

    @classmethod
    def _stored(cls, entries: Entries) -> Self:
        return cls(entries["categories"])

    def _entries(self) -> Entries:
        return {"categories": self._labels()}

    def _bounds(self) -> tuple[float, float]:
        return 0.0, len(self.values) - 1.0

    def _settled(self) -> Scalar:
        values = _ordered("its values", self.values)
        if all(isinstance(each, bool) for each in values) and sorted(values) == [False, True]:
            return _Boolean([False, True])
        numbers = [None if isinstance(each, str) else as_number(each) for each in values]
        are_numbers = all(each is not None and abs(each) <= 1e300 for each in numbers)
        return _Levels(sorted(values)) if values and are_numbers else Choice(values)

    def _check(self) -> None:
        if not 1 <= len(set(self._labels())) == len(self.values) <= limits.MAX_CATEGORIES:
            most = f"{limits.MAX_CATEGORIES:,}"
            raise InputError(f"needs 1 to {most} categories, all different: {shorten(self.values)}")

    def _labels(self) -> list[str]:
        return [_label(each) for each in self.values]

    def _value(self, numbers: Any) -> Any:
        return self.values[int(numbers)]

    def _array(self, numbers: Floats) -> NDArray[Any]:
        are_numbers = set(map(type, self.values)) in ({bool}, {int}, {float}, {int, float})
        values = np.array(self.values) if are_numbers else np.fromiter(self.values, object)
        return np.asarray(values[self._to_plain(numbers).astype(int)])

    def _read(self, text: str) -> float:
        labels = [cleaned(label) for label in self.values]
        if (
            len(alike := [e for e, label in zip(self.values, labels, strict=True) if label == text])
            > 1
        ):
            raise InputError(f"{shorten(text)} could stand for any of {shorten(alike)}")
        if (place := place_of(text, labels)) is not None:
            return place
        if "\ufffd" in text:
            raise InputError(f"{shorten(text)} is not in UTF-8; save the file as CSV UTF-8")
        raise unknown_name("category", text, self.values)

    def _is_one(self, given: Any) -> bool:
        """Whether it is one value, which may be a tuple, and not a column of them."""
        is_many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        return not is_many or _label(given) in self.values

    def _numbers(self, given: Any) -> Any:
        """A category is its name. Numbers that are not all names are positions, as in `X`.

        Numbers that could be either are refused; but among such values as None, 2 and 4, ints
        are values.
        """
        given = given.tolist() if hasattr(given, "tolist") else given
        if self._is_one(given):
            return self._numbers([given])[0]
        labels, known, choices = self.values, set(self.values), list(given)
        texts = [str(each) if str(each) in known else _label(each) for each in choices]
        places = {text: place_of(text, labels) for text in set(texts)}
        found = [places[text] for text in texts]
        are_positions = all(
            isinstance(each, int | float | np.number)
            and not isinstance(each, bool)
            and each in range(len(labels))
            for each in dict(zip(texts, choices, strict=True)).values()
        )
        if None in found and not are_positions:
            raise unknown_name("category", choices[found.index(None)], labels[:50])
        is_mixed = len({as_number(label) is None for label in labels}) > 1
        are_values = is_mixed and not any(isinstance(each, float) for each in choices)
        if None in found and are_values:  # programs have relied on it, so it is no error
            number = choices[found.index(None)]
            text = (
                f"{number} is none of {shorten(labels)}, so it is taken for a position among them"
            )
            warnings.warn(text, stacklevel=1)
        if None not in found and are_positions and found != choices and not are_values:
            raise InputError("it could hold categories or their positions; give it as text")
        return choices if None in found else found


class _Levels(Choice):
    """A choice among rising numbers. Its column holds the number, and operators its position."""

    @classmethod
    def _stored(cls, entries: Entries) -> Self:
        are_whole = "integers" in entries and all(each % 1 == 0 for each in entries["values"])
        return cls([int(each) for each in entries["values"]] if are_whole else entries["values"])

    @cached_property
    def _floats(self) -> list[float]:
        return [float(each) for each in self.values]

    @cached_property
    def _middles(self) -> list[float]:
        return [a / 2 + b / 2 for a, b in pairwise(self._floats)]

    @cached_property
    def _kernel_kind(self) -> int:  # type: ignore[override]
        return int(all(each.is_integer() and abs(each) <= 2**53 for each in self._floats))

    def _entries(self) -> Entries:
        return {"values": self._floats, "integers": self._kernel_kind}

    def _bounds(self) -> tuple[float, float]:
        return min(self._floats, default=0.0), max(self._floats, default=0.0)

    def _check(self) -> None:
        is_rising = all(a < b for a, b in pairwise(self._floats))
        if not (is_rising and 1 <= len(self.values) <= limits.MAX_CATEGORIES):
            most = f"{limits.MAX_CATEGORIES:,}"
            raise InputError(f"needs 1 to {most} different values: {shorten(self.values)}")
        Real(*self._bounds())._check()

    def _fault(self, number: float) -> str | None:
        is_listed = math.isclose(number, self._value(number), rel_tol=1e-12)
        fault = None if is_listed else f"{number:.15g} is not one of {shorten(self.values)}"
        return super()._fault(number) or fault

    def _labels(self) -> list[str]:
        return []

    def _value(self, numbers: Any) -> Any:
        return self.values[bisect_left(self._middles, numbers)]

    def _scale(self) -> object:
        return tuple(self._floats)

    def _to_plain(self, numbers: Floats) -> Floats:
        return np.searchsorted(self._middles, numbers).astype(np.float64)

    def _to_real(self, plain: Floats) -> Floats:
        return np.asarray(np.take(self._floats, plain.astype(int)))

    _read, _numbers = Scalar._read, Scalar._numbers


class _Boolean(_Levels):
    """False or True, which its column holds as 0 or 1."""

    @classmethod
    def _stored(cls, entries: Entries) -> Self:
        return cls([False, True])

    def _entries(self) -> Entries:
        return {"booleans": True, "integers": True}

    def _axis(self) -> tuple[list[str], bool]:
        return ["False", "True"], False

    def _scale(self) -> object:
        return None

    def _read(self, text: str) -> float:
        return super()._read(TRUTHS.get(text.casefold(), text))


@dataclass(frozen=True)
class Permutation(Variable):
    """A variable that is an order of some items. The function gets a list with each of them once.

    Args:
        items: 2 to 1,000 different items; or their number n, which stands for 0 to n − 1.
        when: The condition under which it applies, as for `Real`.

    It takes a column for each place in the order: "route" becomes route_1, route_2, … There `X`
    has an item's position in `items`, and tables show the item as they show a `Choice`.
    `Problem` raises `InputError`, with the variable's name, for too few items or too many.

    Example:
        >>> variables = {"route": Permutation(["Oslo", "Bergen", "Bodø"]), "jobs": Permutation(8)}
    """

    items: Any
    _: KW_ONLY
    when: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "items", _copied(self.items))

    @classmethod
    def _stored(cls, columns: list[Scalar]) -> Self:
        """Return the permutation that has these columns, or raise `InputError`."""
        if any(set(each._entries()) & {"values", "booleans"} or each._scale() for each in columns):
            raise InputError(TWO_KINDS)
        domains = {(each._kernel_kind > 0, each._bounds()) for each in columns}
        if len(columns) < 2 or domains != {(True, (0, len(columns) - 1))}:
            raise InputError("a permutation needs two or more variables, and a value for each")
        return cls(columns[0]._labels() or len(columns))

    @cached_property
    def _item(self) -> Scalar:
        """What each of its columns is."""
        return Integer(0.0, self.items - 1.0) if type(self.items) is int else Choice(self.items)

    def _settled(self) -> Variable:
        items = _ordered("its items", self.items) if isinstance(self.items, Iterable) else None
        count = self.items if items is None else len(items)
        count = whole_number("its length", count, 2, limits.MAX_PERMUTED)
        return Permutation(items or count)

    def _parts(self, name: str) -> list[tuple[str, Scalar]]:
        return [(f"{name}_{k + 1}", self._item) for k in range(int(self._item._bounds()[1]) + 1)]

    def _value(self, numbers: Any) -> Any:
        return [self._item._value(each) for each in numbers.tolist()]

    def _array(self, numbers: Floats) -> NDArray[Any]:
        return self._item._array(numbers)

    def _scale(self) -> object:
        return id(self)

    def _to_real(self, plain: Floats) -> Floats:
        """Any numbers become the permutation that has their order."""
        return plain.argsort(axis=1, kind="stable").argsort(axis=1).astype(np.float64)

    def _split(self, given: Any) -> list[Any]:
        """Return what each column holds of one order, or of a list of them."""
        count, labels = len(self._parts("")), self._item._labels()
        orders = listed("its order", given)
        is_one = all(map(Choice(labels)._is_one, orders))
        orders = [listed("its order", each) for each in ([orders] if is_one else orders)]
        for order in (each for each in orders if len(each) != count):
            raise InputError(f"{shorten(order)} is not an order of {count} items")
        columns = [
            [_label(each) if labels else each for each in c] for c in zip(*orders, strict=True)
        ]
        return [column[0] for column in columns] if is_one else columns


#: The entry that marks each kind of column. The first that fits counts; with none it is real.
_MARKS: dict[str, type[Scalar]] = {
    "categories": Choice,
    "values": _Levels,
    "booleans": _Boolean,
    "integers": Integer,
}


def stored_column(entries: Entries) -> Scalar:
    """Return the column that the lists of a `ProblemSpec` describe."""
    if len(kinds := sorted(entries.keys() - {"lower", "upper", "integers"})) > 1:
        raise InputError(f"{TWO_KINDS}, {kinds[0]} and {kinds[1]}; keep one")
    return next((kind for mark, kind in _MARKS.items() if mark in entries), Real)._stored(entries)


def _bound(given: object) -> float:
    """NaN and infinity pass, for `_check` to refuse them with the other bound."""
    most = sys.float_info.max
    return float(given) if isinstance(given, float) else Number(-most, most).check("a bound", given)


def _copied(given: Any) -> Any:
    """Return a list of values, with numpy's as Python's. What is no list is left to `_ordered`."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
        return given
    return [each.item() if isinstance(each, np.generic) else each for each in given]


def _ordered(what: str, given: Any) -> list[Any]:
    """Return values that have the same order and the same texts in every process."""
    if isinstance(given, set | frozenset):
        raise InputError(f"{what} are a set, whose order differs between processes; give a list")
    for each in listed(what, given):
        if not isinstance(each, str) and " at 0x" in _label(each):
            raise InputError(f"{shorten(each)} has no name; list names, and look it up by those")
    return list(given)


def _label(value: object) -> str:
    return str(getattr(value, "__name__", value))


def _stepped(lower: float, step: float, counts: Floats) -> Floats:
    """Return values with no more decimals than were given: 0.3, and not 0.30000000000000004."""
    decimals = max(-int(Decimal(repr(float(each))).as_tuple().exponent) for each in (lower, step))
    values = lower + step * counts
    return np.asarray(np.round(values, decimals) if 0 <= decimals <= 22 else values)


def _rounded(values: Floats) -> Floats:
    decimals = DIGITS - 1 - np.floor(np.log10(values))
    scale = 10.0 ** np.abs(decimals)
    with np.errstate(over="ignore"):
        small, large = np.rint(values * scale) / scale, np.rint(values / scale) * scale
    return np.asarray(np.where(decimals >= 0, small, large))
