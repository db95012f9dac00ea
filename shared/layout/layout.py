"""The bridge between a problem's named values and the columns of its rows."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.layout.variables import (
    TWO_KINDS,
    Entries,
    Integer,
    Permutation,
    Scalar,
    Variable,
    stored_column,
)
from skerry.shared.parsing.conditions import Condition

#: The fields of a `ProblemSpec` that list columns, and those that hold something for a column.
_LISTS, _DICTS = ("integers", "logarithmic", "booleans"), ("categories", "steps", "values")
#: A variable of several columns, and those.
_Group = tuple[Permutation, list[int]]


class Layout:
    """A problem's variables, and the columns of a row that each of them takes.

    Every `ProblemSpec` has one as its `layout`. That knows a `Choice` of other things than numbers
    only by their texts; a layout that is made by `named` has the things themselves.

    Attributes:
        names: The name of each column.
        when: The condition of each variable that does not always apply. Where it does not, its
            columns hold the middle of their ranges, so that one design has one row.
    """

    def __init__(
        self,
        names: list[str],
        columns: list[Scalar],
        groups: dict[str, _Group],
        when: Mapping[str, str] | None = None,
    ) -> None:
        self.names, self._columns, self._groups = names, columns, groups
        self.when = dict(when or {})
        self._group_of = {j: group for _, group in groups.values() for j in group}
        self._variables: list[tuple[str, Variable, Any]] = [
            *((name, columns[j], j) for j, name in enumerate(names) if j not in self._group_of),
            *((name, *group) for name, group in groups.items()),
        ]

    @classmethod
    def named(cls, variables: Mapping[str, Variable]) -> "Layout":
        """Lay out the variables that a person has declared, in their order."""
        parts, groups = list[tuple[str, Scalar]](), {}
        for name, given in variables.items():
            with _About(name):
                if not isinstance(name, str):
                    raise InputError("its name must be text")
                if not isinstance(given, Variable):
                    kinds = "skerry.Real(lower, upper), Integer, Choice or Permutation"
                    raise InputError(f"{shorten(given)} is not a {kinds}")
                variable, first = given._settled(), len(parts)
                parts += variable._parts(name.strip())
                if len(parts) > limits.MAX_VARIABLES:
                    raise InputError(f"with it there are over {limits.MAX_VARIABLES:,} columns")
            if isinstance(variable, Permutation):
                groups[name.strip()] = variable, list(range(first, len(parts)))
        when = {name.strip(): e.when for name, e in variables.items() if e.when is not None}
        layout = cls([name for name, _ in parts], [column for _, column in parts], groups, when)
        layout._variables.sort(key=lambda each: np.min(each[2]))
        return layout

    @classmethod
    def stored(cls, fields: Mapping[str, Any], *, settle: bool = False) -> "Layout":
        """Read the fields of a `ProblemSpec`. With `settle`, fit the bounds to the kinds."""
        names, bounds = fields["variables"], zip(fields["lower"], fields["upper"], strict=True)
        entries: dict[int, Entries] = {
            j: {"lower": a, "upper": b} for j, (a, b) in enumerate(bounds)
        }
        grouped = [j for group in fields["permutations"].values() for j in group]
        if not entries.keys() >= set(grouped).union(*(fields[key] for key in _LISTS + _DICTS)):
            raise InputError("a kind is given for a variable that does not exist")
        for key in _LISTS + _DICTS:
            for j in fields[key]:
                entries[j][key] = key in _LISTS or fields[key][j]
        columns, groups, uses = [], {}, Counter(grouped)
        for name, each in zip(names, entries.values(), strict=True):
            with _About(name):
                columns.append(stored_column(each)._settled() if settle else stored_column(each))
        for name, group in fields["permutations"].items():
            with _About(names[group[0]] if group else name):
                if any(uses[j] > 1 for j in group):
                    raise InputError(TWO_KINDS)
                groups[name] = Permutation._stored([columns[j] for j in group]), group
        return cls(names, columns, groups, fields.get("when"))

    def joined(self, other: "Layout") -> "Layout":
        """Return these variables and then some others, which are no permutations."""
        columns = self._columns + other._columns
        return Layout(self.names + other.names, columns, self._groups, self.when | other.when)

    def fields(self) -> dict[str, Any]:
        """Return the fields of a `ProblemSpec` that describe these variables."""
        lower, upper, _ = self.box.tolist()
        fields: dict[str, Any] = {key: {} for key in _LISTS + _DICTS}
        for j, column in enumerate(self._columns):
            for key, entry in column._entries().items():
                if entry or entry == []:  # a choice among nothing is stored, for `check` to refuse
                    fields[key][j] = entry
        fields |= {key: list(fields[key]) for key in _LISTS}
        fields["permutations"] = {name: group for name, (_, group) in self._groups.items()}
        return fields | {"variables": self.names, "lower": lower, "upper": upper, "when": self.when}

    def check(self, lower: list[float], upper: list[float]) -> None:
        """Raise `InputError` unless each domain is sound, and has the bounds that are stored."""
        for name, column, *bounds in zip(self.names, self._columns, lower, upper, strict=True):
            with _About(name):
                column._check()
                if tuple(bounds) != column._bounds():
                    raise InputError(f"the bounds {bounds} are not those of its values")
        self.absent(np.empty((0, len(self.names))))  # which reads the conditions

    @cached_property
    def box(self) -> Floats:
        """Each column's lower bound, upper bound and kind: 0 real, 1 integer, 2 category."""
        rows = [(*each._bounds(), each._kernel_kind) for each in self._columns]
        return np.array(rows, dtype=np.float64).reshape(-1, 3).T

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The texts of each column that tables show as text, by its name."""
        pairs = zip(self.names, (each._labels() for each in self._columns), strict=True)
        return {name: labels for name, labels in pairs if labels}

    @property
    def is_discrete(self) -> bool:
        return all(each._is_discrete() for each in self._columns)

    def axis(self, j: int) -> tuple[list[str], bool]:
        """Return the labels of a column's axis, if it has any, and whether it is logarithmic."""
        return self._columns[j]._axis()

    def column_is_discrete(self, j: int) -> bool:
        return self._columns[j]._is_discrete()

    def group_of(self, j: int) -> list[int]:
        """Return the columns of the permutation that a column is a part of, if any."""
        return self._group_of.get(j, [])

    # Variables that do not always apply

    @cached_property
    def _switches(self) -> list[tuple[Condition, list[int]]]:
        """Each condition with the columns that it switches on; after those that it goes by."""
        places = {name: np.ravel(place).tolist() for name, _, place in self._variables}
        found = {}
        for name, text in self.when.items():
            if name not in places:
                raise InputError("a condition is given for a variable that does not exist")
            with _About(name):
                found[name] = Condition(text, self.names, self.labels), places[name]
        owners = {j: name for name in found for j in places[name]}
        earlier = {n: {owners[j] for j in e.columns & owners.keys()} for n, (e, _) in found.items()}
        try:
            return [found[name] for name in TopologicalSorter(earlier).static_order()]
        except CycleError as error:
            raise InputError(f"variable {error.args[1][0]!r}: its `when` goes by itself") from None

    @cached_property
    def conditional(self) -> set[int]:
        """The columns that do not always apply."""
        return {j for _, columns in self._switches for j in columns}

    @cached_property
    def _middle(self) -> Floats:
        plain = np.mean([self.plain_fields["lower"], self.plain_fields["upper"]], axis=0)
        return np.asarray(self._reals(self.rounded(plain[None]))[0])

    def absent(self, points: Floats) -> Flags:
        """Return, for each point and column, whether the variable does not apply."""
        absent = np.zeros(points.shape, bool)
        for condition, columns in self._switches:
            absent[:, columns] = ~condition.holds(points, absent)[:, None]
        return absent

    def as_data(self) -> dict[str, object]:
        """Return what `absent` and `blanked` go by, and each permutation's columns."""
        return {
            "switches": [(each.as_data(), columns) for each, columns in self._switches],
            "middle": self._middle.tolist(),
            "permutations": [group for _, group in self._groups.values()],
        }

    def blanked(self, points: Floats) -> Floats:
        """Return the points as rows hold them, whatever they have where nothing applies."""
        return np.where(self.absent(points), self._middle, points) if self.when else points

    def bearing_on(self, columns: Collection[int]) -> list[int]:
        """Return some columns, with the rest of their variables and those that switch them on."""
        found = set(columns)
        for condition, switched in reversed(self._switches):
            found |= set() if found.isdisjoint(switched) else condition.columns
        return sorted(found.union(*map(self.group_of, found)))

    # From rows to values

    def values(self, point: Floats, *, with_absent: bool = False) -> dict[str, Any]:
        """Return one point's values by name. A permutation is one list.

        One that does not apply is None; or `with_absent`, it is what the row holds.
        """
        values = {name: each._value(point[place]) for name, each, place in self._variables}
        if self.when and not with_absent:
            absent = self.absent(point[None])[0]
            values |= {name: None for name, _, place in self._variables if absent[place].any()}
        return values

    def arrays(self, points: Floats) -> dict[str, Any]:
        """Return an array for each variable, with an entry or a row for each point.

        Where it does not apply, numbers have NaN, and anything else None.
        """
        arrays = {name: each._array(points[:, place]) for name, each, place in self._variables}
        if self.when:
            absent = self.absent(points)
            for name, _, place in (each for each in self._variables if each[0] in self.when):
                blank: Any = np.nan if arrays[name].dtype.kind in "if" else None
                arrays[name] = np.where(absent[:, place], blank, arrays[name])
        return arrays

    def table(self, points: Floats) -> dict[str, list[Any]]:
        """Return a list for each column, with whole numbers, truths and categories as such.

        One that does not apply is None. A number that an earlier run's variable had, and that this
        one cannot have, stays as it is.
        """
        table, absent = {}, self.absent(points)
        for j, (name, numbers) in enumerate(zip(self.names, points.T, strict=True)):
            array = self._columns[j]._array(numbers)
            cells = table[name] = array.tolist()
            for i in () if name in self.labels else np.flatnonzero(array != numbers):
                cells[i] = float(numbers[i])
            for i in np.flatnonzero(absent[:, j]):
                cells[i] = None
        return table

    # From values to rows

    def read(self, j: int, text: str) -> float:
        """Return the number for a cell of a file, or raise `InputError`."""
        return self._columns[j]._read(text)

    def spread(self, table: dict[Any, Any]) -> dict[Any, Any]:
        """Return a table in which a permutation that is given as lists has its own columns."""
        for name, (variable, group) in self._groups.items():
            if name in table and self.names[group[0]] not in table:
                with _About(name):
                    parts = variable._split(table[name])
                table = table | dict(zip((self.names[j] for j in group), parts, strict=True))
        return table

    def numbers(self, j: int, given: Any) -> Any:
        """Return the numbers for a value, or for a column of values, in a person's table."""
        column = self._columns[j]
        with _About(self.names[j]):
            if j not in self.conditional or not column._labels() or "None" in column._labels():
                return column._numbers(given)
            if _is_blank(given) or not isinstance(given, Iterable) or isinstance(given, str):
                return np.nan if _is_blank(given) else column._numbers(given)
            cells = list(given)
            numbers = iter(column._numbers([each for each in cells if not _is_blank(each)]))
            return [np.nan if _is_blank(each) else next(numbers) for each in cells]

    def fault(self, j: int, number: float) -> str | None:
        """Return why a column cannot hold a number, or None if it can."""
        return self._columns[j]._fault(number)

    def refuse(self, place: str, j: int, number: float) -> None:
        """Raise `InputError` for a number that `snapped` would change by more than rounding."""
        is_missing = np.isnan(number) and j in self.conditional
        if fault := "the value is missing" if is_missing else self.fault(j, number):
            raise InputError(f"{place}, variable {self.names[j]!r}: {fault}")
        if group := self._group_of.get(j):
            first, last = self.names[group[0]], self.names[group[-1]]
            raise InputError(f"{place}: {first!r} to {last!r} must have each value once")

    # Between real points and the plain ones of shared/layout/coding.py

    @cached_property
    def plain_fields(self) -> dict[str, Any]:
        """The `fields` of the variables that operators work on in place of these."""
        columns = [each._plain() for each in self._columns]
        for j, group in self._group_of.items():
            columns[j] = Integer(0.0, len(group) - 1.0)
        return Layout(self.names, columns, self._groups).fields()

    def plain_points(self, points: Floats) -> Floats:
        plain = points.copy()
        for variable, columns in self._scaled:
            plain[:, columns] = variable._to_plain(points[:, columns])
        return plain

    def real_points(self, plain: Floats) -> Floats:
        return self.blanked(self._reals(plain))

    def _reals(self, plain: Floats) -> Floats:
        return self._within_bounds(plain, lambda variable: variable._to_real)

    def rounded(self, plain: Floats) -> Floats:
        """Return plain points that are whole where they must be."""
        whole = [*self.plain_fields["integers"], *self.plain_fields["categories"]]
        (plain := plain.copy())[:, whole] = np.rint(plain[:, whole])
        return plain

    def snapped(self, points: Floats) -> Floats:
        """Put stepped and listed variables on their nearest values, and permutations in order."""
        return self.blanked(self._within_bounds(points, lambda variable: variable._nearest))

    def _within_bounds(self, given: Floats, method: Callable[[Variable], Any]) -> Floats:
        """Convert the columns that are not plain. Rounding must not take them out of bounds."""
        points = given.copy()
        for variable, columns in self._scaled:
            converted = method(variable)(given[:, columns])
            points[:, columns] = np.clip(converted, *self.box[:2, columns])
        return points

    @cached_property
    def _scaled(self) -> list[tuple[Variable, Any]]:
        """The columns that are not plain, in sets that one variable can convert together."""
        found: dict[object, tuple[Variable, list[int]]] = {}
        for _, variable, place in self._variables:
            if (scale := variable._scale()) is not None:
                found.setdefault(scale, (variable, []))[1].extend(np.ravel(place))
        return [(variable, np.array(columns)) for variable, columns in found.values()]


def _is_blank(cell: Any) -> bool:
    is_nan = isinstance(cell, float) and np.isnan(cell)
    return bool(cell is None or is_nan or type(cell).__name__ == "NAType")


class _About(NamedTuple):
    """A context that puts a variable's name before any `InputError`."""

    name: str

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"variable {shorten(self.name)}: {error}") from None
