"""Thinning the last front one point at a time.

Textbook NSGA-II drops all the most crowded points at once, and so loses both of two close
neighbours. Here distances are brought up to date after each removal (Kukkonen and Deb 2006).

With three or more objectives, neighbours along an axis are not neighbours in space, so crowding
distance says little. There a point is measured by how far it is from being dominated (the shifted
distance of Li, Yang and Liu 2014), which also favours the points that are closest to the front.
"""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.evolution.sorting import argsort
from skerry.shared.intrinsics import bits_of
from skerry.shared.jit import kernel, loop, step

#: The crowding distance of a point that has been pruned: below every real one.
PRUNED = -1.0

#: Shifted distances take O(n²), so larger fronts go by crowding. This must be a power of two.
MOST_FOR_SHIFTED = 512


@step
def last_front(rank: Ints, wanted: int) -> tuple[int, int]:
    """Return the rank that the best `wanted` reach down to, and how many of that rank they hold."""
    sizes = np.empty(len(rank), np.int64)
    for i in range(len(rank)):
        sizes[i] = 0
    for i in range(len(rank)):
        sizes[rank[i]] += 1
    last = 0
    while sizes[last] < wanted:
        wanted -= sizes[last]
        last += 1
    return last, wanted


@kernel
def prune_last_front(values: Floats, n_obj: int, rank: Ints, crowding: Floats, wanted: int) -> None:
    """Rewrite `crowding` in the last front: `PRUNED` for who must go, up to date for the rest."""
    last, room = last_front(rank, wanted)
    members = np.empty(len(rank) + 1, np.int64)
    size, has_ends = 0, False
    for i in range(len(rank)):
        members[size] = i
        size += rank[i] == last
        has_ends |= (rank[i] == last) & (crowding[i] == np.inf)
    if size == room or size <= 2 or not has_ends:  # infeasible and equal points have no ends
        return

    position, orders = np.empty((n_obj, size + 2)), np.empty((n_obj, size), np.int64)
    for k in range(n_obj):  # each objective is scaled to run from 0 to 1
        for i in range(size):
            position[k, i] = 0.5 * values[members[i], k]
        order = argsort(position[k][:size])
        low = position[k, order[0]]
        extent = position[k, order[size - 1]] - low
        for i in range(size):
            position[k, i] = (position[k, i] - low) / extent if extent > 0.0 else 0.0
            orders[k, i] = order[i]
    distance = np.empty(size)
    if n_obj > 2 and size <= MOST_FOR_SHIFTED:
        _prune_by_shifted_distance(position, orders, room, distance)
    else:
        _prune_by_crowding(position, orders, room, distance)
    for i in range(size):
        crowding[members[i]] = distance[i] if distance[i] == distance[i] else PRUNED


@step
def _prune_by_shifted_distance(position: Floats, orders: Ints, room: int, distance: Floats) -> None:
    """Fill in `distance`, with NaN for a pruned point. The ends of each objective stay longest."""
    size = len(distance)
    nearest, gaps, absent = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for i in range(size):
        absent[i] = 0.0
    for i in range(size):
        distance[i], nearest[i] = _nearest(position, absent, i, gaps)
    for k in range(len(orders)):
        if position[k, orders[k, size - 1]] > 0.0:
            for end in (orders[k, 0], orders[k, size - 1]):
                distance[end], nearest[end] = np.inf, -1
    for _ in range(size - room):
        gone, least = 0, np.inf
        for i in range(size):
            if distance[i] <= least:
                gone, least = i, distance[i]
        distance[gone], nearest[gone], absent[gone] = np.nan, -1, np.inf
        for i in range(size):
            if nearest[i] == gone:
                distance[i], nearest[i] = _nearest(position, absent, i, gaps)


@loop
def _nearest(position: Floats, absent: Floats, i: int, gaps: Floats) -> tuple[float, int]:
    """Return the least squared amount by which another point is worse than i, and that point."""
    for j in range(len(gaps)):
        gaps[j] = absent[j]
    gaps[i] = np.inf
    for k in range(len(position)):
        column, own = position[k], position[k, i]
        for j in range(len(gaps)):
            worse = column[j] - own if column[j] > own else 0.0
            gaps[j] += worse * worse
    # The bits of a float that is not negative rise with it, and a minimum of integers vectorises.
    least = bits_of(np.inf) + (MOST_FOR_SHIFTED - 1)
    for j in range(len(gaps)):
        least = min(least, (bits_of(gaps[j]) & -MOST_FOR_SHIFTED) | j)
    nearest = least & (MOST_FOR_SHIFTED - 1)
    return gaps[nearest], nearest


@step
def _prune_by_crowding(position: Floats, orders: Ints, room: int, distance: Floats) -> None:
    """Fill in `distance`, with NaN for a pruned point."""
    n_obj, size = orders.shape
    # Each objective links the points in rising order. Two extra nodes stand beyond its ends.
    below, above = np.empty((n_obj, size + 2), np.int64), np.empty((n_obj, size + 2), np.int64)
    for k in range(n_obj):
        previous = size
        for i in orders[k]:
            below[k, i], above[k, previous], previous = previous, i, i
        above[k, previous] = size + 1
        position[k, size + 1] = np.inf if position[k, previous] > 0.0 else 0.0
        position[k, size] = -position[k, size + 1]

    # A knock-out tree finds the most crowded: node n holds the winner of nodes 2n and 2n + 1.
    tree = np.empty(2 * size, np.int64)
    for i in range(size):
        distance[i], tree[size + i] = _distance(position, below, above, i), i
    for node in range(size - 1, 0, -1):
        tree[node] = _more_crowded(distance, tree[2 * node], tree[2 * node + 1])
    for _ in range(size - room):
        gone = tree[1]
        for k in range(n_obj):
            below[k, above[k, gone]], above[k, below[k, gone]] = below[k, gone], above[k, gone]
        _update(tree, distance, gone, np.nan)
        for k in range(n_obj):
            for i in (below[k, gone], above[k, gone]):
                if i < size:
                    _update(tree, distance, i, _distance(position, below, above, i))


@loop
def _distance(position: Floats, below: Ints, above: Ints, i: int) -> float:
    total = 0.0
    for k in range(len(position)):
        total += position[k, above[k, i]] - position[k, below[k, i]]
    return total


@loop
def _more_crowded(distance: Floats, a: int, b: int) -> int:
    """Of equals, the later point goes first. A pruned point, marked by NaN, never wins."""
    b_wins = (distance[b] < distance[a]) | ((distance[b] == distance[a]) & (b > a))
    return b if b_wins | (distance[a] != distance[a]) else a


@loop
def _update(tree: Ints, distance: Floats, i: int, value: float) -> None:
    """Raise a point's distance, and replay the rounds that it had won."""
    distance[i] = value
    node = (len(distance) + i) >> 1
    while node > 0 and tree[node] == i:
        tree[node] = _more_crowded(distance, tree[2 * node], tree[2 * node + 1])
        node >>= 1
