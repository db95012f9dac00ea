"""A run, fully described: what the server stores and what it hands to workers."""

import secrets
from collections.abc import Mapping
from typing import Any, cast

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.criteria.preference import in_order
from skerry.shared.evolution.algorithms import algorithm_named
from skerry.shared.evolution.algorithms.algorithm import Resources
from skerry.shared.evolution.topologies import topology_of
from skerry.shared.layout.problemspec import ProblemSpec, check_problem
from skerry.shared.protocol.settings import (
    STOPPING_RULES,
    Settings,
    check_settings,
    ignored_by,
    make_settings,
    preset_values,
    spelt,
)
from skerry.shared.protocol.work import choose_work, most_points

#: With no stopping rule, a run ends when its front stalls, or at the latest after so long.
DEFAULT_RULES = {"stall": 100, "generations": 5000}
DEFAULT_RULES_OF_POINTS = {"stall": 10, "generations": 5000}

#: The search of a run that is led holds back for so long after it begins, or hears from its leader.
HOLD_SECONDS = 30.0

#: `--islands auto` starts with this many, and keeps this many awake for each core.
FIRST_ISLANDS = 4
ISLANDS_PER_CORE = 2

#: A turn works on at most this many genes, so that a large island cannot hold up messages.
GENES_PER_TURN = 2_000_000
TINY_GENES_PER_TURN = 50_000  # some hundred microseconds, against a turn's ten in Python


