"""Preferred points: objectives that a person hopes for, and the parts of the front nearest to them.

A point need not be attainable. Its *pivot* is the point of the front that falls short of it least
in its worst objective (Wierzbicki 1980), and its *region* is a box around that.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.layout.columns import parts_of
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import signs
from skerry.shared.parsing.inputs import Number

#: A region reaches this share of the front's extent to either side of its pivot.
REACH = 0.1
#: Being outside every region counts as a violation, of so little that any real one is worse.
STRAYING = 1e-30
_VALUE = Number(-1e150, 1e150)

Point = list[float] | dict[str, float]


class PreferredPoints:
    """The rule of the setting: a point, or several. Each is by position, or by name."""

    def check(self, name: str, value: object) -> list[Point]:
        points = _listed(value)
        if not 1 <= len(points) <= limits.MAX_PREFERRED_POINTS:
            raise InputError(
                f"{name}: {len(points)} points are outside the allowed range 1 to "
                f"{limits.MAX_PREFERRED_POINTS}"
            )
        return [_point(name, each) for each in points]

    def __str__(self) -> str:
        return "such as 0.2,0.6 or mass=20,cost=5, with a semicolon between points"


def _listed(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.split(";")
    if hasattr(value, "to_dict") and getattr(value, "ndim", 1) == 2:  # a data frame
        return list(value.to_dict("records"))
    if not isinstance(value, list) and (parts_of(value) is not None or not np.iterable(value)):
        return [value]
    items = list(value)
    return items if items and all(map(_is_point, items)) else [items]


def _is_point(item: object) -> bool:
    return "," in item if isinstance(item, str) else np.iterable(item)


def _point(name: str, value: Any) -> Point:
    named = parts_of(value)
    if isinstance(value, str):
        parts = [part.rpartition("=") for part in value.split(",")]
        if len({bool(key) for key, _, _ in parts}) > 1:
            raise InputError(f"{name}: name all of a point's objectives, or none")
        named = [(key.strip(), text) for key, _, text in parts] if parts[0][0] else None
        value = [text for _, _, text in parts]
    if named is not None:
        point = {str(key): _VALUE.check(name, each) for key, each in named}
        if len(point) < len(named):
            raise InputError(f"{name}: an objective is named twice")
        return point
    if not np.iterable(value):
        raise InputError(
            f"{name}: {shorten(value)} is not a point; give a value for each objective"
        )
    return [_VALUE.check(name, each) for each in value]


def in_order(points: list[Any], problem: ProblemSpec) -> list[list[float]]:
    """Return checked points by position, or raise `InputError` if they do not fit the problem."""
    names = problem.objectives
    if len(names) == 1:
        raise InputError("prefer: needs two or more objectives; with one, try target")
    for point in points:
        for key in point.keys() - names if isinstance(point, Mapping) else ():
            raise InputError(f"prefer: {unknown_name('objective', key, names)}")
        if len(point) != len(names):
            raise InputError(f"prefer: give a value for each of {', '.join(names)}")
    return [[p[name] for name in names] if isinstance(p, Mapping) else p for p in points]


class Regions(NamedTuple):
    pivots: Floats
    extent: Floats  # of the whole front
    ends: Floats  # its best point in each objective, which are kept so that the extent stays known

    def straying(self, objectives: Floats) -> Floats:
        """Return 0 for a point in a region, and for any other a violation that grows with its
        distance from the nearest.
        """
        with np.errstate(all="ignore"):
            apart = np.abs(objectives[:, None] - self.pivots) / self.extent
        beyond = np.fmin(apart.max(axis=2).min(axis=1) - REACH, 1e10)
        is_end = (objectives[:, None] == self.ends).all(axis=2).any(axis=1)
        return np.where(is_end, 0.0, STRAYING * np.maximum(beyond, 0.0))

    @property
    def box(self) -> Floats:
        """The lowest corner of all the regions together, and their extent."""
        low, margin = self.pivots.min(axis=0), REACH * self.extent
        return np.array([low - margin, self.pivots.max(axis=0) - low + 2 * margin])


class Preference:
    def __init__(self, points: list[list[float]], problem: ProblemSpec) -> None:
        self._points = np.array(points) * signs(problem)

    def regions(self, objectives: Floats, violation: Floats) -> Regions | None:
        """Return them as far as some points show them, or None if none of those is feasible."""
        import moocore

        usable = objectives[(violation == 0) & (np.abs(objectives) < 1e150).all(axis=1)]
        if len(usable) == 0:
            return None
        front = usable[moocore.is_nondominated(usable)]
        shares = (front - front.min(axis=0)) / _extent(front)
        # An end that gains a little for a great loss elsewhere would stretch the extent.
        ends = front[(shares + 1e-2 * shares.sum(axis=1, keepdims=True)).argmin(axis=0)]
        nearest = self._nearest(front, _extent(front))
        extent = _extent(np.vstack([ends, nearest]))
        return Regions(self._nearest(front, extent), extent, ends)

    def with_straying(self, objectives: Floats, violation: Floats) -> Floats:
        regions = self.regions(objectives, violation)
        return violation + regions.straying(objectives) if regions else violation

    def _nearest(self, front: Floats, extent: Floats) -> Floats:
        short = (front[:, None] - self._points) / extent
        return np.asarray(front[(short.max(axis=2) + 1e-4 * short.sum(axis=2)).argmin(axis=0)])


def _extent(points: Floats) -> Floats:
    extent = np.ptp(points, axis=0)
    return np.where(extent > 1e-150, extent, 1.0)
