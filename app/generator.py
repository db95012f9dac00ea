"""Skerry's search as a generator of the gest-api standard, for Xopt, libEnsemble and their like."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skerry.search import Search
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.variables import Choice, Integer, Real, Variable
from skerry.shared.problems.problem import Problem

try:
    import gest_api
    from gest_api import vocs as kinds
except ImportError:
    raise SkerryError('Generator needs the extra "gest": pip install ".[gest]"') from None


class Generator(gest_api.Generator):  # type: ignore[misc]
    """A `Search` that speaks the gest-api standard.

    Args:
        vocs: The variables, which are continuous or discrete; the objectives, each to be minimised
            or maximised; and any constraints, constants and observables.
        evaluations: About how many you mean to make. It is a hint, and no limit.
        seed: The same seed and the same calls give the same points.
        noisy: As for `Problem`.
        db: A SQLite path or PostgreSQL URL, in which every call is stored at once.

    Attributes:
        search: The `Search`, whose `result()` has the front.

    Raises:
        InputError: `vocs` has something else, such as an array. It is a `ValueError`.

    Example:
        ::

            vocs = VOCS(variables={"x": [0, 1]}, objectives={"cost": "MINIMIZE"})
            generator = skerry.Generator(vocs)
            points = generator.suggest(4)
            generator.ingest([point | {"cost": point["x"] ** 2} for point in points])
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        evaluations: int | None = None,
        seed: int | None = None,
        *,
        noisy: bool = False,
        db: Any = None,
    ) -> None:
        super().__init__(vocs)
        self.vocs, self._ids = vocs, set[int]()
        self._variables = {name: _variable(name, each) for name, each in vocs.variables.items()}
        is_best_high = (isinstance(e, kinds.MaximizeObjective) for e in vocs.objectives.values())
        problem = Problem(
            None,
            variables=self._variables,
            objectives=list(vocs.objectives),
            maximize=[k for k, is_high in enumerate(is_best_high) if is_high],
            constraints={name: _limits(each) for name, each in vocs.constraints.items()},
            noisy=noisy,
        )
        self.search = Search(problem, evaluations, seed, db=db)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Return so many new points, by default one. Each has the constants, and an `_id`.

        Raises:
            InputError: The problem has fewer points left.
        """
        count = 1 if num_points is None else num_points
        ids, X = self.search.ask(count, ids=True)
        if len(ids) < count:
            self.search.withdraw(ids)
            raise InputError(f"{count:,} points are wanted, and the problem has {len(ids):,} left")
        self._ids.update(ids.tolist())
        layout = Layout.named(self._variables)
        constants = {name: each.value for name, each in self.vocs.constants.items()}
        return [layout.values(x) | constants | {"_id": int(i)} for i, x in zip(ids, X, strict=True)]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Learn from evaluated points. NaN or None marks one that failed.

        Raises:
            InputError: A point lacks a value, or has an `_id` that this generator has not given.
        """
        if not all(isinstance(each, Mapping) for each in results):
            raise InputError("results must be a list of dicts")
        for name, constant in self.vocs.constants.items():
            if not all(
                np.array_equal(e.get(name, constant.value), constant.value) for e in results
            ):
                raise InputError(f"a result has another value for the constant {name!r}")
        numbered = [each for each in results if _has_id(each)]
        for number in {each["_id"] for each in numbered} - self._ids:
            raise InputError(f"no point was suggested with the _id {number}")
        others = [each for each in results if not _has_id(each)]
        for points, ids in ((numbered, [each["_id"] for each in numbered]), (others, None)):
            if points:
                X, F = _columns(points, self.vocs.variables), _columns(points, self.vocs.objectives)
                F |= {name: [e.get(name) for e in points] for name in self.vocs.observables}
                self.search.tell(X, F, _columns(points, self.vocs.constraints) or None, ids=ids)

    def _validate_vocs(self, vocs: Any) -> None:
        if not isinstance(vocs, kinds.VOCS):
            raise InputError("vocs must be a gest_api.vocs.VOCS")
        for name, each in vocs.objectives.items():
            if not isinstance(each, kinds.MinimizeObjective | kinds.MaximizeObjective):
                raise InputError(f"objective {name!r} must be minimised or maximised")


def _variable(name: str, given: Any) -> Variable:
    if isinstance(given, kinds.DiscreteVariable):
        return Choice(sorted(given.values, key=lambda each: (str(type(each)), each)))
    if isinstance(given.dtype, tuple) or not np.isfinite(given.domain).all():
        raise InputError(f"variable {name!r} must be one number, with finite bounds")
    is_whole = given.dtype is not None and np.dtype(given.dtype).kind in "iu"
    return (Integer if is_whole else Real)(*given.domain)


def _limits(given: Any) -> tuple[float | None, float | None]:
    if isinstance(given, kinds.BoundsConstraint):
        return given.range[0], given.range[1]
    return (
        (None, given.value) if isinstance(given, kinds.LessThanConstraint) else (given.value, None)
    )


def _has_id(point: dict[str, Any]) -> bool:
    """A data frame fills in NaN for a point that has none."""
    number = point.get("_id")
    return number is not None and number == number


def _columns(points: list[dict[str, Any]], names: Any) -> dict[str, list[Any]]:
    for name in (name for name in names if any(name not in each for each in points)):
        raise InputError(f"a result lacks {name!r}")
    return {name: [each[name] for each in points] for name in names}
