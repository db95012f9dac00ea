"""The plan of a tour, from what a person asks for."""

import secrets
from collections.abc import Mapping

from skerry.shared.astro.mission import parse_missions
from skerry.shared.astro.planets import parse_planet
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.parsing.inputs import Number, OneOf, whole_number
from skerry.shared.problems.tours import Tour
from skerry.shared.protocol.control import RunStatus
from skerry.shared.protocol.tourplan import Plan, ServedPlan, is_last, plan_in

DEFAULT_MINUTES = 10.0
PAPER_RESTARTS, PAPER_GENERATIONS = 1024, 10_000

DEFAULT_FLYBYS = 3


def sequences_to(
    target: str, flybys: str | None, params: Mapping[str, object]
) -> tuple[list[str], int]:
    """Return those from Earth that are worth a search, and how many were considered."""
    from skerry.shared.astro.search.sequences import promising_sequences

    most = whole_number("flybys", flybys or DEFAULT_FLYBYS, 0, limits.MAX_FLYBYS)
    if params.get("leg_days") is not None:
        raise InputError("--leg-days needs a sequence, and --to searches many")
    [mission] = parse_missions({**params, "sequence": f"E-{parse_planet(target)}"})
    return promising_sequences(mission, most)


def make_plan(
    params: Mapping[str, object],
    preset: str,
    minutes: str | None,
    restarts: str | None,
    generations: str | None,
    seed: str | None,
    *,
    are_rivals: bool = False,
) -> ServedPlan:
    """Check what a person asked for, or raise `InputError`."""
    is_paper = OneOf(("default", "paper")).check("preset", preset) == "paper"
    if is_paper and minutes is not None:
        raise InputError("--preset paper goes by counts; shorten it with --restarts, not --minutes")
    if is_paper and are_rivals:
        raise InputError("--preset paper needs the sequences named, and does not go with --to")
    time = Number(0.05, limits.MAX_TOUR_MINUTES).check("minutes", minutes or DEFAULT_MINUTES)
    count = PAPER_RESTARTS if restarts is None and is_paper else restarts
    return ServedPlan(
        Tour(params).spec.params,
        "paper" if is_paper else "default",
        None if is_paper else time,
        None if count is None else whole_number("restarts", count, 1, limits.MAX_STEPS),
        whole_number("generations", generations or PAPER_GENERATIONS, 0, 10**9),
        secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, 0, 2**63 - 1),
        secrets.token_hex(4),
        are_rivals,
    )


def unfinished_like(wanted: Plan, runs: list[RunStatus], *, any_seed: bool) -> Plan | None:
    """Return the newest tour that has the same plan, and is neither complete nor cancelled."""

    def essentials(plan: Plan) -> tuple[object, ...]:
        counts = plan.minutes, plan.restarts, plan.generations
        return (
            plan.params,
            plan.preset,
            counts,
            plan.searches_sequences,
            None if any_seed else plan.seed,
        )

    ended = {run.series for run in runs if run.state == "cancelled" or is_last(run)}
    for run in reversed(runs):
        plan = plan_in(run.series)
        if plan and run.series not in ended and essentials(plan) == essentials(wanted):
            return plan
    return None
