"""A run, fully described: what the server stores and what it hands to workers."""

import math
import secrets
from collections.abc import Mapping
from typing import Any, Literal

import msgspec

from skerry.shared import limits
from skerry.shared.errors import InputError, shorten, unknown_name
from skerry.shared.settings import (
    ONE_OBJECTIVE,
    OWN_SETTINGS,
    PRESETS,
    STOPPING_RULES,
    Settings,
    make_settings,
    spelt,
)

#: With no stopping rule, a run ends when its front stalls, or at the latest after so long.
DEFAULT_RULES = {"stall": 100, "generations": 5000}

#: `--islands auto` starts with this many, and keeps this many awake for each core.
FIRST_ISLANDS = 4
ISLANDS_PER_CORE = 2

#: A turn works on at most this many genes, so that a large island cannot hold up messages.
GENES_PER_TURN = 2_000_000
TINY_GENES_PER_TURN = 50_000  # a millisecond or two, which is worth a turn's cost in Python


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


class RunSpec(msgspec.Struct, frozen=True):
    """A problem, and settings with every default filled in."""

    problem: ProblemSpec
    settings: Settings
    islands: int  # so far, if the archipelago grows

    @property
    def grows(self) -> bool:
        return self.settings.islands == "auto"

    @property
    def most_islands(self) -> int:
        values = self.problem.width * self.settings.population
        values += self.settings.memory(self.problem.n_var)
        return min(limits.MAX_ISLANDS, limits.MAX_RUN_VALUES // values)

    @property
    def generations_per_turn(self) -> int:
        """An epoch, a part of a large one, or several tiny ones with nothing between them."""
        settings, interval = self.settings, self.settings.migration_interval
        genes = settings.population * self.problem.n_var
        is_alone = (self.islands == 1 and not self.grows) or settings.topology == "unconnected"
        if is_alone and settings.target is None and self.problem.source.kind == "built-in":
            most = 10 if settings.stall else 100  # a stall is only seen between turns
            interval *= max(1, min(most, TINY_GENES_PER_TURN // (genes * interval)))
        return max(1, min(interval, GENES_PER_TURN // genes))

    def last_generation(self, island: int) -> int | None:
        """Return the generation at which an island is done, if a rule sets one.

        A budget of evaluations is dealt out among a fixed number of islands, so that it holds
        however late reports arrive. It is passed by less than one population.
        """
        settings = self.settings
        if settings.evaluations is None or self.grows:
            return settings.generations
        each, rest = divmod(-(-settings.evaluations // settings.population), self.islands)
        share = max(0, each - 1 + (island < rest))
        return share if settings.generations is None else min(share, settings.generations)

    def meets_target(self, measure: float | None, slack: float = 0.0) -> bool:
        """Whether an island's measure (see `Evaluator.measure`) ends the run."""
        if measure is None or self.settings.target is None:
            return False
        goal = self.settings.target * self.problem.measure_sign
        goal += slack * abs(goal) if slack else 0.0
        return measure < goal if self.problem.has_convergence else measure <= goal


def plan_run(problem: ProblemSpec, given: Mapping[str, object]) -> RunSpec:
    """Check settings against a problem, and fill in the seed, p_m and a stopping rule."""
    settings = make_settings(given)
    check_problem(problem)
    usual = Settings(**PRESETS[settings.preset])
    for algorithm, own in OWN_SETTINGS.items():
        for name in own if algorithm != settings.algorithm else ():
            if getattr(settings, name) != getattr(usual, name):
                raise InputError(f"{spelt(name)}: needs the algorithm {algorithm}")
    filled: dict[str, Any] = {}
    if settings.seed is None:
        filled["seed"] = secrets.randbelow(2**31)
    if settings.mutation_probability is None and settings.algorithm == "nsga2":
        filled["mutation_probability"] = min(0.5, 1 / problem.n_var)
    if all(getattr(settings, rule) is None for rule in STOPPING_RULES):
        filled |= DEFAULT_RULES
    elif settings.stall_gain is not None and settings.stall is None:
        raise InputError("stall-gain: goes with stall")
    islands = FIRST_ISLANDS if settings.islands == "auto" else settings.islands
    return check_run(RunSpec(problem, msgspec.structs.replace(settings, **filled), islands))


def check_run(run: RunSpec) -> RunSpec:
    """Return the run if its settings suit its problem and it is within the limits."""
    settings, problem = run.settings, run.problem
    if settings.target is not None:
        if problem.has_convergence and settings.target <= 0:
            raise InputError(
                f"target: {settings.target:g} is outside the allowed range: Υ is never below 0"
            )
        if not problem.has_convergence and problem.n_obj > 1:
            raise InputError(
                "target: needs a ZDT or DTLZ problem, or a single objective; try stall"
            )
    if settings.stall_gain is not None and problem.n_obj > 1:
        raise InputError("stall-gain: needs a single objective")
    _check_algorithm(settings, problem)
    most = limits.MAX_ISLAND_VALUES // problem.width
    if settings.population > most:
        raise InputError(
            f"population: {settings.population:,} is outside the allowed range 4 to {most:,} "
            f"for {problem.n_var:,} variables"
        )
    if not 1 <= run.islands <= run.most_islands:
        raise InputError(
            f"islands: {run.islands:,} is outside the allowed range 1 to {run.most_islands:,} for "
            f"{settings.population:,} individuals of {problem.n_var:,} variables"
        )
    first_generation = run.islands * settings.population
    if (
        settings.evaluations is not None
        and settings.evaluations < first_generation
        and not run.grows
    ):
        raise InputError(
            f"evaluations: {settings.evaluations:,} is outside the allowed range "
            f"{first_generation:,} (islands × population) to {limits.MAX_COUNT:,}"
        )
    return run


def _check_algorithm(settings: Settings, problem: ProblemSpec) -> None:
    algorithm = settings.algorithm
    if settings.hold is not None and settings.hold not in problem.variables:
        raise unknown_name("variable to hold:", settings.hold, problem.variables[:50])
    if algorithm in ONE_OBJECTIVE and problem.n_obj > 1:
        raise InputError(
            f"algorithm: {algorithm} takes one objective, and {problem.name} has {problem.n_obj}; "
            "use nsga2"
        )
    if algorithm == "cmaes" and (problem.categories or problem.n_var > limits.MAX_CMAES_VARIABLES):
        raise InputError(
            f"algorithm: cmaes takes at most {limits.MAX_CMAES_VARIABLES} variables, and no "
            "categories; use jde"
        )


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
