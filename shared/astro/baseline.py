"""A known trajectory to set a front beside."""

from typing import NamedTuple

from skerry.shared.astro.mission import Mission
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.parsing.inputs import Number


class Baseline(NamedTuple):
    """A trajectory to compare with. It has no part in the search."""

    dv: float
    days: float
    name: str = "baseline"


#: The NASA/ESA proposal for a Europa Jupiter System Mission, as Märtens and Izzo quote it.
EJSM, EJSM_LAUNCH = Baseline(67.95, 2122.0, "NASA/ESA baseline"), 7364.0


def choose_baseline(given: str | None, missions: list[Mission]) -> Baseline | None:
    """Read "DV,DAYS" or "none". By default it is the EJSM, for missions like it."""
    if given is None:
        is_like = all(
            (mission.sequence[0], mission.sequence[-1], mission.arrival != "added")
            == ("E", "J", True)
            and mission.launch[0] <= EJSM_LAUNCH <= mission.launch[1]
            for mission in missions
        )
        return EJSM if is_like else None
    if given.strip().lower() == "none":
        return None
    if given.count(",") != 1:
        raise InputError(f"baseline: {shorten(given)} is neither DV,DAYS nor none")
    dv, days = (Number(0, 1e9).check("baseline", each) for each in given.split(","))
    return Baseline(dv, days)
