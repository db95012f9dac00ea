"""Choosing how a run shares out its work: as whole islands, or as single points."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from skerry.shared.basics import limits
from skerry.shared.basics.text import duration_text
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.settings import OF_POINTS, Settings, make_settings

#: From here on an evaluation costs more than it does to choose, send and store a point.
SLOW_SECONDS = 0.005
#: With so many evaluations the usual islands get some 500 generations each, and do as well.
AMPLE_EVALUATIONS = 500_000
#: Settings that say no more than how much to spend, and how carefully.
_BUDGET = {*OF_POINTS, "checkpoint_interval"} - {"population", "generations"}
#: What islands run if nothing else is said of them.
ALGORITHM_FOR_A_BUDGET = "auto"


class Work(NamedTuple):
    way: str  # islands or points
    reason: str | None = None  # if it was not the person's own choice


def work_wanted(given: Mapping[str, Any]) -> str:
    """Return what checked settings ask for. Any that describe islands mean islands, as they did."""
    return str(given.get("work", "auto" if is_only_a_budget(given) else "islands"))


def is_only_a_budget(given: Mapping[str, Any]) -> bool:
    usual = {"preset"} if given.get("preset") == "default" else set()
    return not given.keys() - _BUDGET - usual


def choose_work(
    given: Mapping[str, Any], problem: ProblemSpec, seconds: float = 0.0, has_values: bool = False
) -> Work:
    """`seconds` is what an evaluation takes. `has_values`: the person has some points' values."""
    if problem.only_by_points and given.get("work", "auto") == "auto":
        return Work("points", f"the problem has {problem.only_by_points}")
    if "core_hours" in given and given.get("work", "auto") == "auto":
        return Work("points", "its budget is in core hours")
    if (wanted := work_wanted(given)) != "auto":
        return Work(wanted)
    settings = make_settings(given)
    if settings.target is not None and problem.has_convergence:
        return Work("islands", "the target is one of an island's distance from the true front")
    if has_values:
        return Work("points", "some points have their values already")
    is_few = settings.evaluations is not None and settings.evaluations < _first_generation(settings)
    if is_few and seconds < SLOW_SECONDS:
        return Work("points", f"{settings.evaluations:,} evaluations are too few for islands")
    if seconds < SLOW_SECONDS:
        return Work("islands", f"an evaluation takes under {duration_text(SLOW_SECONDS)}")
    budgets = [] if settings.evaluations is None else [float(settings.evaluations)]
    budgets += [] if settings.seconds is None else [settings.seconds / seconds]  # of one core
    is_too_many = (settings.evaluations or 0) > most_points(problem)
    if is_too_many or min(budgets, default=0) >= AMPLE_EVALUATIONS:
        return Work("islands", "the budget gives them enough generations")
    taken = "longer than we waited" if math.isinf(seconds) else duration_text(seconds)
    return Work("points", f"an evaluation takes {taken}")


def most_points(problem: ProblemSpec) -> int:
    """Return how many evaluations a run by points can have: the server keeps them in memory."""
    return min(limits.MAX_STORED_EVALUATIONS, limits.MAX_RUN_VALUES // problem.width)


def _first_generation(settings: Settings) -> int:
    return settings.population * (1 if settings.islands == "auto" else settings.islands)
