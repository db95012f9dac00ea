"""Thinning the last front one point at a time.

Textbook NSGA-II drops all the most crowded points at once, and so loses both of two close
neighbours. Here distances are brought up to date after each removal (as in Kukkonen and Deb 2006).
A point is measured by how far it is from being dominated (the shifted distance of Li, Yang and Liu
2014). Unlike crowding distance, that means something with three or more objectives, and it favours
the points that are closest to the true front. By itself it would empty a front's flat stretches,
so a little of the plain distance is added. With two objectives, the distances to both neighbours
are multiplied, which is close to the hypervolume that the point alone gives.
"""

from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.kernels.intrinsics import LANES, scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar, step
from skerry.shared.kernels.lanes import (
    Lanes,
    as_type,
    bits_of,
    from_bits,
    lane_numbers,
    larger,
    least,
    load,
    smaller,
    store,
    where,
)

#: The crowding distance of a point that has been pruned: below every real one.
PRUNED = -1.0

#: This takes O(n²), so a larger front is cut in the textbook way. It must be a power of two.
MOST_POINTS = 512

#: The weight of a squared difference in which the other point is better. Where worse, it is 1.
LEAK = 1 / 64
#: Each objective is scaled to this extent, so that single precision holds the square of a
#: difference that is 10³⁴ times smaller.
EXTENT = 1e15

#: In place of a point's neighbour: it is an end of the front, or has gone.
NOBODY = -1
#: A `queue` holds each point's `_ticket`, or this. It has whole lanes.
_GONE = 0x7FFFFFFF
_SINGLE_INFINITY = 0x7F800000


@step
def last_front(rank: Ints, wanted: int) -> tuple[int, int]:
    """Return the rank that the best `wanted` reach down to, and how many of that rank they hold."""
    sizes, n_best = scratch(len(rank), np.int64), 0
    for i in range(len(rank)):
        sizes[i], n_best = 0, n_best + (rank[i] == 0)
    if n_best >= wanted:
        return 0, wanted
    for i in range(len(rank)):
        sizes[unsigned(rank[i])] += 1
    last = 0
    while sizes[last] < wanted:
        wanted -= sizes[last]
        last += 1
    return last, wanted


@kernel
def prune_last_front(
    values: Matrix, n_obj: int, order: Ints, rank: Ints, crowding: Floats, wanted: int
) -> None:
    """Rewrite `crowding` in the last front: `PRUNED` for who must go, up to date for the rest.

    `order` lists the feasible points by their first objective.
    """
    last, room = last_front(rank, wanted)
    members, size = scratch(len(order) + 1, np.int64), 0
    for i in order:
        members[unsigned(size)] = i
        size += rank[unsigned(i)] == last
    if size <= room or size > MOST_POINTS:
        return
    padded = (size + LANES - 1) & -LANES
    distance, queue = scratch(padded, np.float64), scratch(padded, np.int32)
    store(queue, padded - LANES, LANES, lane_numbers() | _GONE)
    if n_obj == 2:
        has_pruned = _prune_chain(values, members[:size], room, queue, distance)
    else:
        has_pruned = _prune_cloud(values, n_obj, members[:size], room, queue, distance)
    for i in range(size if has_pruned else 0):
        crowding[unsigned(members[i])] = where(queue[i] == _GONE, PRUNED, distance[i])


@step
def _prune_chain(values: Floats, members: Ints, room: int, queue: Any, distance: Floats) -> bool:
    """With two objectives the front is a chain, and a removal changes only its two neighbours.

    Return False if all its points are the same.
    """
    size, first, last = len(members), members[0], members[len(members) - 1]
    x, y = scratch(size, np.float64), scratch(size, np.float64)
    before, after = scratch(size, np.int64), scratch(size, np.int64)
    #: Each point's shifted distance from the one before it, and from the one after it.
    to_before, to_after = scratch(size, np.float64), scratch(size, np.float64)
    across = 1.0 / (0.5 * values[last, 0] - 0.5 * values[first, 0])
    down = 1.0 / (0.5 * values[first, 1] - 0.5 * values[last, 1])
    if not (across < np.inf and down < np.inf):
        return False
    for i in range(size):
        point = unsigned(members[i])
        x[i], y[i] = 0.5 * values[point, 0], 0.5 * values[point, 1]
        before[i], after[i] = i - 1, i + 1
    for i in range(0, size - 1, LANES):
        count = size - 1 - i
        dx = across * (load(x, i + 1, count) - load(x, i, count))
        dy = down * (load(y, i, count) - load(y, i + 1, count))
        store(to_after, i, count, _link(dx, dy))
        store(to_before, i + 1, count, _link(dy, dx))
    to_before[0] = to_after[0] = to_before[size - 1] = to_after[size - 1] = np.inf
    for i in range(0, size, LANES):
        gap = load(to_before, i, size - i) * load(to_after, i, size - i)
        store(distance, i, size - i, gap)
        store(
            queue, i, size - i, _ticket(as_type(bits_of(gap) >> 32, np.int32), lane_numbers() + i)
        )
    for _ in range(size - larger(room, 2)):
        gone = unsigned(_most_crowded(queue))
        left, right, queue[gone] = unsigned(before[gone]), unsigned(after[gone]), _GONE
        after[left], before[right] = right, left
        wide, high = across * (x[right] - x[left]), down * (y[left] - y[right])
        to_after[left] = _link(wide, high) if left > 0 else np.inf
        to_before[right] = _link(high, wide) if after[right] < size else np.inf
        for own in (left, right):
            distance[own] = to_before[own] * to_after[own]
            queue[own] = _ticket(bits_of(distance[own]) >> 32, int(np.int64(own)))
    return True


