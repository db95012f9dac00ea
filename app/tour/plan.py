"""What a tour is to do. As text, it marks every run of the tour."""

import secrets
from collections.abc import Mapping
from typing import Any

import msgspec

from skerry.shared import limits
from skerry.shared.astro.mission import Mission, parse_missions
from skerry.shared.errors import InputError
from skerry.shared.inputs import Choice, Number, whole_number
from skerry.shared.problems.tours import Tour
from skerry.shared.protocol.control import RunStatus

DEFAULT_MINUTES = 10.0
PAPER_RESTARTS, PAPER_GENERATIONS = 1024, 10_000

#: The name of the last stage, whose front is the combined one.
LAST_STAGE = "front"


class Plan(msgspec.Struct, frozen=True, tag="tour"):
    params: dict[str, Any]  # of mga-1dsm, with all the sequences
    preset: str
    minutes: float | None  # None: the counts alone decide
    restarts: int | None
    generations: int
    seed: int
    mark: str  # tells two tours with the same plan apart

    @classmethod
    def of(cls, run: RunStatus) -> "Plan | None":
        """Return the plan of the tour that a run belongs to, if it belongs to one."""
        try:
            return msgspec.json.decode(run.series or "", type=cls)
        except msgspec.DecodeError:
            return None

    @property
    def text(self) -> str:
        return msgspec.json.encode(self).decode()

    @property
    def missions(self) -> list[Mission]:
        return parse_missions(self.params)


def make_plan(
    params: Mapping[str, object],
    preset: str,
    minutes: str | None,
    restarts: str | None,
    generations: str | None,
    seed: str | None,
) -> Plan:
    """Check what a person asked for, or raise `InputError`."""
    is_paper = Choice(("default", "paper")).check("preset", preset) == "paper"
    if is_paper and minutes is not None:
        raise InputError("--preset paper goes by counts; shorten it with --restarts, not --minutes")
    time = Number(0.05, limits.MAX_TOUR_MINUTES).check("minutes", minutes or DEFAULT_MINUTES)
    count = PAPER_RESTARTS if restarts is None and is_paper else restarts
    return Plan(
        Tour(params).spec.params,
        "paper" if is_paper else "default",
        None if is_paper else time,
        None if count is None else whole_number("restarts", count, 1, limits.MAX_STEPS),
        whole_number("generations", generations or PAPER_GENERATIONS, 0, 10**9),
        secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, 0, 2**63 - 1),
        secrets.token_hex(4),
    )


def is_last(run: RunStatus) -> bool:
    """Whether a run has completed its tour."""
    return (run.stage, run.state) == (LAST_STAGE, "finished")


def unfinished_like(wanted: Plan, runs: list[RunStatus], *, any_seed: bool) -> Plan | None:
    """Return the newest tour that has the same plan, and is neither complete nor cancelled."""
    ended = {run.series for run in runs if run.state == "cancelled" or is_last(run)}
    for run in reversed(runs):
        plan = Plan.of(run)
        if plan and run.series not in ended:
            seed = plan.seed if any_seed else wanted.seed
            if plan == msgspec.structs.replace(wanted, seed=seed, mark=plan.mark):
                return plan
    return None