class RunSpec(msgspec.Struct, frozen=True):
    """A problem, and settings with every default filled in."""

    problem: ProblemSpec
    settings: Settings
    islands: int  # so far, if the archipelago grows; a run by points has one population
    work_reason: str | None = None  # why `auto` chose as it did
    #: How far each objective and constraint was seen to move by rounding, times a safe factor.
    margins: list[float] = []
    only_start: bool = False  # it evaluates its start points, and searches for no others
    is_led: bool = False  # a person's proposer enqueues its points, for as long as it is there

    @property
    def is_points(self) -> bool:
        return self.settings.is_points

    @property
    def budget(self) -> int:
        """The evaluations of a run by points. A generation is one population's worth of them."""
        settings, budgets = self.settings, [most_points(self.problem)]
        if settings.evaluations is not None:
            budgets.append(settings.evaluations)
        if settings.generations is not None:
            budgets.append(settings.population * (settings.generations + 1))
        return min(budgets)

    def core_hours_of(self, seconds: float) -> float:
        """Return what evaluations cost that have taken so long in all."""
        return seconds * (self.problem.needs.cores if self.problem.needs else 1) / 3600

    def generation_after(self, evaluations: int) -> int:
        """Return the generation of a run by points. Its first population is generation 0."""
        return max(0, evaluations // self.settings.population - 1)

    @property
    def grows(self) -> bool:
        return self.settings.islands == "auto" and not self.is_points

    @property
    def most_islands(self) -> int:
        values = self.problem.width * self.settings.population
        values += self.settings.memory(self.problem)
        return min(limits.MAX_ISLANDS, limits.MAX_RUN_VALUES // values)

    @property
    def has_seamless_epochs(self) -> bool:
        """Whether nothing happens to an island between its epochs."""
        is_only_island = self.islands == 1 and not self.grows
        is_alone = is_only_island or not topology_of(self.settings.topology).has_edges
        return is_alone and self.settings.target is None

    @property
    def generations_per_turn(self) -> int:
        """An epoch, a part of a large one, or several tiny ones with nothing between them."""
        settings, interval = self.settings, self.settings.migration_interval
        genes = settings.population * self.problem.n_var
        if self.has_seamless_epochs and self.problem.source.kind == "built-in":
            most = 10 if settings.stall else 100  # a stall is only seen between turns
            epochs_that_fit = TINY_GENES_PER_TURN // (genes * interval)
            interval *= max(1, min(most, epochs_that_fit))
        return max(1, min(interval, GENES_PER_TURN // genes))

    def last_generation(self, island: int) -> int | None:
        """Return the generation at which an island is done, if a rule sets one.

        A budget of evaluations is dealt out among a fixed number of islands, so that it holds
        however late reports arrive. It is passed by less than one population.
        """
        settings = self.settings
        if settings.evaluations is None or self.grows:
            return settings.generations
        populations = -(-settings.evaluations // settings.population)  # rounded up
        each, rest = divmod(populations, self.islands)
        its_populations = each + 1 if island < rest else each
        share = max(0, its_populations - 1)  # the first population is generation 0
        return share if settings.generations is None else min(share, settings.generations)

    def meets_target(self, measure: float | None, slack: float = 0.0) -> bool:
        """Whether an island's measure (see `Evaluator.measure`) ends the run."""
        if measure is None or self.settings.target is None:
            return False
        goal = self.settings.target * self.problem.measure_sign
        goal += slack * abs(goal) if slack else 0.0
        return measure < goal if self.problem.has_convergence else measure <= goal


def sizes_for(
    problem: ProblemSpec, given: Mapping[str, Any], resources: Resources
) -> dict[str, Any]:
    """Return what the algorithm adds to checked settings."""
    if "algorithm" not in given or given.get("work") == "points":
        return {}
    sizes = algorithm_named(given["algorithm"]).sizes(problem, given, resources)
    if any(rule in given for rule in STOPPING_RULES):
        sizes = {name: value for name, value in sizes.items() if name not in STOPPING_RULES}
    return {name: value for name, value in sizes.items() if name not in given}


def plan_run(
    problem: ProblemSpec, given: Mapping[str, object], work_reason: str | None = None
) -> RunSpec:
    """Check settings against a problem, and fill in the seed, defaults and a stopping rule."""
    given = check_settings(given)
    check_problem(problem)
    if "prefer" in given:
        given["prefer"] = in_order(cast(list[Any], given["prefer"]), problem)
    settings = make_settings(given | sizes_for(problem, given, Resources()))
    if settings.work == "auto" or problem.only_by_points or settings.core_hours:
        way, reason = choose_work(given, problem)
        work_reason = reason or work_reason
        settings = msgspec.structs.replace(settings, work=way)
    usual = Settings(**preset_values(settings.preset))
    for name, algorithm in ignored_by(settings.algorithm).items():
        if getattr(settings, name) != getattr(usual, name):
            raise InputError(f"{spelt(name)}: needs the algorithm {algorithm}")
    filled = msgspec.structs.asdict(settings.own().for_problem(problem))
    if settings.seed is None:
        filled["seed"] = secrets.randbelow(2**31)
    if all(getattr(settings, rule) is None for rule in STOPPING_RULES):
        filled |= DEFAULT_RULES_OF_POINTS if settings.is_points else DEFAULT_RULES
    elif settings.stall_gain is not None and settings.stall is None:
        raise InputError("stall-gain: goes with stall")
    islands = FIRST_ISLANDS if settings.islands == "auto" else settings.islands
    settings = msgspec.structs.replace(settings, **filled)
    return check_run(RunSpec(problem, settings, 1 if settings.is_points else islands, work_reason))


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
    if settings.prefer is not None:
        in_order(settings.prefer, problem)
    if len(run.margins) not in (0, problem.width - problem.n_var):
        raise InputError("the margins do not fit the problem")
    if settings.repeats > 1 and problem.source.kind == "built-in":
        raise InputError(f"repeats: {problem.name} has no noise")
    if run.is_points:
        return _check_points_run(run)
    if problem.only_by_points:
        raise InputError(f"a problem with {problem.only_by_points} needs work = points")
    if settings.core_hours:
        raise InputError("core-hours: needs work = points; on islands, give seconds")
    settings.own().for_problem(problem)  # which refuses what does not suit it
    if limitation := algorithm_named(settings.algorithm).limitation(problem):
        raise InputError(f"algorithm: {settings.algorithm} {limitation}")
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


def _check_points_run(run: RunSpec) -> RunSpec:
    settings, most = run.settings, most_points(run.problem)
    if settings.target is not None and run.problem.has_convergence:
        raise InputError("target: Υ is measured on islands; with points, give evaluations or stall")
    if (settings.evaluations or 0) > most:
        raise InputError(
            f"evaluations: {settings.evaluations:,} is outside the allowed range 1 to {most:,} "
            "for a run by points, which stores them all"
        )
    if settings.population > limits.MAX_POINTS_POPULATION:
        raise InputError(
            f"population: {settings.population:,} is outside the allowed range 4 to "
            f"{limits.MAX_POINTS_POPULATION:,} for a run by points"
        )
    return run
