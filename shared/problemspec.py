"""A problem as data: what is stored and sent of it, and what its rows hold."""

import math
from typing import Any, Literal

import msgspec

from skerry.shared import limits
from skerry.shared.errors import InputError, shorten


class ProblemSource(msgspec.Struct, frozen=True):
    """Where another process gets a problem from.

    built-in, installed: by its name. file: `entry` is "model.py:name", in `folder`.
    command: `command` is run for each point. python: an object of some Python session; `entry`
    is a private file that holds it, and is only ever told to that session's own processes.
    """

    kind: Literal["built-in", "installed", "file", "command", "python"] = "built-in"
    entry: str = ""
    command: list[str] = []
    folder: str = ""
    is_sent: bool = False  # the folder is an unpacked copy, and the working directory

    @property
    def is_code(self) -> bool:
        """Whether building the problem runs code that the worker's owner did not install."""
        return self.kind not in ("built-in", "installed")


class ProblemSpec(msgspec.Struct, frozen=True, kw_only=True):
    """How to build a problem, and all that can be known of it without building it."""

    name: str
    params: dict[str, Any]
    lower: list[float]
    upper: list[float]
    variables: list[str]
    objectives: list[str]
    constraints: list[str]  # the equalities last
    n_equalities: int = 0
    tolerance: float = 0.0
    integers: list[int] = []
    categories: dict[int, list[str]] = {}
    maximize: list[int] = []
    reference_point: list[float] | None = None  # with the objectives' own signs
    has_convergence: bool = False  # Υ can be measured
    margin: float = 1e-9  # how far the objectives of two sound machines may differ near zero
    source: ProblemSource = ProblemSource()

    @property
    def n_var(self) -> int:
        return len(self.variables)

    @property
    def n_obj(self) -> int:
        return len(self.objectives)

    @property
    def width(self) -> int:
        """Numbers in one individual's row: variables, objectives, constraints."""
        return len(self.variables) + len(self.objectives) + len(self.constraints)

    @property
    def objective_columns(self) -> slice:
        """Where a row has its objectives."""
        return slice(len(self.variables), len(self.variables) + len(self.objectives))

    @property
    def measure_sign(self) -> float:
        """−1 if the measure that `target` applies to is a maximised objective."""
        return -1.0 if self.n_obj == 1 and self.maximize else 1.0

    def with_source(self, **changes: Any) -> "ProblemSpec":
        return msgspec.structs.replace(self, source=msgspec.structs.replace(self.source, **changes))

    def fault_in(self, variable: int, value: float) -> str | None:
        """Return why a variable cannot have a value, or None if it can."""
        low, high = self.lower[variable], self.upper[variable]
        if not low <= value <= high:
            return f"{value:.15g} is outside the bounds {low:.15g} to {high:.15g}"
        if value != round(value) and (variable in self.integers or variable in self.categories):
            return f"{value:.15g} is not a whole number"
        return None


def check_problem(problem: ProblemSpec) -> ProblemSpec:
    """Return the problem if its description agrees with itself and is within the limits."""
    for what, count, fewest, most_allowed in (
        ("variables", problem.n_var, 1, limits.MAX_VARIABLES),
        ("objectives", problem.n_obj, 1, limits.MAX_OBJECTIVES),
        ("constraints", len(problem.constraints), problem.n_equalities, limits.MAX_CONSTRAINTS),
    ):
        if not fewest <= count <= most_allowed:
            allowed = f"{fewest} to {most_allowed:,}"
            raise InputError(f"{count:,} {what} is outside the allowed range {allowed}")
    if not len(problem.lower) == len(problem.upper) == problem.n_var:
        raise InputError(
            f"there are {len(problem.lower)} lower bounds and {len(problem.upper)} upper bounds "
            f"for {problem.n_var} variables"
        )
    _check_names(problem)
    whole = {*problem.integers, *problem.categories}
    if not (
        whole <= set(range(problem.n_var)) and set(problem.maximize) <= set(range(problem.n_obj))
    ):
        raise InputError("an integer, a category or a maximised objective does not exist")
    for j, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True)):
        place, most = f"variable {problem.variables[j]!r}", 2.0**53 if j in whole else 1e300
        if not -most <= low <= high <= most:
            raise InputError(
                f"{place}: the bounds {low:g} to {high:g} must be in order, and within ±{most:.3g}"
            )
        if j in whole and (low != round(low) or high != round(high)):
            raise InputError(f"{place}: the bounds {low:g} to {high:g} must be whole numbers")
    for j, labels in problem.categories.items():
        fits = (problem.lower[j], problem.upper[j]) == (0, len(labels) - 1)
        if not fits or not len(set(labels)) == len(labels) <= limits.MAX_CATEGORIES:
            raise InputError(
                f"variable {problem.variables[j]!r}: needs 1 to {limits.MAX_CATEGORIES:,} "
                "categories, all different"
            )
    point = problem.reference_point
    if point is not None and (len(point) != problem.n_obj or not all(map(math.isfinite, point))):
        raise InputError(f"reference_point: needs {problem.n_obj} finite numbers")
    return problem


def _check_names(problem: ProblemSpec) -> None:
    """Names become the columns of one table."""
    taken = {"solution_id", "island", "worker", "feasible"}
    names = [*problem.variables, *problem.objectives, *problem.constraints]
    for name in [problem.name, *names, *(x for each in problem.categories.values() for x in each)]:
        if not (name.strip() and len(name) <= 200 and name.isprintable()):
            raise InputError(f"the name {shorten(name)} must be 1 to 200 printable characters")
    for name in names:
        if name in taken:
            raise InputError(f"the name {name!r} is used twice, or is a column of every front")
        taken.add(name)
