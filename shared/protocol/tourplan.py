"""What a tour is to do. As text, it is the `series` that marks every run of the tour."""

from collections.abc import Mapping
from typing import Any

import msgspec

from skerry.shared.astro.mission import Mission, parse_missions
from skerry.shared.protocol.control import GetRuns, RunStatus

#: The name of the last stage, whose front is the tour's. Most tours have no other.
LAST_STAGE = "front"


class Plan(msgspec.Struct, frozen=True, tag="tour"):
    """As release 7b3cc10 has it, whose commands take a tour through its stages themselves."""

    params: dict[str, Any]  # of mga-1dsm, with all the sequences
    preset: str
    minutes: float | None  # None: the counts alone decide
    restarts: int | None
    generations: int
    seed: int
    mark: str  # tells two tours with the same plan apart

    @property
    def text(self) -> str:
        return msgspec.json.encode(self).decode()

    @property
    def missions(self) -> list[Mission]:
        return parse_missions(self.params)

    def as_released(self) -> "Plan":
        return Plan(**{name: getattr(self, name) for name in Plan.__struct_fields__})

    @property
    def searches_sequences(self) -> bool:
        return isinstance(self, ServedPlan) and self.are_rivals


class ServedPlan(Plan, frozen=True, tag="served tour"):
    """The server takes this one through its stages, and goes on with it whenever it starts."""

    are_rivals: bool = False  # the sequences compete for the time, and have only one front


def plan_in(series: str | None) -> Plan | None:
    try:
        plan: Plan = msgspec.json.decode(series or "", type=Plan | ServedPlan)
    except msgspec.DecodeError:
        return None
    return plan


def is_last(run: RunStatus) -> bool:
    """Whether a run has completed its tour."""
    return (run.stage, run.state) == (LAST_STAGE, "finished")


def news_of(series: str, known: Mapping[int, RunStatus]) -> GetRuns:
    """Ask for those of a tour's runs that may have changed."""
    unfinished = (run.run for run in known.values() if run.state != "finished")
    return GetRuns(True, series, min(unfinished, default=max(known, default=0) + 1))
