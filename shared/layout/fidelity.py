"""A parameter that sets how finely a design is solved, such as the size of a mesh's elements.

It is the problem's last variable, so that it reaches the solver, tables and sheets like any other.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.layout.columns import parts_of, points_of
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.variables import Choice
from skerry.shared.parsing.headings import match


def fidelity_variable(given: object) -> dict[str, Choice]:
    """Return the variable that a person's `fidelity` stands for, by its name; or none."""
    if given is None:
        return {}
    pairs = list(given.items()) if isinstance(given, Mapping) else []
    values = pairs[0][1] if len(pairs) == 1 else None
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(values, list | tuple | range) or any(each != each for each in values):
        raise InputError(
            f"fidelity: {shorten(given)} is not one name with a list of values, from the cheapest "
            "to the real one, such as mesh and [8, 4, 2]"
        )
    return {pairs[0][0]: Choice(list(values))}


def with_fidelity(layout: Layout, given: object) -> tuple[Layout, list[float]]:
    """Return the layout with that variable behind the others, and `ProblemSpec.fidelity`."""
    for name, variable in fidelity_variable(given).items():
        if name in layout.names:
            raise InputError(f"fidelity: {name!r} is among the variables; give it only here")
        own, values = Layout.named({name: variable}), list(variable.values)
        return layout.joined(own), list(map(float, range(len(values)) if own.labels else values))
    return layout, []


def levels_of(problem: ProblemSpec, points: Floats) -> Ints:
    """Return the place of each point's fidelity, from 0 for the cheapest; or −1 if it has none."""
    if not problem.fidelity:
        return np.zeros(len(points), np.int64)
    is_it = points[:, problem.n_var - 1, None] == problem.fidelity
    return np.where(is_it.any(axis=1), is_it.argmax(axis=1), -1)


def at_level(problem: ProblemSpec, points: Floats, levels: Ints | int = -1) -> Floats:
    """Return the same designs at other fidelities; by default at the real one."""
    if not problem.fidelity:
        return points
    points = points.copy()
    points[..., problem.n_var - 1] = np.array(problem.fidelity)[levels]
    return points


def real_fidelity(problem: ProblemSpec) -> dict[str, Any]:
    """Return its value as tables show it, by its name; or nothing."""
    if not problem.fidelity:
        return {}
    table = problem.layout.table(at_level(problem, np.array([problem.lower])))
    return {problem.variables[-1]: table[problem.variables[-1]][0]}


def real_unless_given(problem: ProblemSpec, data: Any) -> Floats:
    """As `points_of`, for points that are yet to be solved. They need not name a fidelity."""
    for name, real in real_fidelity(problem).items() if (parts := parts_of(data)) else ():
        table = problem.layout.spread(dict(parts or ()))
        places = match(tuple(problem.variables), tuple(map(str, table)))[0]
        if name not in places and (place := places.get(problem.variables[0])) is not None:
            first = list(table.values())[place]
            data = table | {name: [real] * len(first) if np.ndim(first) else real}
    points = points_of(problem, data)
    if problem.fidelity and points.shape[-1:] == (problem.n_var - 1,):
        return at_level(problem, np.concatenate([points, points[..., :1]], axis=-1))
    return points
