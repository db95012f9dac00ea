"""Non-dominated sorting and crowding distance (Deb et al. 2002), for any number of objectives.

A *row* is one individual: variables, then objectives, then constraints. A row is *failed* if an
objective is not finite or a constraint is NaN. Feasible rows rank by Pareto dominance, infeasible
ones after them by their total violation, and failed ones last.
"""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.evolution.operators.fronts import bitset_fronts, staircase_fronts, sweep_fronts
from skerry.shared.evolution.operators.sorting import argsort, lexsort
from skerry.shared.kernels.intrinsics import scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar, step

#: With three objectives and more points than this, staircases are the quicker.
MOST_FOR_BITSETS = 512


@scalar
def violation_of(rows: Floats, i: int, n_var: int, n_obj: int) -> float:
    """Return a row's total violation: 0 if it is feasible, and infinity if it has failed."""
    total = 0.0
    for j in range(n_var, n_var + n_obj):
        total += 0.0 * rows[i, unsigned(j)]  # NaN unless finite
    for j in range(n_var + n_obj, rows.shape[1]):
        total += 0.0 if rows[i, j] <= 0.0 else rows[i, j]
    return total if total == total else np.inf


@kernel
def rank_rows(
    rows: Floats, n_var: int, n_obj: int, wanted: int, rank: Ints, crowding: Floats
) -> None:
    """Fill in each row's rank, 0 for the best front, and its crowding distance in that front.

    That distance is left at 0 in the fronts behind those that hold the best `wanted`.
    """
    count = len(rows)
    feasible, others = scratch(count, np.int64), scratch(count, np.int64)
    violation, order = scratch(count, np.float64), scratch(count, np.int64)
    n_feasible = n_others = 0
    for i in range(count):
        total = violation_of(rows, i, n_var, n_obj)
        if total == 0.0:
            feasible[unsigned(n_feasible)] = i
            n_feasible += 1
        else:
            others[n_others], violation[n_others] = i, total
            n_others += 1
    level = _rank_feasible(rows, n_var, n_obj, feasible[:n_feasible], wanted, rank, crowding)
    if n_others > 0:
        argsort(violation[:n_others], order[:n_others])
        previous = 0.0
        for i in order[:n_others]:
            level += violation[i] != previous
            previous = violation[i]
            rank[others[i]], crowding[others[i]] = level, 0.0


@step
def _rank_feasible(
    rows: Floats, n_var: int, n_obj: int, which: Ints, wanted: int, rank: Ints, crowding: Floats
) -> int:
    """Rank some of the rows, and return their highest rank, or −1."""
    count = len(which)
    objectives, orders = scratch((n_obj, count), np.float64), scratch((n_obj, count), np.int64)
    row_of, front = scratch(count, np.int64), scratch(count, np.int64)
    distance = scratch(count + 1, np.float64)
    _gather(rows, n_var, which, objectives)
    lexsort(objectives, row_of)
    for i in range(count):
        row_of[i] = which[unsigned(row_of[i])]
        # Along a front of two objectives one falls as the other rises, so one sort is enough.
        orders[unsigned(n_obj - 1), i], orders[0, i] = count - 1 - i, i
    _gather(rows, n_var, row_of, objectives)
    if n_obj <= 2:
        sweep_fronts(objectives, distance, front)
    else:
        for k in range(1, n_obj):
            argsort(objectives[k], orders[k])
        if n_obj == 3 and count > MOST_FOR_BITSETS:
            staircase_fronts(objectives, front)
        else:
            bitset_fronts(objectives, orders, front)
    start, filled, chain = (
        scratch(count + 1, np.int64),
        scratch(count, np.int64),
        scratch(count, np.int64),
    )
    n_fronts = _find_starts(front, start)
    _crowding_distances(
        objectives, orders, front, start[: n_fronts + 1], wanted, filled, chain, distance
    )
    for i in range(count):
        rank[unsigned(row_of[i])], crowding[unsigned(row_of[i])] = front[i], distance[i]
    return n_fronts - 1


@scalar
def _gather(rows: Floats, n_var: int, which: Ints, objectives: Floats) -> None:
    for k in range(len(objectives)):
        for i in range(len(which)):
            objectives[k, i] = rows[unsigned(which[i]), unsigned(n_var + k)]


@loop
def _find_starts(front: Ints, start: Ints) -> int:
    """Fill in how many points lie before each front, and return the number of fronts."""
    n_fronts = 0
    for i in range(len(front)):
        n_fronts = max(n_fronts, front[i] + 1)
    for level in range(n_fronts + 1):
        start[level] = 0
    for i in range(len(front)):
        start[unsigned(front[i] + 1)] += 1
    for level in range(n_fronts):
        start[level + 1] += start[level]
    return n_fronts


@loop
def _crowding_distances(
    objectives: Floats,
    orders: Ints,
    front: Ints,
    start: Ints,
    wanted: int,
    filled: Ints,
    chain: Ints,
    distance: Floats,
) -> None:
    """The crowding distance of every point in its own front, all fronts in one pass.

    Each objective adds the gap between a point's neighbours over the front's extent; its two
    ends get infinity. A constant objective adds nothing. In a front of one or two, all are ends.
    `chain` holds the points front by front, each front in rising order.
    """
    for i in range(len(front)):
        distance[i] = 0.0
    for k in range(len(objectives)):
        values = objectives[k]
        for level in range(len(start) - 1):
            filled[level] = start[level]
        for place in range(len(front)):
            point = orders[k, place]
            own = unsigned(front[unsigned(point)])
            chain[unsigned(filled[own])] = point
            filled[own] += 1
        for level in range(len(start) - 1):
            first, last = start[level], start[level + 1] - 1
            if first >= wanted:
                break
            least, most = unsigned(chain[first]), unsigned(chain[last])
            # Halved, because the difference of two finite numbers can overflow.
            extent = 0.5 * values[most] - 0.5 * values[least]
            if extent > 0.0 or last - first < 2:
                distance[least] = distance[most] = np.inf
                for j in range(first + 1, last):
                    below, above = (
                        unsigned(chain[unsigned(j - 1)]),
                        unsigned(chain[unsigned(j + 1)]),
                    )
                    gap = 0.5 * values[above] - 0.5 * values[below]
                    distance[unsigned(chain[unsigned(j)])] += gap / extent
