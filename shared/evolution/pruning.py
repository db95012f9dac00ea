"""Thinning the last front one point at a time.

Textbook NSGA-II drops all the most crowded points at once, and so loses both of two close
neighbours. Here distances are brought up to date after each removal (as in Kukkonen and Deb 2006).
A point is measured by how far it is from being dominated (the shifted distance of Li, Yang and Liu
2014). Unlike crowding distance, that means something with three or more objectives, and it favours
the points that are closest to the true front.
"""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.intrinsics import bits_of
from skerry.shared.jit import kernel, loop, step

#: The crowding distance of a point that has been pruned: below every real one.
PRUNED = -1.0

#: This takes O(n²), so a larger front is cut in the textbook way. It must be a power of two.
MOST_POINTS = 512

#: In place of a point's nearest: it has yet to be found, or it is not to be looked for.
UNKNOWN, NOBODY = -1, -2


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
    if size == room or size > MOST_POINTS or not has_ends:  # infeasible points have no ends
        return

    position, distance = np.empty((n_obj, size)), np.empty(size)
    nearest, gaps, absent = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for i in range(size):
        distance[i], nearest[i], absent[i] = np.inf, UNKNOWN, 0.0
    for k in range(n_obj):
        low = high = 0
        for i in range(size):
            position[k, i] = 0.5 * values[members[i], k]
            low = i if position[k, i] < position[k, low] else low
            high = i if position[k, i] > position[k, high] else high
        extent = position[k, high] - position[k, low]
        if extent > 0.0:  # each objective counts the same, and its ends stay longest
            nearest[low] = nearest[high] = NOBODY
            for i in range(size):
                position[k, i] /= extent

    gone = UNKNOWN
    for left in range(size, room - 1, -1):
        for i in range(size):
            if nearest[i] == gone:
                distance[i], nearest[i] = _nearest(position, absent, i, gaps)
        if left > room:
            least = np.inf
            for i in range(size):
                if distance[i] <= least:
                    gone, least = i, distance[i]
            distance[gone], nearest[gone], absent[gone] = np.nan, NOBODY, np.inf
    for i in range(size):
        crowding[members[i]] = PRUNED if absent[i] else distance[i]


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
    least = bits_of(np.inf) + (MOST_POINTS - 1)
    for j in range(len(gaps)):
        least = min(least, (bits_of(gaps[j]) & -MOST_POINTS) | j)
    nearest = least & (MOST_POINTS - 1)
    return gaps[nearest], nearest
