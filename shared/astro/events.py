"""One trajectory in detail: what happens when, and the path between."""

from typing import Any

import numpy as np

from skerry.shared.astro.batch import BATCH, LANES, Batches
from skerry.shared.astro.dates import date_of
from skerry.shared.astro.ephemeris import locate_planet
from skerry.shared.astro.kepler import coast
from skerry.shared.astro.mission import ETAS, LEG_TIMES, Mission, to_legs
from skerry.shared.astro.planets import AU, UNIT_DAYS, UNIT_SPEED, Planet
from skerry.shared.astro.trajectory import MANOEUVRED, fly, parameters_of
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.kernels.jit import kernel

_KM, _KM_S = AU / 1000, UNIT_SPEED / 1000

#: The path has about this many points for each year, and at least this many for each arc.
PATH_POINTS = 120


class Flight:
    """The states come from the very kernel that gives a point its values."""

    def __init__(self, mission: Mission, x: Floats) -> None:
        rows = np.zeros((1, len(x) + len(mission.objectives() + mission.constraints())))
        rows[0, : len(x)], log = x, np.zeros((mission.n_legs, 2), BATCH)
        fly(rows, parameters_of(mission), log)
        if not np.isfinite(rows).all():
            raise InputError("that point has no trajectory: one of its legs has no solution")
        self.mission, self._log = mission, log
        self._x = to_legs(x[None])[0] if mission.encoding == "alphas" else x
        #: Of each encounter with a planet, and of each leg's manoeuvre, in MJD2000.
        self.epochs: Floats = self._x[0] + np.cumsum([0.0, *self._x[LEG_TIMES]])
        self.manoeuvres: Floats = self.epochs[:-1] + self._x[ETAS] * self._x[LEG_TIMES]
        #: Both in order. From each to the next, the spacecraft coasts along one arc.
        self.turning_points: Floats = np.insert(
            self.epochs, range(1, len(self.epochs)), self.manoeuvres
        )

    def events(self) -> list[dict[str, Any]]:
        events, last = [], self._log[-1, MANOEUVRED]
        for leg, planet in enumerate(self.mission.planets[:-1]):
            left, turned = self._log[leg]
            event = self._event("fly-by" if leg else "launch", planet, self.epochs[leg], left)
            event["relative_speed_km_s"] = (
                _length(left["velocity"] - left["planet_velocity"]) * _KM_S
            )
            if leg:
                event["altitude_km"] = float(left["rp"][0] - 1) * planet.radius / 1000
            burn = self._event("manoeuvre", None, self.manoeuvres[leg], turned)
            events += [event, burn | {"dv_m_s": _length(turned["change"]) * UNIT_SPEED}]
        state = {"position": last["planet_position"], "velocity": last["arrival_velocity"]}
        arrival = self._event("arrival", self.mission.planets[-1], self.epochs[-1], state)
        speed = _length(last["arrival_velocity"] - last["planet_velocity"]) * _KM_S
        return [*events, arrival | {"relative_speed_km_s": speed}]

    def path(self, leg: int) -> Floats:
        """Return positions along a leg, in astronomical units."""
        arcs = []
        for arc in (2 * leg, 2 * leg + 1):
            days = self.turning_points[arc + 1] - self.turning_points[arc]
            times = np.linspace(0, days, round(PATH_POINTS * (1 + days / 365)))
            arcs.append(self.states(arc, times)[:, :3] / _KM)
        return np.vstack(arcs)

    def states(self, arc: int, days: Floats) -> Floats:
        """Return positions and velocities in km and km/s, so many days after a turning point."""
        batches = np.repeat(self._log.ravel()[arc], -(-len(days) // LANES))
        batches["duration"] = np.resize(days / UNIT_DAYS, (len(batches), LANES))
        advance(batches, np.empty(0))
        both = _KM * _vectors(batches, "position"), _KM_S * _vectors(batches, "velocity")
        return np.hstack(both)[: len(days)]

    def _event(self, kind: str, planet: Planet | None, epoch: float, state: Any) -> dict[str, Any]:
        position, velocity = state["position"][:, 0] * _KM, state["velocity"][:, 0] * _KM_S
        return {
            "event": kind,
            "body": planet and planet.name,
            "date": date_of(epoch),
            "mjd2000": float(epoch),
            "day": float(epoch - self.epochs[0]),
            **dict.fromkeys(("dv_m_s", "relative_speed_km_s", "altitude_km")),
            **{f"{axis}_km": float(value) for axis, value in zip("xyz", position, strict=True)},
            **{f"v{axis}_km_s": float(value) for axis, value in zip("xyz", velocity, strict=True)},
        }


def orbit_of(planet: Planet, epoch: float) -> Floats:
    """Return a planet's positions through one of its years, in astronomical units."""
    batches = np.zeros(2 * PATH_POINTS // LANES, BATCH)
    days = np.linspace(-planet.period / 2, planet.period / 2, len(batches) * LANES)
    batches["epoch"] = epoch + days.reshape(-1, LANES)
    advance(batches, np.array(planet.numbers))
    return _vectors(batches, "planet_position")


def _length(field: Floats) -> float:
    return float(np.linalg.norm(field[:, 0]))


def _vectors(batches: Any, field: str) -> Floats:
    return np.asarray(batches[field].transpose(0, 2, 1).reshape(-1, 3))


@kernel
def advance(batches: Batches, planet: Floats) -> None:
    """Locate a planet for each batch; with none, let its spacecraft coast."""
    for k in range(len(batches)):
        if len(planet):
            locate_planet(batches[k], planet)
        else:
            coast(batches[k])
