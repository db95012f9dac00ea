"""Non-dominated sorting and crowding distance (Deb et al. 2002), for any number of objectives.

A *row* is one individual: variables, then objectives, then constraints. A row is *failed* if an
objective is not finite or a constraint is NaN. Feasible rows rank by Pareto dominance, infeasible
ones after them by their total violation, and failed ones last.
"""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.evolution.sorting import argsort, lexsort
from skerry.shared.jit import kernel, loop, scalar, step

WORD = 64


@scalar
def violation_of(rows: Floats, i: int, n_var: int, n_obj: int) -> float:
    """Return a row's total violation: 0 if it is feasible, and infinity if it has failed."""
    total = 0.0
    for j in range(n_var, n_var + n_obj):
        total += 0.0 * rows[i, j]  # NaN unless finite
    for j in range(n_var + n_obj, rows.shape[1]):
        total += 0.0 if rows[i, j] <= 0.0 else rows[i, j]
    return total if total == total else np.inf


@kernel
def rank_rows(rows: Floats, n_var: int, n_obj: int, rank: Ints, crowding: Floats) -> None:
    """Fill in each row's rank, 0 for the best front, and its crowding distance in that front."""
    count = len(rows)
    feasible, others = np.empty(count, np.int64), np.empty(count, np.int64)
    violation = np.empty(count)
    n_feasible = n_others = 0
    for i in range(count):
        total = violation_of(rows, i, n_var, n_obj)
        if total == 0.0:
            feasible[n_feasible] = i
            n_feasible += 1
        else:
            others[n_others] = i
            violation[n_others] = total
            n_others += 1

    unsorted, objectives = np.empty((n_obj, n_feasible)), np.empty((n_obj, n_feasible))
    for i in range(n_feasible):
        for k in range(n_obj):
            unsorted[k, i] = rows[feasible[i], n_var + k]
    order = lexsort(unsorted)
    for k in range(n_obj):
        for i in range(n_feasible):
            objectives[k, i] = unsorted[k, order[i]]
    orders = _orders_by_objective(objectives)
    front = _sweep_fronts(objectives) if n_obj <= 2 else _bitset_fronts(objectives, orders)
    distance = _crowding_distances(objectives, orders, front)
    level = -1
    for i in range(n_feasible):
        rank[feasible[order[i]]], crowding[feasible[order[i]]] = front[i], distance[i]
        level = max(level, front[i])

    if n_others > 0:
        previous = 0.0
        for i in argsort(violation[:n_others]):
            level += violation[i] != previous
            previous = violation[i]
            rank[others[i]], crowding[others[i]] = level, 0.0


@step
def _orders_by_objective(objectives: Floats) -> Ints:
    """Return, for each objective, an order in which it rises within every front.

    Here and below, `objectives` has one row per objective, and its columns are the feasible
    points in lexicographic order. Along a front of two objectives one falls as the other rises,
    so they need no further sort.
    """
    n_obj, count = objectives.shape
    orders = np.empty((n_obj, count), np.int64)
    for i in range(count):
        orders[n_obj - 1, i] = count - 1 - i
        orders[0, i] = i
    if n_obj > 2:
        for k in range(1, n_obj):
            order = argsort(objectives[k])
            for i in range(count):
                orders[k, i] = order[i]
    return orders


@step
def _sweep_fronts(objectives: Floats) -> Ints:
    """Non-dominated sorting of one or two objectives in O(n log n).

    Only an earlier point can dominate. The lowest second objective seen in each front rises from
    front to front, so a binary search finds the first front that does not dominate a point.
    """
    first, second = objectives[0], objectives[len(objectives) - 1]
    count = len(first)
    front, lowest = np.empty(count, np.int64), np.empty(count + 1)
    n_fronts = 0
    lowest[0] = np.inf
    for i in range(count):
        if i > 0 and first[i] == first[i - 1] and second[i] == second[i - 1]:
            front[i] = front[i - 1]
            continue
        level, span = 0, n_fronts + 1
        while span > 1:
            half = span >> 1
            level += half * (lowest[level + half - 1] <= second[i])
            span -= half
        front[i], lowest[level] = level, second[i]
        n_fronts = max(n_fronts, level + 1)
        lowest[n_fronts] = np.inf
    return front


