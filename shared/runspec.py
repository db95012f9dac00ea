"""A run, fully described: what the server stores and what it hands to workers."""

import secrets
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import msgspec

from skerry.shared import limits
from skerry.shared.errors import InputError
from skerry.shared.settings import STOPPING_RULES, Settings, make_settings

if TYPE_CHECKING:
    from skerry.shared.problems.problem import Problem


class ProblemSpec(msgspec.Struct, frozen=True, kw_only=True):
    """How to build a problem, and all that can be known of it without building it."""

    name: str
    params: dict[str, Any]
    lower: list[float]
    upper: list[float]
    variables: list[str]
    objectives: list[str]
    constraints: list[str]
    reference_point: list[float] | None = None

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


class RunSpec(msgspec.Struct, frozen=True):
    """A problem, and settings in which nothing is left to a default."""

    problem: ProblemSpec
    settings: Settings


def plan_run(problem: "Problem", given: Mapping[str, object]) -> RunSpec:
    """Check settings against a problem, and fill in the seed, p_m and a stopping rule."""
    settings, spec = make_settings(given), problem.spec
    filled: dict[str, Any] = {}
    if settings.seed is None:
        filled["seed"] = secrets.randbelow(2**31)
    if settings.mutation_probability is None:
        filled["mutation_probability"] = min(0.5, 1 / spec.n_var)
    if all(getattr(settings, rule) is None for rule in STOPPING_RULES):
        filled["generations"] = min(max(250, 40 * spec.n_var), 2000)
    return check_run(RunSpec(spec, msgspec.structs.replace(settings, **filled)))


def check_run(run: RunSpec) -> RunSpec:
    """Return the run if its settings suit its problem and it is within the limits."""
    settings, width = run.settings, run.problem.width
    if settings.target is not None and settings.target <= 0:
        raise InputError(
            f"target: {settings.target:g} is outside the allowed range: Υ is never below 0"
        )
    most = limits.MAX_ISLAND_VALUES // width
    if settings.population > most:
        raise InputError(
            f"population: {settings.population:,} is outside the allowed range 4 to {most:,} "
            f"for {run.problem.n_var:,} variables"
        )
    most = limits.MAX_RUN_VALUES // (width * settings.population)
    if settings.islands > most:
        raise InputError(
            f"islands: {settings.islands:,} is outside the allowed range 1 to {most:,} for "
            f"{settings.population:,} individuals of {run.problem.n_var:,} variables"
        )
    return run
