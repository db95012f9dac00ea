"""Turning the arguments that define a problem into a checked `ProblemSpec`."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from skerry.shared import limits
from skerry.shared.errors import InputError, shorten, unknown_name
from skerry.shared.inputs import Number, whole_number
from skerry.shared.problemspec import ProblemSource, ProblemSpec, check_problem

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
) -> ProblemSpec:
    """See `Problem` for the arguments."""
    lows, highs = _vector("lower", lower), _vector("upper", upper)
    if len(lows) != len(highs):
        raise InputError(f"there are {len(lows)} lower bounds, but {len(highs)} upper bounds")
    inequalities = whole_number("n_constraints", n_constraints, 0, limits.MAX_CONSTRAINTS)
    equalities = whole_number("n_equalities", n_equalities, 0, limits.MAX_CONSTRAINTS)
    variables = _names("variable_names", variable_names, x=len(lows))
    count = whole_number("n_obj", n_obj, 1, limits.MAX_OBJECTIVES)
    objectives = _names("objective_names", objective_names, f=count)

    whole = _positions("integers", integers, variables)
    for j in whole:
        if math.isfinite(lows[j]) and math.isfinite(highs[j]):
            lows[j], highs[j] = float(math.ceil(lows[j])), float(math.floor(highs[j]))
    if not isinstance(categories, Mapping | None):
        raise InputError("categories: give a dict from a variable to the list of its values")
    labels = {}
    for key, values in (categories or {}).items():
        [j] = _positions("categories", [key], variables)
        labels[j] = [str(value) for value in _listed("categories", values)]
        lows[j], highs[j] = 0.0, len(labels[j]) - 1.0
    spec = ProblemSpec(
        name=name,
        params={},
        lower=lows,
        upper=highs,
        variables=variables,
        objectives=objectives,
        constraints=_names("constraint_names", constraint_names, g=inequalities, h=equalities),
        n_equalities=equalities,
        tolerance=Number(0, 1e300).check("tolerance", tolerance),
        integers=[j for j in whole if j not in labels],
        categories=labels,
        maximize=_positions("maximize", maximize, objectives),
        reference_point=(
            None if reference_point is None else _vector("reference_point", reference_point)
        ),
        source=source,
    )
    return check_problem(spec)


def _vector(name: str, values: Any) -> list[float]:
    try:
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        vector = np.empty(())
    if vector.ndim != 1:
        raise InputError(f"{name}: {shorten(values)} is not a list of numbers")
    return [float(value) for value in vector]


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
    positions = set()
    for each in _listed(name, which):
        if isinstance(each, Integral) and not isinstance(each, bool):
            positions.add(whole_number(f"{name} (positions count from 0)", each, 0, len(names) - 1))
        elif each in names:
            positions.add(names.index(each))
        else:
            raise unknown_name(f"name or position in {name}:", each, names[:50])
    return sorted(positions)
