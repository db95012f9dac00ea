"""Lambert arcs of one or more whole revolutions (Izzo 2015).

With M of them, T(x) has one minimum between −1 and 1. Given more time than that, there is an arc on
each side. Of all arcs, the spacecraft takes the one that needs the least change of velocity.
"""

import math

import numpy as np

from skerry.shared.astro.batch import BATCH, LANES, Batch, mix, norm, read, write
from skerry.shared.astro.lambert import derivatives, flight_time, set_velocities
from skerry.shared.basics.arrays import Floats
from skerry.shared.kernels.jit import loop, scalar, step

MOST_ITERATIONS = 60
#: Of the last step in x.
NEAR_ENOUGH = 1e-11


@step
def try_revolutions(batch: Batch, most: int) -> None:
    """After `aim_at_planet`, change to an arc of up to `most` revolutions where that is cheaper."""
    room, quickest = np.empty(1, BATCH), np.empty(LANES)
    for turns in range(1, most + 1):
        n_possible = 0
        for i in range(LANES):
            quickest[i] = _quickest(batch.lam[i], batch.chord_share[i], turns, batch.time[i])
            n_possible += not math.isnan(quickest[i])
        for end in range(-1, 2 if n_possible else -1, 2):
            room[0] = batch
            _aim(room[0], turns, quickest, float(end))
            _take_if_cheaper(batch, room[0])


@loop
def _aim(batch: Batch, turns: int, quickest: Floats, end: float) -> None:
    for i in range(LANES):
        lam, share, time = batch.lam[i], batch.chord_share[i], batch.time[i]
        batch.unknown[i], batch.is_open[i] = _solve(lam, share, turns, time, quickest[i], end), 0.0
        write(batch.velocity, i, mix(1.0, read(batch.velocity, i), -1.0, read(batch.change, i)))
    set_velocities(batch)


@loop
def _take_if_cheaper(batch: Batch, other: Batch) -> None:
    for i in range(LANES):
        if norm(read(other.change, i)) < norm(read(batch.change, i)):
            write(batch.change, i, read(other.change, i))
            write(batch.velocity, i, read(other.velocity, i))
            write(batch.arrival_velocity, i, read(other.arrival_velocity, i))


@scalar
def _time_and_slopes(x: float, lam: float, share: float, turns: int) -> tuple[float, float, float]:
    """Return T and its first two derivatives."""
    y, gap = math.sqrt(share + (lam * x) ** 2), 1.0 - x * x
    part = flight_time(x, y, lam, share)
    first, second, _ = derivatives(x, y, lam, share, part)
    whole = turns * math.pi / (gap * math.sqrt(gap))
    first += 3.0 * x * whole / gap
    return part + whole, first, second + 3.0 * whole * (1.0 + 4.0 * x * x) / (gap * gap)


@loop
def _quickest(lam: float, share: float, turns: int, time: float) -> float:
    """Return the x of least time, or NaN if that is more than `time`: Newton's method."""
    x, low, high = 0.1, -1.0, 1.0
    for _ in range(MOST_ITERATIONS if time > turns * math.pi else 0):
        least, first, second = _time_and_slopes(x, lam, share, turns)
        low, high = (x, high) if first < 0.0 else (low, x)
        x, move = _within(x, first / second, low, high)
        if abs(move) < NEAR_ENOUGH:
            return x if least <= time else math.nan
    return math.nan


@loop
def _solve(lam: float, share: float, turns: int, time: float, quickest: float, end: float) -> float:
    """Return the x that takes this time, between the `quickest` and an `end`: Halley's method."""
    ratio = (8.0 * time / ((turns + (end < 0.0)) * math.pi)) ** (2.0 / 3.0)  # Izzo's equation 31
    low, high = min(quickest, end), max(quickest, end)
    x, _ = _within(end * (ratio - 1.0) / (ratio + 1.0), 0.0, low, high)
    for _ in range(0 if math.isnan(quickest) else MOST_ITERATIONS):
        taken, first, second = _time_and_slopes(x, lam, share, turns)
        late = taken - time
        low, high = (low, x) if late * end > 0.0 else (x, high)
        x, move = _within(x, late * first / (first * first - 0.5 * late * second), low, high)
        if abs(move) < NEAR_ENOUGH:
            return x
    return math.nan


@scalar
def _within(x: float, move: float, low: float, high: float) -> tuple[float, float]:
    """Return x less a move, or the middle of the bracket if that leaves it; and the move made."""
    later = x - move if low <= x - move <= high else 0.5 * (low + high)
    return later, x - later