@scalar
def _link(worse: Lanes, better: Lanes) -> Lanes:
    """The squared shifted distance to a neighbour that is so much worse, and so much better."""
    return worse * worse + LEAK * (better * better)


@step
def _prune_cloud(
    values: Floats, n_obj: int, members: Ints, room: int, queue: Any, distance: Floats
) -> bool:
    """A removal only ever widens distances, so a stale one is measured again when it is next.

    Return False if all points are the same.
    """
    size, position = len(members), scratch((n_obj, len(queue)), np.float32)
    nearest = scratch(size, np.int64)
    if not _scale(values, members, position, nearest):
        return False
    for i in range(size):
        distance[i] = np.inf
        queue[i] = _ticket(_SINGLE_INFINITY, i)
        if nearest[i] != NOBODY:
            _measure(position, i, nearest, queue, distance)
    left = size
    while left > room:
        i = _most_crowded(queue)
        if nearest[i] != NOBODY and queue[unsigned(nearest[i])] == _GONE:
            _measure(position, i, nearest, queue, distance)
        else:
            position[0, i], queue[i], nearest[i], left = np.inf, _GONE, NOBODY, left - 1
    for i in range(size):
        if nearest[i] != NOBODY and queue[unsigned(nearest[i])] == _GONE:
            _measure(position, i, nearest, queue, distance)
    return True


@loop
def _scale(values: Floats, members: Ints, position: Any, nearest: Ints) -> bool:
    """Make each objective count the same, and mark its ends, which stay longest.

    Lanes beyond the points are infinitely far away. Return whether there are any ends.
    """
    size, has_ends = len(members), False
    for i in range(size):
        nearest[i] = i
    for k in range(len(position)):
        low = high = 0
        bottom, top = np.inf, -np.inf
        for i in range(size):
            value = 0.5 * values[unsigned(members[i]), k]
            low, bottom = (i, value) if value < bottom else (low, bottom)
            high, top = (i, value) if value > top else (high, top)
        per_unit = 1.0 / (top - bottom)
        if per_unit < np.inf:
            nearest[low], nearest[high], has_ends = NOBODY, NOBODY, True
        else:
            per_unit = 0.0
        beyond = from_bits(lane_numbers() * 0 + _SINGLE_INFINITY)
        store(position, (k + 1) * position.shape[1] - LANES, LANES, beyond)
        for i in range(size):
            position[k, i] = EXTENT * ((0.5 * values[unsigned(members[i]), k] - bottom) * per_unit)
    return has_ends


@loop
def _measure(position: Any, i: int, nearest: Ints, queue: Any, distance: Floats) -> None:
    """Note the least squared shifted distance from point i to another, and that point."""
    n_obj, padded, own = len(position), position.shape[1], unsigned(i)
    found, last = lane_numbers() | _GONE, n_obj - 1
    a, b, c = position[0, own], position[unsigned(last >> 1), own], position[unsigned(last), own]
    for j in range(0, padded, LANES):
        gap = _shifted(load(position, j, LANES) - a)
        gap = gap + _shifted(load(position, (last >> 1) * padded + j, LANES) - b)
        gap = gap + _shifted(load(position, last * padded + j, LANES) - c)
        for k in range(1, last if last > 2 else 0):  # three objectives need no loop
            if k != last >> 1:
                gap = gap + _shifted(load(position, k * padded + j, LANES) - position[k, own])
        numbers = lane_numbers() + j
        found = where(numbers == i, found, smaller(found, (bits_of(gap) & -MOST_POINTS) | numbers))
    best = least(found)
    nearest[own] = best & (MOST_POINTS - 1) if best < _SINGLE_INFINITY else NOBODY
    queue[own] = _ticket(best, i)
    distance[own] = from_bits((best & -MOST_POINTS) << 29)  # the same, but for a constant factor


@scalar
def _shifted(excess: Lanes) -> Lanes:
    return excess * larger(excess, LEAK * excess)


@scalar
def _ticket(bits: Lanes, point: Lanes) -> Lanes:
    """Return an integer that rises with a distance, and whose last bits name the point.

    `bits` are the distance's first 32. Those of a float that is not negative rise with it.
    """
    return (bits & -MOST_POINTS) | (MOST_POINTS - 1 - point)


@scalar
def _most_crowded(queue: Any) -> int:
    """Return the last of the points with the least distance."""
    lowest = load(queue, 0, LANES)
    for i in range(LANES, len(queue), LANES):
        lowest = smaller(lowest, load(queue, i, LANES))
    return MOST_POINTS - 1 - (least(lowest) & (MOST_POINTS - 1))
