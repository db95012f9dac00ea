"""Turning the arguments that define a problem into a checked `ProblemSpec`."""

import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.layout.columns import by_name, parts_of
from skerry.shared.layout.fidelity import with_fidelity
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.needs import needs_of
from skerry.shared.layout.problemspec import ProblemSource, ProblemSpec, check_problem
from skerry.shared.parsing.inputs import Number, OneOf, listed, whole_number

#: Variables or objectives, each by its position from 0 or by its name.
Which = Iterable[int | str]


def describe(
    name: str,
    source: ProblemSource,
    layout: Layout,
    objectives: Any,
    constraints: Any,
    equalities: Any,
    *,
    tolerance: object = 1e-4,
    maximize: Which = (),
    reference_point: Any = None,
    restart: Any = (),
    keep: Any = (),
    keep_for: Any = "all",
    needs: Any = None,
    require: Any = (),
    noisy: object = False,
    fidelity: object = None,
) -> ProblemSpec:
    """Return a checked description. See `Problem` for the arguments."""
    objectives, equalities = _texts("objectives", objectives), _texts("equalities", equalities)
    margin, stated = Number(0, 1e300).check("tolerance", tolerance), []
    if isinstance(constraints, Mapping):  # an equality is then one more constraint with limits
        stated = [*constraints.items(), *((each, "== 0") for each in equalities)]
        constraints = list(constraints)
    if reference_point is not None:
        reference_point = _vector("reference_point", reference_point, objectives)
    if not isinstance(noisy, bool):
        raise InputError(f"noisy: {shorten(noisy)} is neither true nor false")
    layout, levels = with_fidelity(layout, fidelity)
    spec = ProblemSpec(
        name=name,
        params={},
        **layout.fields(),
        objectives=objectives,
        constraints=_texts("constraints", constraints) + equalities,
        n_equalities=0 if stated else len(equalities),
        tolerance=margin,
        maximize=_positions("maximize", maximize, objectives),
        reference_point=reference_point,
        source=source,
        allowed={k: _limits(*each, margin) for k, each in enumerate(stated)},
        restart=[_pattern(each) for each in _texts("restart", restart)],
        keep=[_pattern(each) for each in _texts("keep", keep)],
        keep_for="all" if OneOf(("all", "front")).check("keep-for", keep_for) == "all" else "front",
        needs=None if needs is None else needs_of(needs),
        require=[require] if isinstance(require, str) else list(listed("require", require)),
        noisy=noisy,
        fidelity=levels,
    )
    return check_problem(spec)


def counted_goals(given: Mapping[str, Any], constraints: object = None) -> tuple[Any, Any, Any]:
    """Return the objectives, constraints and equalities of `n_obj` and the other counts."""
    count = whole_number("n_obj", given["n_obj"], 1, limits.MAX_OBJECTIVES)
    objectives = _names("objective_names", given.get("objective_names"), f=count)
    g, h = (
        whole_number(key, given[key], 0, limits.MAX_CONSTRAINTS)
        for key in ("n_constraints", "n_equalities")
    )
    if constraints is None:
        names = _names("constraint_names", given.get("constraint_names"), g=g, h=h)
        return objectives, names[:g], names[g:]
    if g or h or given["constraint_names"] is not None:
        raise InputError("constraints: with these, leave out their number and other names")
    return objectives, _dict("constraints", constraints), ()


def vector_layout(given: Mapping[str, Any]) -> Layout:
    """Return the variables of `lower`, `upper` and the arguments that give some of them a kind."""
    lower, named = given["lower"], given["variable_names"]
    if named is not None or isinstance(lower, Mapping):
        named = listed("variable_names", lower if named is None else named)
    lows = _vector("lower", lower, named)
    highs = _vector("upper", given["upper"], named or [label for label, _ in parts_of(lower) or ()])
    if len(lows) != len(highs):
        raise InputError(f"there are {len(lows)} lower bounds, but {len(highs)} upper bounds")
    names = _names("variable_names", named, x=len(lows))

    def place(argument: str, key: Any) -> int:
        return _positions(argument, [key], names)[0]

    fields: dict[str, Any] = {
        key: _positions(key, given[key], names) for key in ("integers", "log", "booleans")
    }
    step, number = Number(1e-290, 1e300), Number(-1e300, 1e300)
    readers: dict[str, Callable[[Any, Any], Any]] = {
        "categories": lambda _, choices: list(map(str, listed("categories", choices))),
        "steps": lambda key, size: step.check(f"the step of {key!r}", size),
        "values": lambda key, xs: [
            number.check(f"values of {key!r}", x) for x in listed("values", xs)
        ],
    }
    for argument, read in readers.items():
        pairs = _dict(argument, given[argument]).items()
        fields[argument] = {place(argument, key): read(key, x) for key, x in pairs}
    groups, fields["permutations"] = given["permutations"], {}
    is_named = isinstance(groups, Mapping)
    for name, keys in groups.items() if is_named else enumerate(listed("permutations", groups)):
        group = [place("permutations", key) for key in listed("permutations", keys)]
        fields["permutations"][str(name)] = group
        fields["integers"] += group
        for j in group:
            lows[j], highs[j] = 0.0, len(group) - 1.0
    fields |= {"variables": names, "lower": lows, "upper": highs, "logarithmic": fields["log"]}
    return Layout.stored(fields, settle=True)


def _pattern(text: str) -> str:
    """Return the name of a file or a folder in the form that every system takes."""
    return text.replace("\\", "/").removeprefix("./").removesuffix("/")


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


def _texts(argument: str, names: object) -> list[str]:
    if isinstance(names, set | frozenset | Mapping):  # no order, or more than names
        raise InputError(f"{argument}: {shorten(names)} is not a list of names")
    return [str(each).strip() for each in listed(argument, names)]


def _names(name: str, given: Iterable[str] | None, **counts: int) -> list[str]:
    usual = [f"{letter}{k + 1}" for letter, count in counts.items() for k in range(count)]
    names = usual if given is None else [str(each).strip() for each in listed(name, given)]
    if len(names) != len(usual):
        raise InputError(f"{name}: there are {len(names)} names for {len(usual)} columns")
    return names


def _positions(name: str, which: Which, names: list[str]) -> list[int]:
    positions, flags = set(), parts_of(which) or []
    if flags and all(isinstance(flag, bool | np.bool_) for _, flag in flags):
        which = [label for label, flag in flags if flag]
    for each in listed(name, which):
        if isinstance(each, Integral) and not isinstance(each, bool):
            positions.add(whole_number(f"{name} (positions count from 0)", each, 0, len(names) - 1))
        elif each in names:
            positions.add(names.index(each))
        else:
            raise unknown_name(f"name or position in {name}:", each, names[:50])
    return sorted(positions)
