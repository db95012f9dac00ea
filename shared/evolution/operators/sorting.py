"""Stable index sorts without unpredictable branches. No key may be NaN."""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.kernels.intrinsics import (
    BLOCK,
    bits_of,
    count_below,
    lowest_bit,
    scratch,
    unsigned,
)
from skerry.shared.kernels.jit import loop, scalar, step


@step
def argsort(keys: Floats, order: Ints) -> None:
    """Fill `order` with the indices that sort `keys`, equal keys in their own order.

    A comparison sort of random keys spends most of its time on mispredicted branches. Here a
    key's place in its block is a count of smaller keys, which vectorises, and blocks are merged
    with conditional moves.
    """
    count = len(keys)
    block, spare_order = scratch(BLOCK, np.float64), scratch(count, np.int64)
    _sort(keys, block, order, spare_order, scratch(count, np.int64), scratch(count, np.int64))


@loop
def _sort(
    keys: Floats, block: Floats, order: Ints, spare_order: Ints, placed: Ints, spare: Ints
) -> None:
    count, width = len(keys), BLOCK
    while width < count:  # so that the last merge ends in the caller's array
        order, spare_order, width = spare_order, order, 2 * width
    for start in range(0, count, BLOCK):
        _sort_block(keys[start : start + BLOCK], start, block, order[start:], placed[start:])
    width = BLOCK
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            _merge(placed, order, start, middle, end, spare, spare_order)
        placed, spare, order, spare_order, width = spare, placed, spare_order, order, 2 * width


@scalar
def _sort_block(keys: Floats, start: int, block: Floats, order: Ints, placed: Ints) -> None:
    """`placed` gets the keys as integers in the same order, which compare sooner than floats."""
    for i in range(BLOCK):
        block[i] = keys[i] if i < len(keys) else np.inf
    taken = 0
    for i in range(len(keys)):
        key = block[i]
        smaller = count_below(block, key)
        place = unsigned(smaller + lowest_bit(~(taken >> smaller)))  # behind any equal keys
        taken |= 1 << int(np.int64(place))
        bits = bits_of(key + 0.0)  # −0 becomes 0
        order[place], placed[place] = start + i, bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@scalar
def _merge(
    keys: Ints, order: Ints, start: int, middle: int, end: int, merged: Ints, merged_order: Ints
) -> None:
    """Merge two runs, of which the second is no longer. It works from both ends at once, since
    each step has to wait for the one before. Neither end can run out within the shorter length.
    """
    left, right, last_left, last_right = start, middle, middle - 1, end - 1
    for k in range(end - middle):
        from_left = int(keys[unsigned(left)] <= keys[unsigned(right)])
        source, place = unsigned(right + (-from_left & (left - right))), unsigned(start + k)
        merged[place], merged_order[place] = keys[source], order[source]
        left, right = left + from_left, right + 1 - from_left
        from_left = int(keys[unsigned(last_left)] > keys[unsigned(last_right)])
        source = unsigned(last_right + (-from_left & (last_left - last_right)))
        place = unsigned(end - 1 - k)
        merged[place], merged_order[place] = keys[source], order[source]
        last_left, last_right = last_left - from_left, last_right - 1 + from_left
    for place in range(start + end - middle, middle):
        takes_left = right > last_right or (left <= last_left and keys[left] <= keys[right])
        source = unsigned(left if takes_left else right)
        merged[place], merged_order[place] = keys[source], order[source]
        left, right = left + takes_left, right + (not takes_left)


@step
def lexsort(columns: Floats, order: Ints) -> None:
    """Fill `order` with the indices that sort points by their first value, then their second, …

    `columns` has one row per objective and one column per point.
    """
    argsort(columns[0], order)
    count, first, second = len(order), columns[0], columns[min(1, len(columns) - 1)]
    # Ties are common, and a branch on each would often be mispredicted. Most are in order already.
    unsure, n_unsure, end = scratch(count, np.int64), 0, 0
    for i in range(count - 1):
        a, b = unsigned(order[i]), unsigned(order[i + 1])
        may_follow = (second[a] > second[b]) | ((len(columns) > 2) & (second[a] == second[b]))
        unsure[unsigned(n_unsure)] = i
        n_unsure += (first[a] == first[b]) & may_follow
    for i in range(n_unsure):
        start = unsure[i]
        if start < end:
            continue
        end, tied = start + 2, first[unsigned(order[start])]
        while start > 0 and first[unsigned(order[start - 1])] == tied:
            start -= 1
        while end < count and first[unsigned(order[end])] == tied:
            end += 1
        if end - start > BLOCK:
            _sort_ties(columns, order[start:end])
        else:
            _insert_ties(columns, order, start, end)


@scalar
def _insert_ties(columns: Floats, order: Ints, start: int, end: int) -> None:
    """Sort a few points whose first values are equal by their others. It is mostly a pair."""
    for i in range(start + 1, end):
        point, place = order[i], i
        while place > start:
            other, k = order[place - 1], 0
            while k + 1 < len(columns) and columns[k, other] == columns[k, point]:
                k += 1
            if columns[k, other] <= columns[k, point]:
                break
            order[place] = other
            place -= 1
        order[place] = point


@step
def _sort_ties(columns: Floats, tied: Ints) -> None:
    """Sort many points whose first values are equal by their others, in place."""
    keys, order = scratch(len(tied), np.float64), scratch(len(tied), np.int64)
    for k in range(len(columns) - 1, 0, -1):
        for i in range(len(tied)):
            keys[i] = columns[k, tied[i]]
        argsort(keys, order)
        for i in range(len(tied)):
            order[i] = tied[order[i]]
        for i in range(len(tied)):
            tied[i] = order[i]
