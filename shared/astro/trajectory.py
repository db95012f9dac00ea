"""The MGA-1DSM model (Izzo 2010), compiled: fly-bys, with one deep-space manoeuvre in each leg."""

import math
from typing import Annotated, Any

import numpy as np

from skerry.shared.astro.batch import BATCH, LANES, Batch, mix, norm, read
from skerry.shared.astro.encounters import fly_by, launch
from skerry.shared.astro.ephemeris import locate_planet
from skerry.shared.astro.kepler import coast
from skerry.shared.astro.lambert import aim_at_planet
from skerry.shared.astro.mission import Mission
from skerry.shared.astro.planets import PLANET_NUMBERS, UNIT_DAYS, UNIT_SPEED
from skerry.shared.astro.revolutions import try_revolutions
from skerry.shared.basics.arrays import Floats, Matrix
from skerry.shared.kernels.intrinsics import numbers_at
from skerry.shared.kernels.jit import c_objective, kernel, loop

#: Where each thing is in the `parameters` of a mission. The kernel counts its FAILURES there.
FAILURES, N_LEGS, HAS_ALPHAS, N_OBJ, ADDS_ARRIVAL, MAX_ARRIVAL, LEAST_DAYS, MOST_DAYS = range(8)
REVOLUTIONS, FIRST_PLANET = 8, 9

#: A log has a copy of the batch at these moments of each leg.
LEFT, MANOEUVRED = range(2)
Log = Annotated[Any, 2, BATCH]


def parameters_of(mission: Mission) -> Floats:
    fastest = math.nan if mission.max_arrival_speed is None else mission.max_arrival_speed
    shape = [0, mission.n_legs, mission.encoding == "alphas", len(mission.objectives())]
    planets = [number for planet in mission.planets for number in planet.numbers]
    options = [mission.arrival == "added", fastest, *mission.days, mission.revolutions or 0]
    return np.array([*shape, *options, *planets], float)


@c_objective
def objective(rows: Any, count: int, width: int, n_var: int, parameters: Any) -> None:
    """Fill in the values of a matrix of rows: see `objective_signature`."""
    size = FIRST_PLANET + PLANET_NUMBERS * (int(parameters[N_LEGS]) + 1)
    fly(numbers_at(rows, (count, width)), numbers_at(parameters, size), np.empty((0, 2), BATCH))


@kernel
def fly(rows: Matrix, parameters: Floats, log: Log) -> None:
    """Fill in the values of rows. A `log` with a row for each leg gets the last batch's states."""
    room = np.empty(1, BATCH)
    n_legs, shift = int(parameters[N_LEGS]), int(parameters[HAS_ALPHAS])
    row_of, dv, days = np.empty(LANES, np.int64), np.empty(LANES), np.empty(LANES)
    per_unit = np.empty(LANES)  # days for each unit of α, or of T_i
    for first in range(0, len(rows), LANES):
        batch = room[0]  # in here, since a record does not keep its array alive
        for i in range(LANES):
            row = row_of[i] = min(first + i, len(rows) - 1)  # spare lanes repeat the last row
            total = 0.0
            for leg in range(n_legs):
                total += rows[row, shift + 5 + 4 * leg]
            days[i] = rows[row, 1] if shift else total
            per_unit[i], dv[i], batch.epoch[i] = days[i] / total, 0.0, rows[row, 0]
            batch.u[i], batch.v[i] = rows[row, shift + 1], rows[row, shift + 2]
            batch.speed[i] = rows[row, shift + 3] * (1000.0 / UNIT_SPEED)
        locate_planet(batch, parameters[FIRST_PLANET:])
        launch(batch)
        for leg in range(n_legs):
            planet, beta = FIRST_PLANET + PLANET_NUMBERS * leg, shift + 2 + 4 * leg
            rp, eta, length = beta + 1, beta + 2, beta + 3
            if leg > 0:
                for i in range(LANES):
                    batch.beta[i], batch.rp[i] = rows[row_of[i], beta], rows[row_of[i], rp]
                fly_by(batch, parameters[planet + PLANET_NUMBERS - 1])
            if len(log):
                log[leg, LEFT] = batch
            for i in range(LANES):
                leg_days = rows[row_of[i], length] * per_unit[i]
                batch.duration[i] = rows[row_of[i], eta] * leg_days * (1.0 / UNIT_DAYS)
                batch.epoch[i] += leg_days
            coast(batch)
            locate_planet(batch, parameters[planet + PLANET_NUMBERS :])
            for i in range(LANES):
                leg_days = rows[row_of[i], length] * per_unit[i]
                batch.duration[i] = (1.0 - rows[row_of[i], eta]) * leg_days * (1.0 / UNIT_DAYS)
            aim_at_planet(batch)
            if parameters[REVOLUTIONS]:
                try_revolutions(batch, int(parameters[REVOLUTIONS]))
            for i in range(LANES):
                dv[i] += norm(read(batch.change, i)) * UNIT_SPEED
            if len(log):
                log[leg, MANOEUVRED] = batch
        _write_values(batch, dv, days, parameters, rows[first : first + LANES])


@loop
def _write_values(batch: Batch, dv: Floats, days: Floats, parameters: Floats, rows: Floats) -> None:
    """Write `Mission.objectives` and `Mission.constraints` behind each row's variables."""
    n_obj, has_alphas = int(parameters[N_OBJ]), int(parameters[HAS_ALPHAS])
    n_var = 2 + has_alphas + 4 * int(parameters[N_LEGS])
    for i in range(len(rows)):
        relative = mix(1.0, read(batch.arrival_velocity, i), -1.0, read(batch.planet_velocity, i))
        arrival = norm(relative) * (UNIT_SPEED / 1000.0)
        rows[i, n_var] = dv[i] + 1000.0 * arrival * parameters[ADDS_ARRIVAL]
        parameters[FAILURES] += not math.isfinite(rows[i, n_var])
        if n_obj > 1:
            rows[i, n_var + 1] = days[i]
        if n_obj > 2:
            rows[i, n_var + 2] = arrival
        if not has_alphas:
            outside = max(parameters[LEAST_DAYS] - days[i], days[i] - parameters[MOST_DAYS])
            rows[i, n_var + n_obj] = outside
        if not math.isnan(parameters[MAX_ARRIVAL]):
            rows[i, rows.shape[1] - 1] = arrival - parameters[MAX_ARRIVAL]
