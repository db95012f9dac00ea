"""Down to the bottom of a valley, by the method of Levenberg and Marquardt.

Δv is a sum of lengths |rₖ|, and at its least most of them are 0. So it lies in creases, along which
methods that only compare costs crawl. But each rₖ is smooth. With their Jacobian J, a step d
minimises Σ|rₖ + Jₖd| + ½λ|d|², by least squares that are reweighted (Weiszfeld):

    d = −Jᵀy, where (JJᵀ + λ diag(sₖ)) y = r, and sₖ is the length that rₖ is expected to have.

Each lane tries another λ. Since the creases curve, it then corrects its step by what J got wrong.
"""

import math
from typing import Any

import numpy as np

from skerry.shared.astro.batch import LANES
from skerry.shared.astro.search.lanes import factorise, solve
from skerry.shared.astro.search.residuals import make_room, measure
from skerry.shared.basics.arrays import Floats, Matrix
from skerry.shared.kernels.jit import kernel, loop, scalar, step

#: The rows of a `box`. A variable's SCALE is about the change over which J holds.
LOWER, UPPER, SCALE = range(3)
DIFFERENCE = 1e-6  # of a scale

FIRST_DAMPING, DAMPING_RATIO = 1e4, 2.0  # λ, and its ratio from lane to lane
#: These shares of the cost are added to each sₖ, first and later, or a length of 0 could not grow.
FIRST_GIVE, GIVE = 1e-2, 1e-4
REWEIGHTINGS, MOST_REWEIGHTINGS, TRIES = 3, 6, 3

#: It ends when so many steps gain less than this share of the cost, or of SMALL_DV.
WINDOW, LEAST_GAIN, SMALL_DV = 6, 1e-3, 10.0
#: It is given up when this many times their gain would not be enough.
PATIENCE = 20.0


@kernel
def descend(point: Floats, box: Matrix, parameters: Floats, enough: float, most: int) -> int:
    """Move a dated point downhill. Return the evaluations that it took, which are about `most` at
    most. It is given up if its cost will not fall to `enough`.
    """
    n_var = len(point)
    room, vectors, costs = make_room(n_var, parameters, box[UPPER, n_var - 1] < np.inf)
    size = len(vectors)
    trials, steps = np.empty((n_var, LANES)), np.empty((n_var, LANES))
    here, slopes, free = np.empty(size), np.empty((n_var, size)), np.empty((n_var, size))
    factor, duals = np.empty((size, size, LANES)), np.empty((size, LANES))
    recent, origin, damping, spent = np.empty(WINDOW), np.empty(n_var), FIRST_DAMPING, 0
    for count in range(most):
        cost = _linearise(point, box, room, trials, vectors, costs, here, slopes)
        spent += (n_var + LANES) // LANES * LANES
        gain = recent[count % WINDOW] - cost if count >= WINDOW else np.inf
        is_worthwhile = gain > LEAST_GAIN * (cost + SMALL_DV) and cost - PATIENCE * gain < enough
        if not (is_worthwhile and cost > LEAST_GAIN and spent < most):
            break
        recent[count % WINDOW], winner = cost, -1
        for j in range(n_var):
            origin[j] = point[j]
        _plan(point, box, here, slopes, cost, damping, free, factor, duals)
        for attempt in range(TRIES):
            _step(origin, box, free, duals, steps, trials)
            measure(trials, room, vectors, costs)
            spent, before = spent + LANES, cost
            for i in range(LANES):
                if costs[i] < cost:
                    cost, winner = costs[i], i
                    for j in range(n_var):
                        point[j] = trials[j, i]
            if attempt > 0 and winner >= 0 and cost == before:
                break
            _correct(vectors, slopes, steps, factor, duals)
        damping = _damping_of(damping, winner if winner >= 0 else LANES + 2)
    return spent


@scalar
def _damping_of(middle: float, lane: int) -> float:
    return middle * math.pow(DAMPING_RATIO, lane - 0.5 * (LANES - 1))


