"""Stable index sorts without unpredictable branches. No key may be NaN."""

from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.kernels.intrinsics import COUNTED, copy_numbers, count_below, scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar, step
from skerry.shared.kernels.lanes import bits_of

#: Up to so many keys, comparing each with all is quicker than a merge.
BLOCK = 128
#: Ties of up to so many are settled by insertion.
FEW = 32


@kernel
def argsort(keys: Floats, order: Ints) -> None:
    """Fill `order` with the indices that sort `keys`, equal keys in their own order.

    A comparison sort of random keys spends most of its time on mispredicted branches. Here a
    key's place in its block is a count of smaller keys, which vectorises, and blocks are merged
    with conditional moves.
    """
    count = len(keys)
    exact, placed = scratch(count, np.int64), scratch(count, np.int64)
    work = scratch(BLOCK, np.int32), scratch(BLOCK, np.int32), scratch(BLOCK, np.int32)
    for i in range(count):  # integers in the same order, which compare sooner than floats
        bits = bits_of(keys[i] + 0.0)  # −0 becomes 0
        exact[i] = bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)
    for start in range(0, count, BLOCK):
        _sort_block(exact[start : start + BLOCK], start, *work, order[start:], placed[start:])
    if count > BLOCK:
        _merge_blocks(placed, order, exact, scratch(count, np.int64))


@scalar
def _sort_block(
    keys: Ints, start: int, coarse: Any, below: Any, seen: Any, order: Ints, placed: Ints
) -> None:
    """Sort by the 31 bits in which the keys differ most, and then mend what those left open."""
    count, least, most = len(keys), keys[0], keys[0]
    for i in range(count):
        least, most = min(least, keys[i]), max(most, keys[i])
    span = float((most >> 1) - (least >> 1))
    shift = max(0, (bits_of(span) >> 52) - 1023 - 28)  # by its binary exponent
    for i in range(count):
        coarse[i], seen[i] = (keys[i] >> shift) - (least >> shift), 0
    for first in range(0, count, COUNTED):
        count_below(coarse[:count], first, below)
    for i in range(count):
        smaller = unsigned(below[i])
        place = smaller + unsigned(seen[smaller])  # behind any equal keys
        seen[smaller] += 1
        order[place], placed[place] = start + i, keys[i]
    disorder = 0
    for i in range(count - 1):
        disorder += placed[i] > placed[unsigned(i + 1)]
    if disorder:
        _insert(placed[:count], order)


@loop
def _insert(keys: Ints, order: Ints) -> None:
    """An insertion sort, for keys that are nearly in order."""
    for i in range(1, len(keys)):
        key, index, place = keys[unsigned(i)], order[unsigned(i)], i
        while place > 0 and keys[unsigned(place - 1)] > key:
            here, before = unsigned(place), unsigned(place - 1)
            keys[here], order[here], place = keys[before], order[before], place - 1
        keys[unsigned(place)], order[unsigned(place)] = key, index


@loop
def _merge_blocks(keys: Ints, order: Ints, spare: Ints, spare_order: Ints) -> None:
    count, width, result = len(keys), BLOCK, order
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            _merge(keys, order, start, middle, end, spare, spare_order)
        keys, spare, order, spare_order, width = spare, keys, spare_order, order, 2 * width
    copy_numbers(order[:count], result)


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
def order_ties(columns: Floats, order: Ints) -> None:
    """Make an `order` of points by their first value go by their second next, then their third, …

    `columns` has one row per objective and one column per point.
    """
    count, first, second = len(order), columns[0], columns[min(1, len(columns) - 1)]
    last = columns[len(columns) - 1]
    # Ties are common, and a branch on each would often be mispredicted. Most are in order already.
    unsure, n_unsure, end = scratch(count, np.int64), 0, 0
    for i in range(count - 1):
        a, b = unsigned(order[i]), unsigned(order[i + 1])
        is_undecided = (second[a] >= second[b]) & (last[a] > last[b]) | (len(columns) > 3)
        unsure[unsigned(n_unsure)] = i
        n_unsure += (first[a] >= first[b]) & ((second[a] > second[b]) | is_undecided)
    for i in range(n_unsure):
        start = unsure[i]
        if start < end:
            continue
        end, tied = start + 2, first[unsigned(order[start])]
        while start > 0 and first[unsigned(order[start - 1])] == tied:
            start -= 1
        while end < count and first[unsigned(order[end])] == tied:
            end += 1
        if end - start > FEW:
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