@step
def _bitset_fronts(objectives: Floats, orders: Ints) -> Ints:
    """Non-dominated sorting of any number of objectives in O(m n² / 64) time and O(n) memory.

    A point dominates those that follow it in every objective's order. Points take their turn as
    dominators 64 at a time, one bit each, so one pass along an order compares them with all.
    """
    n_obj, count = objectives.shape
    front, dominators = np.empty(count, np.int64), np.empty(count, np.int64)
    bit, is_repeat = np.empty(count, np.int64), np.empty(count, np.int64)
    for i in range(count):
        front[i] = bit[i] = 0
        same = i > 0
        for k in range(n_obj):
            same &= objectives[k, i] == objectives[k, i - 1]
        is_repeat[i] = same

    for start in range(0, count, WORD):
        end = min(start + WORD, count)
        unranked = int(np.int64(0))  # a literal would compile `_rank_block` twice
        for i in range(start, end):
            bit[i] = (1 - is_repeat[i]) << (i - start)  # a repeat's original stands in for it
            dominators[i] = unranked
            unranked |= bit[i]
        for i in range(end, count):
            dominators[i] = unranked
        for k in range(1, n_obj):
            passed = 0
            for i in orders[k]:
                dominators[i] &= passed
                passed |= bit[i]
        _rank_block(unranked, bit[start:end], dominators[start:], front[start:])
        for i in range(start, end):
            bit[i] = 0

    for i in range(count):
        if is_repeat[i]:
            front[i] = front[i - 1]
    return front


@loop
def _rank_block(unranked: int, bit: Ints, dominators: Ints, front: Ints) -> None:
    """Settle the fronts of a block of points, best first, and push back all that they dominate."""
    while unranked != 0:
        level = 1 << 62
        for i in range(len(bit)):
            level = min(level, front[i] if bit[i] & unranked else 1 << 62)
        members = 0
        for i in range(len(bit)):
            members |= bit[i] if (front[i] == level) & (dominators[i] & unranked == 0) else 0
        for i in range(len(front)):
            front[i] = max(front[i], level + 1 if dominators[i] & members else 0)
        unranked &= ~members


@step
def _crowding_distances(objectives: Floats, orders: Ints, front: Ints) -> Floats:
    """The crowding distance of every point in its own front, all fronts in one pass.

    Each objective adds the gap between a point's neighbours over the front's extent; its two
    ends get infinity. A constant objective adds nothing. In a front of one or two, all are ends.
    """
    n_obj, count = objectives.shape
    distance = np.empty(count)
    start, filled = np.empty(count + 1, np.int64), np.empty(count + 1, np.int64)
    chain = np.empty(count, np.int64)  # the points front by front, each front in rising order
    n_fronts = 0
    for i in range(count):
        distance[i], filled[i] = 0.0, 0
    for i in range(count):
        filled[front[i]] += 1
        n_fronts = max(n_fronts, front[i] + 1)
    start[0] = 0
    for level in range(n_fronts):
        start[level + 1] = start[level] + filled[level]

    for k in range(n_obj):
        values = objectives[k]
        for level in range(n_fronts):
            filled[level] = start[level]
        for i in orders[k]:
            chain[filled[front[i]]] = i
            filled[front[i]] += 1
        for level in range(n_fronts):
            first, last = start[level], start[level + 1] - 1
            # Halved, because the difference of two finite numbers can overflow.
            extent = 0.5 * values[chain[last]] - 0.5 * values[chain[first]]
            if extent > 0.0 or last - first < 2:
                distance[chain[first]] = distance[chain[last]] = np.inf
                for j in range(first + 1, last):
                    gap = 0.5 * values[chain[j + 1]] - 0.5 * values[chain[j - 1]]
                    distance[chain[j]] += gap / extent
    return distance