@step
def _linearise(
    point: Floats,
    box: Floats,
    room: Any,
    trials: Floats,
    vectors: Floats,
    costs: Floats,
    here: Floats,
    slopes: Floats,
) -> float:
    """Fill in r and Jᵀ by forward differences, and return the cost."""
    cost = np.nan
    for first in range(-1, len(point), LANES):  # the very first lane is the point itself
        for j in range(len(point)):
            for i in range(LANES):
                trials[j, i] = point[j] + (DIFFERENCE * box[SCALE, j] if j == first + i else 0.0)
        measure(trials, room, vectors, costs)
        for i in range(min(LANES, len(point) - first)):
            for a in range(len(here)):
                if first + i < 0:
                    here[a], cost = vectors[a, i], costs[i]
                else:
                    slopes[first + i, a] = (vectors[a, i] - here[a]) * (1.0 / DIFFERENCE)
    return cost


@step
def _plan(
    point: Floats,
    box: Floats,
    here: Floats,
    slopes: Floats,
    cost: float,
    damping: float,
    free: Floats,
    factor: Floats,
    duals: Floats,
) -> None:
    """Fill in each lane's y and its factor. `free` is Jᵀ less the variables that a bound holds."""
    size = len(here)
    gram, weights = np.empty((size, size)), np.empty((size // 3, LANES))
    for j in range(len(point)):
        for a in range(size):
            free[j, a] = slopes[j, a]
    has_changed = True
    for count in range(MOST_REWEIGHTINGS):
        for i in range(LANES):
            own = _damping_of(damping, i)
            for k in range(size // 3):
                if count == 0:
                    length = _length(here[3 * k], here[3 * k + 1], here[3 * k + 2])
                    weights[k, i] = own * (length + FIRST_GIVE * cost)
                else:
                    length = _length(duals[3 * k, i], duals[3 * k + 1, i], duals[3 * k + 2, i])
                    weights[k, i] = own * (weights[k, i] * length + GIVE * cost)
            for a in range(size):
                duals[a, i] = here[a]
        if has_changed:
            _fill_gram(free, gram)
        factorise(gram, weights, factor)
        solve(factor, duals)
        has_changed = count + 1 < MOST_REWEIGHTINGS and _hold_at_bounds(point, box, duals, free)
        if count + 1 >= REWEIGHTINGS and not has_changed:
            break


@scalar
def _length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@loop
def _fill_gram(free: Floats, gram: Floats) -> None:
    for a in range(len(gram)):
        for b in range(a + 1):
            total = 0.0
            for j in range(len(free)):
                total += free[j, a] * free[j, b]
            gram[a, b] = total


@loop
def _hold_at_bounds(point: Floats, box: Floats, duals: Floats, free: Floats) -> bool:
    """Hold each variable that the middle lane pushes out of bounds. Return whether any is new."""
    is_any = False
    for j in range(len(point)):
        move, near = 0.0, DIFFERENCE * box[SCALE, j]
        for a in range(len(duals)):
            move -= free[j, a] * duals[a, LANES // 2]
        is_low, is_high = point[j] <= box[LOWER, j] + near, point[j] >= box[UPPER, j] - near
        if (is_low and move < 0.0) or (is_high and move > 0.0):
            is_any = True
            for a in range(len(duals)):
                free[j, a] = 0.0
    return is_any


@loop
def _step(
    origin: Floats, box: Floats, free: Floats, duals: Floats, steps: Floats, trials: Floats
) -> None:
    for j in range(len(origin)):
        for i in range(LANES):
            steps[j, i] = 0.0
        for a in range(len(duals)):
            for i in range(LANES):
                steps[j, i] -= free[j, a] * duals[a, i]
        for i in range(LANES):
            moved = origin[j] + box[SCALE, j] * steps[j, i]
            trials[j, i] = min(max(moved, box[LOWER, j]), box[UPPER, j])


@loop
def _correct(vectors: Floats, slopes: Floats, steps: Floats, factor: Floats, duals: Floats) -> None:
    """Solve again, for the r from which J would have predicted the vectors that were found."""
    for a in range(len(duals)):
        for i in range(LANES):
            duals[a, i] = vectors[a, i]
        for j in range(len(steps)):
            for i in range(LANES):
                duals[a, i] -= slopes[j, a] * steps[j, i]
    solve(factor, duals)
