"""A trajectory's cost as a sum of the lengths of vectors, which is what a descent needs.

A point is in the *dated* form here. That is the legs encoding with three changes, which make the
vectors depend more simply on it: a fly-by has its date in place of a leg's time, the last leg has
the whole flight time, and each rp is inverted. One more variable at the end, the *slack*, is an
arrival speed that is allowed.
"""

import math
from typing import Any

import numpy as np

from skerry.shared.astro.batch import BATCH, LANES, Vector, mix, norm, read, scaled, write
from skerry.shared.astro.planets import UNIT_SPEED
from skerry.shared.astro.trajectory import ADDS_ARRIVAL, MANOEUVRED, N_LEGS, fly
from skerry.shared.basics.arrays import Floats, Matrix
from skerry.shared.kernels.jit import kernel, loop, scalar, step

#: What arriving 1 m/s too fast costs. A last manoeuvre would mend it for 1 m/s, so this is ample.
EXCESS_COST = 3.0
SHORTEST_LEG_DAYS = 1.0


@step
def make_room(n_var: int, parameters: Floats, has_slack: bool) -> Any:
    """Return what `measure` works in, and then its vectors and costs."""
    n_legs = int(parameters[N_LEGS])
    rows, log = np.empty((LANES, n_var + 2)), np.empty((n_legs, 2), BATCH)
    n_vectors = n_legs + int(parameters[ADDS_ARRIVAL]) + has_slack
    return (rows, log, parameters), np.empty((3 * n_vectors, LANES)), np.empty(LANES)


@step
def measure(points: Floats, room: Any, vectors: Floats, costs: Floats) -> None:
    """For the point in each column, fill in the vectors in m/s, and the sum of their lengths.

    They are the manoeuvres, the arrival if that counts, and any arrival speed beyond the slack.
    """
    rows, log, parameters = room
    _undate(points, rows)
    fly(rows, parameters, log)
    last = log[len(log) - 1, MANOEUVRED]
    for i in range(LANES):
        costs[i] = 0.0
        for leg in range(len(log)):
            _put(read(log[leg, MANOEUVRED].change, i), leg, i, vectors, costs)
        arrival = mix(1.0, read(last.arrival_velocity, i), -1.0, read(last.planet_velocity, i))
        place = len(log) + int(parameters[ADDS_ARRIVAL])
        if parameters[ADDS_ARRIVAL]:
            _put(arrival, len(log), i, vectors, costs)
        if 3 * place < len(vectors):
            excess = norm(arrival) - points[len(points) - 1, i] * (1000.0 / UNIT_SPEED)
            _put((EXCESS_COST * excess, 0.0, 0.0), place, i, vectors, costs)


@scalar
def _put(vector: Vector, place: int, lane: int, vectors: Floats, costs: Floats) -> None:
    write(vectors[3 * place :], lane, scaled(UNIT_SPEED, vector))
    costs[lane] += UNIT_SPEED * norm(vector)


@loop
def _undate(points: Floats, rows: Floats) -> None:
    n_var = len(points) - 1
    for i in range(LANES):
        for j in range(n_var):
            rows[i, j] = points[j, i]
        began = points[0, i]
        for j in range(5, n_var, 4):
            ends = points[j, i] + (points[0, i] if j == n_var - 1 else 0.0)
            rows[i, j] = ends - began if ends - began >= SHORTEST_LEG_DAYS else math.nan
            began = ends
        for j in range(7, n_var, 4):
            rows[i, j] = 1.0 / points[j, i]


@kernel
def cheapest(points: Matrix, parameters: Floats) -> int:
    """Return which row has the least Δv. There must be whole lanes of them."""
    n_var, has_slack = points.shape[1], bool(np.int64(0))  # a literal would compile anew
    room, vectors, costs = make_room(n_var, parameters, has_slack)
    columns, best, least = np.empty((n_var, LANES)), 0, np.inf
    for first in range(0, len(points), LANES):
        for j in range(n_var):
            for i in range(LANES):
                columns[j, i] = points[first + i, j]
        measure(columns, room, vectors, costs)
        for i in range(LANES):
            if costs[i] < least:
                best, least = first + i, costs[i]
    return best
