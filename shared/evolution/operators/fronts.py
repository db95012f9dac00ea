"""Non-dominated sorting: three methods, by the number of objectives and of points.

Throughout, `objectives` has one row per objective, and its columns are feasible points in
lexicographic order. So only an earlier point can dominate a later one. Each method fills in
`front`, 0 for the best, and takes memory in proportion to the points.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.kernels.intrinsics import copy_numbers, scratch, unsigned
from skerry.shared.kernels.jit import loop, scalar, step
from skerry.shared.kernels.lanes import bits_of, smaller

WORD = 64


@loop
def first_front(objectives: Floats, order: Ints, members: Ints) -> int:
    """List the best front of two objectives, and return its size. `order` goes by the first alone.

    A point joins if it is lower than all before it, or repeats the lowest. If it is lower at the
    same first value, it takes the place of that one and of its repeats. Masks stand in for
    branches, which would be mispredicted.
    """
    size = place_of_lowest = first_of_lowest = 0
    lowest = np.inf
    for i in range(len(order)):
        point = order[i]
        first, second = (
            bits_of(objectives[0, unsigned(point)] + 0.0),
            objectives[1, unsigned(point)],
        )
        is_lower, is_level = -int(second < lowest), -int(first == first_of_lowest)
        size += (place_of_lowest - size) & is_lower & is_level
        members[unsigned(size)] = point
        place_of_lowest += (size - place_of_lowest) & is_lower
        first_of_lowest ^= (first ^ first_of_lowest) & is_lower
        size -= is_lower | (is_level & -int(second <= lowest))
        lowest = smaller(second, lowest)
    return size


@loop
def sweep_fronts(objectives: Floats, lowest: Floats, front: Ints) -> None:
    """One or two objectives in O(n log n). `lowest` has room for one more than the points.

    The lowest second objective seen in each front rises from front to front, so a binary search
    finds the first front that does not dominate a point.
    """
    first, second = objectives[0], objectives[len(objectives) - 1]
    n_fronts = level = 0
    last_first = last_second = np.nan
    lowest[0] = np.inf
    for i in range(len(first)):
        is_repeat, before = (first[i] == last_first) & (second[i] == last_second), level
        last_first, last_second = first[i], second[i]
        level = _count_up_to(lowest, 0, n_fronts, last_second)
        level = before if is_repeat else level
        front[i], lowest[unsigned(level)] = level, last_second
        n_fronts = max(n_fronts, level + 1)
        lowest[unsigned(n_fronts)] = np.inf


@scalar
def _count_up_to(rising: Floats, start: int, size: int, value: float) -> int:
    """Return how many of `size` rising numbers, from `start` on, are at most `value`."""
    count, span = 0, size + 1
    while span > 1:
        half = span >> 1
        count += half & -int(rising[unsigned(start + count + half - 1)] <= value)
        span -= half
    return count


@step
def staircase_fronts(objectives: Floats, front: Ints) -> None:
    """Three objectives, with O(log² n) comparisons for each point.

    Seen along the first objective, the points so far of a front form a staircase: the third
    objective falls as the second rises. One look at it tells whether that front dominates a point.
    """
    count = len(front)
    # A staircase that outgrows its place moves to one of twice the size, so this is room enough.
    seconds, thirds = scratch(4 * count, np.float64), scratch(4 * count, np.float64)
    start, size, room = scratch(count, np.int64), scratch(count, np.int64), scratch(count, np.int64)
    n_fronts = used = 0
    for i in range(count):
        if _repeats_last(objectives, i):
            front[i] = front[i - 1]
            continue
        second, third = objectives[1, i], objectives[2, i]
        level, beyond, place = 0, n_fronts, 0
        while level < beyond:
            middle = (level + beyond) >> 1
            before = _count_up_to(seconds, start[middle], size[middle], second)
            if before > 0 and thirds[start[middle] + before - 1] <= third:
                level = middle + 1
            else:
                beyond, place = middle, before
        if level == n_fronts:
            start[level] = size[level] = room[level] = 0
            n_fronts += 1
        if size[level] == room[level]:
            _move(seconds, thirds, start[level], used, size[level])
            start[level], room[level] = used, max(1, 2 * room[level])
            used += room[level]
        first = hidden = start[level] + place  # the steps that the new one hides give way to it
        end = start[level] + size[level]
        while hidden < end and thirds[hidden] >= third:
            hidden += 1
        _move(seconds, thirds, hidden, first + 1, end - hidden)
        seconds[first], thirds[first], front[i] = second, third, level
        size[level] += 1 - (hidden - first)


@scalar
def _move(seconds: Floats, thirds: Floats, source: int, target: int, count: int) -> None:
    copy_numbers(seconds[source : source + count], seconds[target : target + count])
    copy_numbers(thirds[source : source + count], thirds[target : target + count])


@scalar
def _repeats_last(objectives: Floats, i: int) -> bool:
    same = i > 0
    for k in range(len(objectives)):
        same &= objectives[k, i] == objectives[k, i - 1]
    return same


@step
def bitset_fronts(objectives: Floats, orders: Ints, front: Ints) -> None:
    """Any number of objectives in O(m n² / 64), given the order of the points by each.

    A point dominates those that follow it in every order. Points take their turn as dominators
    64 at a time, one bit each, so one pass along an order compares them with all.
    """
    n_obj, count = objectives.shape
    dominators, bit, is_repeat = (
        scratch(count, np.int64),
        scratch(count, np.int64),
        scratch(count, np.int64),
    )
    for i in range(count):
        front[i], bit[i], is_repeat[i] = 0, 0, i > 0
    for k in range(n_obj):
        for i in range(count - 1):
            is_repeat[unsigned(i + 1)] &= objectives[k, i] == objectives[k, unsigned(i + 1)]
    for start in range(0, count, WORD):
        end = min(start + WORD, count)
        unranked = 0
        for k in range(end - start):
            i = unsigned(start + k)
            bit[i] = (1 - is_repeat[i]) << k  # a repeat's original stands in for it
            dominators[i] = unranked
            unranked |= bit[i]
        for i in range(end, count):
            dominators[unsigned(i)] = unranked
        for k in range(1, n_obj):
            passed = 0
            for place in range(count):
                point = unsigned(orders[k, place])
                dominators[point] &= passed
                passed |= bit[point]
        _rank_block(unranked, bit[start:end], dominators[start:], front[start:])
        for i in range(start, end):
            bit[unsigned(i)] = 0
    level = 0
    for i in range(count):
        level += (front[i] - level) & (is_repeat[i] - 1)
        front[i] = level


@loop
def _rank_block(unranked: int, bit: Ints, dominators: Ints, front: Ints) -> None:
    """Settle the fronts of a block of points, best first, and push back all that they dominate."""
    level = front[0]
    for i in range(len(bit)):
        level = min(level, front[i])
    while unranked != 0:
        members = 0
        for i in range(len(bit)):
            members |= bit[i] if (front[i] == level) & (dominators[i] & unranked == 0) else 0
        members &= unranked
        for i in range(len(front) if members else 0):
            front[i] = max(front[i], level + 1 if dominators[i] & members else 0)
        unranked, level = unranked & ~members, level + 1
