"""What the pages show of a tour besides its front."""

from typing import Any

from msgspec.structs import replace

from skerry.shared.analysis.run import RunData
from skerry.shared.analysis.table import Column
from skerry.shared.astro.baseline import choose_baseline
from skerry.shared.astro.planets import AU, UNIT_SPEED
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.problems.tours import NAME, Tour

LINEAR_DV = 1.0  # m/s
_SHOWN = ("event", "body", "date", "day", "dv_m_s", "relative_speed_km_s", "altitude_km")


def describe(run: RunData, baseline: str | None) -> dict[str, Any] | None:
    """Return None if a run is not of a tour."""
    if run.status.problem != NAME or run.problem.source.kind != "built-in":
        return None
    found = choose_baseline(baseline, Tour(run.status.params).missions)
    return {"baseline": found and found._asdict()}


def scaled(column: Column) -> Column:
    """Give Δv a logarithmic scale, since its least values are what matters."""
    return replace(column, log=True, linear_below=LINEAR_DV) if column.name == "dv" else column


class Flights:
    """A page draws each arc from the states at its ends, so a report can hold thousands."""

    def __init__(self, problem: str, params: dict[str, Any]) -> None:
        if problem != NAME:
            raise InputError("that run has no trajectories")
        self._tour = Tour(params)

    def orbits(self) -> dict[str, Any]:
        """Return each planet's path as x and y, in astronomical units."""
        from skerry.shared.astro.events import orbit_of

        missions = self._tour.missions
        planets = {planet.name: planet for each in missions for planet in each.planets}
        epoch = missions[0].launch[1]
        return {
            name: orbit_of(planet, epoch)[:, :2].round(4).tolist()
            for name, planet in planets.items()
        }

    def events(self, x: Floats) -> list[dict[str, Any]]:
        """A `state` is in units in which the Sun's μ is 1."""
        return [
            {name: _rounded(event[name]) for name in _SHOWN if event[name] is not None}
            | {"state": [round(value, 9) for value in _state(event)]}
            for event in self._tour.events(x)
        ]


def _state(event: dict[str, Any]) -> list[float]:
    position = (event[f"{axis}_km"] * 1000 / AU for axis in "xyz")
    return [*position, *(event[f"v{axis}_km_s"] * 1000 / UNIT_SPEED for axis in "xyz")]


def _rounded(value: object) -> object:
    return round(value, 4) if isinstance(value, float) else value
