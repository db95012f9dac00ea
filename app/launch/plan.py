"""Planning a run: from what a person asked for and what is known, to all of its settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from msgspec.structs import replace

from skerry.shared.basics import limits
from skerry.shared.evolution.algorithms.algorithm import Resources
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol import work
from skerry.shared.protocol.runspec import RunSpec, plan_run, sizes_for

#: A point that takes this long is evaluated in a child process. That costs it nothing, and the
#: worker can then answer a pause or Ctrl-C in the middle of one.
ISOLATED_SECONDS = 0.2


class Facts(NamedTuple):
    """All that a plan depends on."""

    problem: ProblemSpec
    given: Mapping[str, Any]  # the person's settings, checked
    seed: int
    start_points: int = 0
    has_values: bool = False  # the person knows the values of some points
    cores: int | None = None  # None: whichever turn up at a server
    seconds: float = 0.0  # that an evaluation takes; 0 until the problem has been tried
    works_in_child: bool = False  # the problem has been tried in a child process


class RunPlan(NamedTuple):
    spec: RunSpec
    settings: dict[str, Any]  # those given and those chosen, from which a server makes `spec` again
    start_points: int  # how many of them the run has room for


def plan(facts: Facts) -> RunPlan:
    """Choose between islands and points, and fill in the sizes that the person has left open.

    Raises:
        InputError: The settings do not suit the problem or each other.
    """
    problem, given = facts.problem, facts.given
    way, reason = work.choose_work(given, problem, facts.seconds, facts.has_values)
    settings = {**given, "work": way, "seed": facts.seed}
    if way == "islands" and work.is_only_a_budget(given):
        settings["algorithm"] = work.ALGORITHM_FOR_A_BUDGET
    settings |= sizes_for(
        problem, settings, Resources(facts.cores, facts.seconds, facts.start_points)
    )
    spec = plan_run(problem, settings, reason)
    if facts.works_in_child and facts.seconds > ISOLATED_SECONDS and not spec.is_points:
        limited = replace(spec.settings, evaluation_timeout=spec.settings.timeout)
        spec = replace(spec, settings=limited)
    settings["evaluation_timeout"] = spec.settings.evaluation_timeout
    room = spec.budget if spec.is_points else spec.islands * spec.settings.population
    room = min(room, limits.MAX_START_VALUES // problem.n_var, facts.start_points)
    return RunPlan(spec, settings, room)
