"""Turning the arguments that define a problem into a checked `ProblemSpec`."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.layout.coding import stepped
from skerry.shared.layout.columns import by_name, parts_of
from skerry.shared.layout.problemspec import ProblemSource, ProblemSpec, check_problem
from skerry.shared.parsing.inputs import Number, whole_number

#: Variables or objectives, each by its position from 0 or by its name.
Which = Iterable[int | str]


def describe(
    name: str,
    source: ProblemSource,
    *,
    lower: Any,
    upper: Any,
    n_obj: object,
    n_constraints: object = 0,
    n_equalities: object = 0,
    tolerance: object = 1e-4,
    integers: Which = (),
    categories: Mapping[Any, Iterable[object]] | None = None,
    maximize: Which = (),
    variable_names: Iterable[str] | None = None,
    objective_names: Iterable[str] | None = None,
    constraint_names: Iterable[str] | None = None,
    reference_point: Any = None,
    log: Which = (),
    steps: Mapping[Any, object] | None = None,
    values: Mapping[Any, Iterable[object]] | None = None,
    booleans: Which = (),
    permutations: Iterable[Which] | Mapping[str, Which] = (),
    constraints: Mapping[str, object] | None = None,
) -> ProblemSpec:
    """See `Problem` for the arguments."""
    if variable_names is None and isinstance(lower, Mapping):
        variable_names = list(lower)
    named = None if variable_names is None else _listed("variable_names", variable_names)
    lows, highs = _vector("lower", lower, named), _vector("upper", upper, named or _labels(lower))
    if len(lows) != len(highs):
        raise InputError(f"there are {len(lows)} lower bounds, but {len(highs)} upper bounds")
    variables = _names("variable_names", named, x=len(lows))
    count = whole_number("n_obj", n_obj, 1, limits.MAX_OBJECTIVES)
    objectives = _names("objective_names", objective_names, f=count)
    margin = Number(0, 1e300).check("tolerance", tolerance)
    if constraints is not None:
        if n_constraints or n_equalities or constraint_names is not None:
            raise InputError("constraints: with these, leave out their number and other names")
        constraint_names, n_constraints = _dict("constraints", constraints), len(constraints)
    inequalities = whole_number("n_constraints", n_constraints, 0, limits.MAX_CONSTRAINTS)
    equalities = whole_number("n_equalities", n_equalities, 0, limits.MAX_CONSTRAINTS)

    kinds = _Kinds(variables, lows, highs, integers)
    kinds.add_categories(_dict("categories", categories))
    kinds.add_steps(_dict("steps", steps))
    kinds.add_values(_dict("values", values))
    kinds.add_booleans(booleans)
    kinds.add_permutations(permutations)
    spec = ProblemSpec(
        name=name,
        params={},
        lower=lows,
        upper=highs,
        variables=variables,
        objectives=objectives,
        constraints=_names("constraint_names", constraint_names, g=inequalities, h=equalities),
        n_equalities=equalities,
        tolerance=margin,
        integers=sorted(kinds.whole - kinds.categories.keys()),
        categories=kinds.categories,
        maximize=_positions("maximize", maximize, objectives),
        reference_point=(
            None
            if reference_point is None
            else _vector("reference_point", reference_point, objectives)
        ),
        source=source,
        logarithmic=_positions("log", log, variables),
        steps=kinds.steps,
        values=kinds.values,
        booleans=kinds.booleans,
        permutations=kinds.permutations,
        allowed={k: _limits(*each, margin) for k, each in enumerate((constraints or {}).items())},
    )
    return check_problem(spec)


class _Kinds:
    """The kinds of the variables. Each that is added fits their bounds to itself, in place."""

    def __init__(
        self, names: list[str], lower: list[float], upper: list[float], integers: Which
    ) -> None:
        self._names, self._lower, self._upper = names, lower, upper
        self.whole = set(_positions("integers", integers, names))
        for j in filter(self._is_bounded, self.whole):
            lower[j], upper[j] = float(math.ceil(lower[j])), float(math.floor(upper[j]))
        self.categories: dict[int, list[str]] = {}
        self.steps: dict[int, float] = {}
        self.values: dict[int, list[float]] = {}
        self.booleans: list[int] = []
        self.permutations: dict[str, list[int]] = {}

    def add_categories(self, given: Mapping[Any, Any]) -> None:
        for key, choices in given.items():
            j = self._place("categories", key)
            self.categories[j] = [str(choice) for choice in _listed("categories", choices)]
            self._count_to(j, len(self.categories[j]) - 1)

    def add_steps(self, given: Mapping[Any, Any]) -> None:
        for key, size in given.items():
            j = self._place("steps", key)
            step = self.steps[j] = Number(1e-290, 1e300).check(f"the step of {key!r}", size)
            count = (self._upper[j] - self._lower[j]) / step
            if 0 <= count < 1e12:
                last = np.array(math.floor(count + 1e-9), dtype=float)
                self._upper[j] = float(stepped(self._lower[j], step, last))

    def add_values(self, given: Mapping[Any, Any]) -> None:
        for key, numbers in given.items():
            j, rule = self._place("values", key), Number(-1e300, 1e300)
            listed = sorted(rule.check(f"values of {key!r}", x) for x in _listed("values", numbers))
            if not listed:
                raise InputError(f"values of {key!r}: there are none")
            self.values[j], self._lower[j], self._upper[j] = listed, listed[0], listed[-1]
            if all(value.is_integer() and abs(value) <= 2**53 for value in listed):
                self.whole.add(j)

    def add_booleans(self, given: Which) -> None:
        self.booleans = _positions("booleans", given, self._names)
        for j in self.booleans:
            self._count_to(j, 1)

    def add_permutations(self, given: Iterable[Which] | Mapping[str, Which]) -> None:
        groups = given.items() if isinstance(given, Mapping) else None
        for name, keys in groups or enumerate(_listed("permutations", given)):
            group = [self._place("permutations", key) for key in _listed("permutations", keys)]
            if len(group) < 2:
                raise InputError("permutations: each needs two or more variables")
            self.permutations[str(name)] = group
            for j in group:
                self._count_to(j, len(group) - 1)

    def _count_to(self, j: int, last: int) -> None:
        self._lower[j], self._upper[j] = 0.0, float(last)
        self.whole.add(j)

    def _is_bounded(self, j: int) -> bool:
        return math.isfinite(self._lower[j]) and math.isfinite(self._upper[j])

    def _place(self, argument: str, key: Any) -> int:
        return _positions(argument, [key], self._names)[0]


def _limits(name: str, given: object, tolerance: float) -> tuple[float | None, float | None]:
    """Read "<= 250", ">= 2", "== 1", or a pair of the least and the most."""
    rule, place = Number(-1e299, 1e299), f"constraint {name!r}"
    if isinstance(given, tuple | list) and len(given) == 2:
        least, most = (None if end is None else rule.check(place, end) for end in given)
        return least, most
    match = re.fullmatch(r"\s*(<=?|≤|>=?|≥|==?)(.+)", given) if isinstance(given, str) else None
    if not match:
        raise InputError(
            f'{place}: {shorten(given)} is not like "<= 250", ">= 2", "== 1" or [1, 5]'
        )
    sign, limit = match[1][0], rule.check(place, match[2])
    if sign == "=":
        return limit - tolerance, limit + tolerance
    return (None, limit) if sign in "<≤" else (limit, None)


def _labels(data: Any) -> list[str] | None:
    return [str(label) for label, _ in parts_of(data) or ()] or None


def _vector(argument: str, data: Any, names: list[Any] | None) -> list[float]:
    found = by_name(argument, data, list(map(str, names))) if names else None
    try:
        vector = np.ma.filled(np.ma.asarray(found[0] if found else data, dtype=np.float64), np.nan)
    except (TypeError, ValueError, OverflowError):
        vector = np.empty(())
    if vector.ndim != 1:
        raise InputError(f"{argument}: {shorten(data)} is not a list of numbers")
    return [float(value) for value in vector]


def _dict(argument: str, given: object) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{argument}: {shorten(given)} is not a dict")
    return given or {}


def _listed(name: str, values: object) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name}: {shorten(values)} is not a list")
    return list(values)


def _names(name: str, given: Iterable[str] | None, **counts: int) -> list[str]:
    usual = [f"{letter}{k + 1}" for letter, count in counts.items() for k in range(count)]
    names = usual if given is None else [str(each).strip() for each in _listed(name, given)]
    if len(names) != len(usual):
        raise InputError(f"{name}: there are {len(names)} names for {len(usual)} columns")
    return names


def _positions(name: str, which: Which, names: list[str]) -> list[int]:
    positions, flags = set(), parts_of(which) or []
    if flags and all(isinstance(flag, bool | np.bool_) for _, flag in flags):
        which = [label for label, flag in flags if flag]
    for each in _listed(name, which):
        if isinstance(each, Integral) and not isinstance(each, bool):
            positions.add(whole_number(f"{name} (positions count from 0)", each, 0, len(names) - 1))
        elif each in names:
            positions.add(names.index(each))
        else:
            raise unknown_name(f"name or position in {name}:", each, names[:50])
    return sorted(positions)
