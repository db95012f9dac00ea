"""Stable index sorts without unpredictable branches. No key may be NaN."""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.jit import step

BLOCK = 32


@step
def argsort(keys: Floats) -> Ints:
    """Return the indices that sort `keys`, equal keys in their own order.

    A comparison sort of random keys spends most of its time on mispredicted branches. Here a
    key's place in its block is a count of smaller keys, which vectorises, and blocks are merged
    with conditional moves.
    """
    count = len(keys)
    order, spare_order = np.empty(count, np.int64), np.empty(count, np.int64)
    placed, spare = np.empty(count), np.empty(count)
    block = np.empty(BLOCK)
    for start in range(0, count, BLOCK):
        size = min(BLOCK, count - start)
        for i in range(BLOCK):
            block[i] = keys[start + i] if i < size else np.inf
        for i in range(size):
            order[start + i] = -1
        for i in range(size):
            key, smaller = block[i], 0
            for j in range(BLOCK):
                smaller += block[j] < key
            place = start + smaller
            while order[place] >= 0:  # an equal key came first
                place += 1
            order[place], placed[place] = start + i, key
    width = BLOCK
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for place in range(start, end):
                from_left = right == end or (left < middle and placed[left] <= placed[right])
                source = left if from_left else right
                spare[place], spare_order[place] = placed[source], order[source]
                left += from_left
                right += not from_left
        placed, spare = spare, placed
        order, spare_order = spare_order, order
        width *= 2
    return order


@step
def lexsort(columns: Floats) -> Ints:
    """Return the indices that sort points by their first value, then their second, and so on.

    `columns` has one row per objective and one column per point.
    """
    order = argsort(columns[0])
    count = len(order)
    start = 0
    while start < count:
        end = start + 1
        while end < count and columns[0, order[end]] == columns[0, order[start]]:
            end += 1
        if end - start > 1:
            _sort_ties(columns, order[start:end])
        start = end
    return order


@step
def _sort_ties(columns: Floats, tied: Ints) -> None:
    """Sort points whose first values are equal by their other values, in place."""
    if len(tied) <= BLOCK:  # nearly always a pair: insertion needs no allocation
        for i in range(1, len(tied)):
            point, place = tied[i], i
            while place > 0:
                other, k = tied[place - 1], 0
                while k + 1 < len(columns) and columns[k, other] == columns[k, point]:
                    k += 1
                if columns[k, other] <= columns[k, point]:
                    break
                tied[place] = other
                place -= 1
            tied[place] = point
        return
    keys = np.empty(len(tied))
    for k in range(len(columns) - 1, 0, -1):
        for i in range(len(tied)):
            keys[i] = columns[k, tied[i]]
        order = argsort(keys)
        for i in range(len(tied)):
            order[i] = tied[order[i]]
        for i in range(len(tied)):
            tied[i] = order[i]
