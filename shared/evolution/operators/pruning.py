"""Thinning the last front one point at a time.

Textbook NSGA-II drops all the most crowded points at once, and so loses both of two close
neighbours. Here distances are brought up to date after each removal (as in Kukkonen and Deb 2006).
A point is measured by how far it is from being dominated (the shifted distance of Li, Yang and Liu
2014). Unlike crowding distance, that means something with three or more objectives, and it favours
the points that are closest to the true front. By itself it would empty a front's flat stretches,
so a little of the plain distance is added. With two objectives, the distances to both neighbours
are multiplied, which is close to the hypervolume that the point alone gives.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.evolution.operators.genes import larger
from skerry.shared.evolution.operators.sorting import argsort
from skerry.shared.kernels.intrinsics import bits_of, scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar, step

#: The crowding distance of a point that has been pruned: below every real one.
PRUNED = -1.0

#: This takes O(n²), so a larger front is cut in the textbook way. It must be a power of two.
MOST_POINTS = 512

#: The weight of a squared difference in which the other point is better. Where worse, it is 1.
LEAK = 1 / 64

#: In place of a point's nearest: it is an end of the front, or has gone.
NOBODY = -1
#: A `queue` holds each point's `_ticket`, or this.
_GONE = 0x7FFFFFFFFFFFFFFF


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
def prune_last_front(values: Matrix, n_obj: int, rank: Ints, crowding: Floats, wanted: int) -> None:
    """Rewrite `crowding` in the last front: `PRUNED` for who must go, up to date for the rest."""
    last, room = last_front(rank, wanted)
    members = scratch(len(rank) + 1, np.int64)
    size, has_ends = 0, False
    for i in range(len(rank)):
        members[unsigned(size)] = i
        size += rank[i] == last
        has_ends |= (rank[i] == last) & (crowding[i] == np.inf)
    if size == room or size > MOST_POINTS or not has_ends:  # infeasible points have no ends
        return
    position, distance = scratch((n_obj, size), np.float64), scratch(size, np.float64)
    queue, nearest = scratch(size, np.int64), scratch(size, np.int64)
    _scale(values, members, position, nearest)
    if n_obj == 2:
        order, links = scratch(size, np.int64), scratch((2, size), np.int64)
        argsort(position[0], order)
        _prune_chain(position, order, room, nearest, links, queue, distance)
    else:
        _prune_cloud(position, room, nearest, scratch((3, size), np.float64), queue, distance)
    for i in range(size):
        crowding[unsigned(members[i])] = PRUNED if queue[i] == _GONE else distance[i]


@loop
def _scale(values: Floats, members: Ints, position: Floats, nearest: Ints) -> None:
    """Make each objective count the same, and mark its ends, which stay longest."""
    n_obj, size = position.shape
    for i in range(size):
        nearest[i] = i
    for k in range(n_obj):
        low = high = 0
        least, most = np.inf, -np.inf
        for i in range(size):
            value = position[k, i] = 0.5 * values[unsigned(members[i]), k]
            low, least = (i, value) if value < least else (low, least)
            high, most = (i, value) if value > most else (high, most)
        if most > least:
            nearest[low] = nearest[high] = NOBODY
            for i in range(size):
                position[k, i] /= most - least


@loop
def _prune_chain(
    position: Floats,
    order: Ints,
    room: int,
    nearest: Ints,
    links: Ints,
    queue: Ints,
    distance: Floats,
) -> None:
    """With two objectives the front is a chain, and a removal changes only its two neighbours."""
    size, before, after = len(order), links[0], links[1]
    for place in range(size):
        before[unsigned(order[place])] = order[place - 1] if place > 0 else NOBODY
        after[unsigned(order[place])] = order[place + 1] if place + 1 < size else NOBODY
    for i in range(size):
        _measure_link(position, i, nearest, links, queue, distance)
    for _ in range(size - room):
        gone = _most_crowded(queue)
        left, right, queue[gone] = before[gone], after[gone], _GONE
        if left != NOBODY:
            after[left] = right
            _measure_link(position, left, nearest, links, queue, distance)
        if right != NOBODY:
            before[right] = left
            _measure_link(position, right, nearest, links, queue, distance)


@scalar
def _measure_link(
    position: Floats, i: int, nearest: Ints, links: Ints, queue: Ints, distance: Floats
) -> None:
    own = unsigned(i)
    left, right, gap = links[0, own], links[1, own], np.inf
    if nearest[own] != NOBODY:
        gap = 0.0  # with one neighbour, it is the copy of an end
        if left != NOBODY and right != NOBODY:
            gap = _link(position, unsigned(left), own) * _link(position, unsigned(right), own)
    distance[own], queue[own] = gap, _ticket(gap, i)


@scalar
def _link(position: Floats, j: int, i: int) -> float:
    return _shifted(position[0, j], position[0, i]) + _shifted(position[1, j], position[1, i])


@loop
def _prune_cloud(
    position: Floats, room: int, nearest: Ints, work: Floats, queue: Ints, distance: Floats
) -> None:
    """A removal only ever widens distances, so a stale one is measured again when it is next."""
    size, absent = len(queue), work[0]
    for i in range(size):
        absent[i], distance[i] = 0.0, np.inf
    for i in range(size):
        if nearest[i] != NOBODY:
            distance[i], nearest[i] = _nearest(position, absent, i, work)
        queue[i] = _ticket(distance[i], i)
    left = size
    while left > room:
        i = _most_crowded(queue)
        if nearest[i] != NOBODY and absent[nearest[i]]:
            distance[i], nearest[i] = _nearest(position, absent, i, work)
            queue[i] = _ticket(distance[i], i)
        else:
            absent[i], queue[i], nearest[i], left = np.inf, _GONE, NOBODY, left - 1
    for i in range(size):
        if nearest[i] != NOBODY and absent[nearest[i]]:
            distance[i], nearest[i] = _nearest(position, absent, i, work)


@loop
def _nearest(position: Floats, absent: Floats, i: int, work: Floats) -> tuple[float, int]:
    """Return the least squared shifted distance from point i to another, and that point."""
    gaps, found, last, least = work[1], work[2], len(position) - 1, _GONE
    absent[i], so_far = np.inf, absent
    for k in range(last - 2):  # all but three objectives, which the next loop takes at once
        own = position[k, i]
        for j in range(len(gaps)):
            gaps[j] = so_far[j] + _shifted(position[k, j], own)
        so_far = gaps
    first, second, third = position[max(0, last - 2)], position[max(0, last - 1)], position[last]
    a, b, c = first[i], second[i], third[i]
    for j in range(len(gaps)):
        gap = so_far[j] + _shifted(first[j], a) + _shifted(second[j], b) + _shifted(third[j], c)
        found[j], least = gap, min(least, (bits_of(gap) & -MOST_POINTS) | j)
    absent[i], j = 0.0, least & (MOST_POINTS - 1)
    return found[j], NOBODY if absent[j] or j == i else j


@scalar
def _shifted(theirs: float, own: float) -> float:
    excess = theirs - own
    return excess * larger(excess, LEAK * excess)


@scalar
def _ticket(distance: float, point: int) -> int:
    """Return an integer that rises with a distance, and whose last bits name the point.

    The bits of a float that is not negative rise with it, and a minimum of integers vectorises.
    """
    return (bits_of(distance) & -MOST_POINTS) | (MOST_POINTS - 1 - point)


@scalar
def _most_crowded(queue: Ints) -> int:
    """Return the last of the points with the least distance."""
    least = _GONE
    for i in range(len(queue)):
        least = min(least, queue[i])
    return MOST_POINTS - 1 - (least & (MOST_POINTS - 1))
