"""Thinning the last front one point at a time (Kukkonen and Deb 2006).

Textbook NSGA-II drops all the most crowded points at once, and so loses both of two close
neighbours. Here the neighbours' distances are brought up to date after each removal.
"""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.evolution.sorting import argsort
from skerry.shared.jit import loop, step

#: The crowding distance of a point that has been pruned: below every real one.
PRUNED = -1.0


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


@step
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

    # Each objective links the points in rising order. Two extra nodes stand beyond its ends.
    position = np.empty((n_obj, size + 2))
    below, above = np.empty((n_obj, size + 2), np.int64), np.empty((n_obj, size + 2), np.int64)
    for k in range(n_obj):
        for i in range(size):
            position[k, i] = 0.5 * values[members[i], k]
        order = argsort(position[k][:size])
        low = position[k, order[0]]
        extent, previous = position[k, order[size - 1]] - low, size
        for i in order:
            position[k, i] = (position[k, i] - low) / extent if extent > 0.0 else 0.0
            below[k, i], above[k, previous], previous = previous, i, i
        above[k, previous] = size + 1
        position[k, size + 1] = np.inf if extent > 0.0 else 0.0
        position[k, size] = -position[k, size + 1]

    # A knock-out tree finds the most crowded: node n holds the winner of nodes 2n and 2n + 1.
    distance, tree = np.empty(size), np.empty(2 * size, np.int64)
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
    for i in range(size):
        crowding[members[i]] = distance[i] if distance[i] == distance[i] else PRUNED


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
