"""Bounded simulated binary crossover (SBX; Deb and Agrawal 1995).

The genes that cross are gathered into flat vectors, on which all the arithmetic vectorises.
"""

import numpy as np

from skerry.shared.arrays import Floats, Ints, Words
from skerry.shared.evolution.operators.genes import (
    CATEGORICAL,
    INTEGER,
    clip,
    larger,
    raise_all,
    smaller,
)
from skerry.shared.evolution.streams import advance, unit_of
from skerry.shared.kernels.intrinsics import lowest_bit, scratch, unsigned
from skerry.shared.kernels.jit import loop, step
from skerry.shared.kernels.vectormath import exp2, log2

#: Parents closer than this share of a variable's range pass that gene on unchanged.
SAME_GENE = 1e-14

#: Genes are worked off once this many have gathered. A pair may add 64 more at a time.
BATCH = 192
ROOM = BATCH + 64 + 8

#: The vectors of a batch. They lie `ROOM` apart in one array, so the compiler sees no overlap.
FIRST, SECOND, LOWER, UPPER, DOWN, UP = range(0, 6 * ROOM, ROOM)


@step
def simulated_binary_crossover(
    stream: Words, rows: Floats, box: Floats, probability: float, eta: float
) -> None:
    """Cross rows 0 and 1, 2 and 3, … in place.

    A pair crosses with `probability`, and then each of its genes with probability ½. An odd last
    row has no partner. Integers are rounded afterwards. Categories have no order, so they are
    only swapped.
    """
    batch, where, words = (
        scratch(6 * ROOM, np.float64),
        scratch(ROOM, np.int64),
        scratch(ROOM, np.int64),
    )
    _cross_pairs(stream, rows, rows.reshape(rows.size), box, probability, eta, batch, where, words)
    for j in range(box.shape[1]):
        if box[2, j] == INTEGER:
            for i in range(len(rows)):
                rows[i, j] = np.rint(rows[i, j])


@loop
def _cross_pairs(
    stream: Words,
    rows: Floats,
    genes: Floats,
    box: Floats,
    probability: float,
    eta: float,
    batch: Floats,
    where: Ints,
    words: Ints,
) -> None:
    lower, upper, kind = box[0], box[1], box[2]
    n_var, width = len(lower), rows.shape[1]
    count = int(np.int64(0))  # a literal would compile `_cross` twice
    state = stream[0], stream[1], stream[2], stream[3]  # in registers, for the inner loop's sake
    for first in range(0, len(rows) - 1, 2):
        word, state = advance(state)
        if unit_of(word) >= probability:
            continue
        mother, father = rows[first], rows[first + 1]
        for base in range(0, n_var, 64):
            crossing, state = advance(state)  # one bit for each gene
            if n_var - base < 64:
                crossing &= (1 << (n_var - base)) - 1
            while crossing != 0:
                gene = base + lowest_bit(crossing)
                j, k, crossing = unsigned(gene), unsigned(count), crossing & (crossing - 1)
                a, b, low, high = mother[j], father[j], lower[j], upper[j]
                word, state = advance(state)
                where[k], words[k] = first * width + gene, word
                batch[unsigned(FIRST + count)], batch[unsigned(SECOND + count)] = a, b
                batch[unsigned(LOWER + count)], batch[unsigned(UPPER + count)] = low, high
                if kind[j] != CATEGORICAL:
                    count += abs(a - b) > SAME_GENE * (high - low)
                elif word & 1:
                    mother[j], father[j] = b, a
            if count >= BATCH:
                _cross(batch, words, count, eta, genes, where, width)
                count = 0
    _cross(batch, words, count, eta, genes, where, width)
    stream[0], stream[1], stream[2], stream[3] = state


@loop
def _cross(
    batch: Floats, words: Ints, count: int, eta: float, genes: Floats, where: Ints, width: int
) -> None:
    """Replace genes[where] and their partners one row down by a pair of children each.

    A gene's random word sets the spread of both children, and its last bit who gets the lower.
    """
    padded = (count + 7) & -8  # whole vectors are quicker than a remainder
    for vector in (FIRST, SECOND, LOWER, UPPER):
        for k in range(8):
            batch[unsigned(vector + count + k)] = np.nan  # what lay there may be slow: a subnormal
    for k in range(padded):
        a, b = batch[FIRST + k], batch[SECOND + k]
        low, high = smaller(a, b), larger(a, b)
        half_gap = 0.5 * high - 0.5 * low
        batch[DOWN + k] = half_gap / (half_gap + (low - batch[LOWER + k]))
        batch[UP + k] = half_gap / (half_gap + (batch[UPPER + k] - high))
    spread_factors(batch[DOWN : DOWN + padded], words, eta)
    spread_factors(batch[UP : UP + padded], words, eta)
    for k in range(padded):
        a, b, lower, upper = batch[FIRST + k], batch[SECOND + k], batch[LOWER + k], batch[UPPER + k]
        middle, half_gap = 0.5 * a + 0.5 * b, 0.5 * abs(a - b)
        batch[FIRST + k] = clip(middle - batch[DOWN + k] * half_gap, lower, upper)
        batch[SECOND + k] = clip(middle + batch[UP + k] * half_gap, lower, upper)
    for k in range(count):
        swap = width & -(words[k] & 1)
        genes[unsigned(where[k] + swap)] = batch[FIRST + k]
        genes[unsigned(where[k] + width - swap)] = batch[SECOND + k]


@loop
def spread_factors(values: Floats, words: Ints, eta: float) -> None:
    """Turn each 1/β, where β is the spread that would reach the bound, into the random spread β_q.

    α = 2 − β^−(η+1), and β_q = (uα)^(1/(η+1)) if uα ≤ 1, else (2 − uα)^−(1/(η+1)).
    """
    raise_all(values, eta + 1.0)
    root = 1.0 / (eta + 1.0)
    for k in range(len(values)):
        draw = unit_of(words[k]) * (2.0 - values[k])
        contracts = draw <= 1.0
        values[k] = log2(draw if contracts else 2.0 - draw) * (root if contracts else -root)
    for k in range(len(values)):
        values[k] = exp2(values[k])
