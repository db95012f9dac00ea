"""Non-dominated sorting and crowding distance (Deb et al. 2002), for any number of objectives.

A *row* is one individual: variables, then objectives, then constraints. A row is *failed* if an
objective is not finite or a constraint is NaN. Feasible rows rank by Pareto dominance, infeasible
ones after them by their total violation, and failed ones last.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.evolution.operators.fronts import (
    bitset_fronts,
    first_front,
    staircase_fronts,
    sweep_fronts,
)
from skerry.shared.evolution.operators.sorting import argsort, order_ties
from skerry.shared.kernels.intrinsics import flat, scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar, step

#: With three objectives and more points than this, staircases are the quicker.
MOST_FOR_BITSETS = 512
FEW_FRONTS = 8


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
    rows: Matrix, n_var: int, n_obj: int, wanted: int, rank: Ints, crowding: Floats, by_first: Ints
) -> int:
    """Fill in each row's rank, 0 for the best front, and its crowding distance in that front.

    Behind the fronts that hold the best `wanted`, that distance is 0, and fronts may be joined.
    With none wanted, all ranks are exact.

    Return the number of feasible rows, and list them in `by_first` by their first objective.
    """
    count = len(rows)
    feasible, others = scratch(count, np.int64), scratch(count, np.int64)
    violation, order = scratch(count, np.float64), scratch(count, np.int64)
    n_feasible = n_others = 0
    if n_var == 0 and n_obj == rows.shape[1] and _are_finite(rows):
        for i in range(count):
            feasible[i] = i
        n_feasible = count
    for i in range(n_feasible, count):
        total = violation_of(rows, i, n_var, n_obj)
        if total == 0.0:
            feasible[unsigned(n_feasible)] = i
            n_feasible += 1
        else:
            others[n_others], violation[n_others] = i, total
            n_others += 1
    which = feasible[:n_feasible]
    level = _rank_feasible(rows, n_var, n_obj, which, wanted, rank, crowding, by_first[:n_feasible])
    if n_others > 0:
        argsort(violation[:n_others], order[:n_others])
        previous = 0.0
        for i in order[:n_others]:
            level += violation[i] != previous
            previous = violation[i]
            rank[others[i]], crowding[others[i]] = level, 0.0
    return n_feasible


@scalar
def _are_finite(values: Floats) -> bool:
    """One flat loop, which vectorises as a loop over rows would not."""
    numbers, n_finite = flat(values), 0
    for i in range(len(numbers)):
        n_finite += abs(numbers[i]) < np.inf
    return n_finite == len(numbers)


@step
def _rank_feasible(
    rows: Floats,
    n_var: int,
    n_obj: int,
    which: Ints,
    wanted: int,
    rank: Ints,
    crowding: Floats,
    row_of: Ints,
) -> int:
    """Rank some rows, and return their highest rank, or −1. `row_of` gets them by objective 1."""
    count = len(which)
    objectives, orders = scratch((n_obj, count), np.float64), scratch((n_obj, count), np.int64)
    front, distance = scratch(count, np.int64), scratch(count + 1, np.float64)
    _gather(rows, n_var, which, objectives)
    argsort(objectives[0], row_of)
    if n_obj == 2 and 0 < wanted < count:
        size = first_front(objectives, row_of, front)
        if size >= wanted:  # as in most generations, since the parents are one front already
            for i in range(count):
                rank[unsigned(which[i])], crowding[unsigned(which[i])] = 1, 0.0
                row_of[i] = which[unsigned(row_of[i])]
            _crowd_line(objectives, front[:size], which, rank, crowding)
            return int(size < count)
    order_ties(objectives, row_of)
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


@step
def _crowd_line(objectives: Floats, line: Ints, which: Ints, rank: Ints, crowding: Floats) -> None:
    """As `_crowding_distances`, but in vectors, for the best front of two objectives in order."""
    size, last = len(line), len(line) - 1
    rising, falling = scratch(size, np.float64), scratch(size, np.float64)
    distance = scratch(size, np.float64)
    for i in range(size):
        point = unsigned(line[i])
        rising[i], falling[i] = objectives[0, point], objectives[1, point]
    width, height = 0.5 * rising[last] - 0.5 * rising[0], 0.5 * falling[0] - 0.5 * falling[last]
    for i in range(size - 2):
        beyond = unsigned(i + 2)
        across = (0.5 * rising[beyond] - 0.5 * rising[i]) / width if width > 0.0 else 0.0
        down = (0.5 * falling[i] - 0.5 * falling[beyond]) / height if height > 0.0 else 0.0
        distance[unsigned(i + 1)] = across + down
    distance[0] = distance[last] = np.inf if width > 0.0 or height > 0.0 or size <= 2 else 0.0
    for i in range(size):
        row = unsigned(which[unsigned(line[i])])
        rank[row], crowding[row] = 0, distance[i]


@loop
def _find_starts(front: Ints, start: Ints) -> int:
    """Fill in how many points lie before each front, and return the number of fronts."""
    n_fronts = 0
    for i in range(len(front)):
        n_fronts = max(n_fronts, front[i] + 1)
    for level in range(n_fronts + 1):
        start[level] = 0
    if n_fronts > FEW_FRONTS:
        for i in range(len(front)):
            start[unsigned(front[i] + 1)] += 1
    else:  # the same in vectors, where no count has to wait for the one before
        for level in range(n_fronts):
            size = 0
            for i in range(len(front)):
                size += front[i] == level
            start[level + 1] = size
    for level in range(n_fronts):
        start[level + 1] += start[level]
    return n_fronts


@scalar
def _chain_fronts(
    order: Ints, front: Ints, start: Ints, wanted: int, filled: Ints, chain: Ints
) -> None:
    """Fill `chain` with the points front by front, each front in the given order."""
    if len(start) > 1 and start[1] >= wanted:  # the first front is enough, and quicker by itself
        size = 0
        for place in range(len(order)):
            chain[unsigned(size)] = order[place]
            size += front[unsigned(order[place])] == 0
        return
    for level in range(len(start) - 1):
        filled[level] = start[level]
    for place in range(len(order)):
        own = unsigned(front[unsigned(order[place])])
        chain[unsigned(filled[own])] = order[place]
        filled[own] += 1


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
    """
    for i in range(len(front)):
        distance[i] = 0.0
    for k in range(len(objectives)):
        values = objectives[k]
        _chain_fronts(orders[k], front, start, wanted, filled, chain)
        for level in range(len(start) - 1):
            first, last = start[level], start[level + 1] - 1
            if first >= wanted:
                break
            least, most = unsigned(chain[first]), unsigned(chain[last])
            # Halved, because the difference of two finite numbers can overflow.
            extent = 0.5 * values[most] - 0.5 * values[least]
            if extent > 0.0 or last - first < 2:
                distance[least] = distance[most] = np.inf
                _add_gaps(values, chain[first : last + 1], extent, distance)


@scalar
def _add_gaps(values: Floats, chain: Ints, extent: float, distance: Floats) -> None:
    point = unsigned(chain[min(1, len(chain) - 1)])
    below, own = 0.5 * values[unsigned(chain[0])], 0.5 * values[point]
    for j in range(2, len(chain)):
        following = unsigned(chain[unsigned(j)])
        above = 0.5 * values[following]
        distance[point] += (above - below) / extent
        point, below, own = following, own, above
