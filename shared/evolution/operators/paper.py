"""How the paper makes children: binary tournament, bounded SBX and polynomial mutation.

`--preset paper` gives the same digits in every release. So this keeps double precision and one
random word for each gene, where variation.py is free to be quicker. The genes that cross are
gathered into flat vectors, on which all the arithmetic vectorises.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evolution.operators.crossover import SAME_GENE
from skerry.shared.evolution.operators.genes import CATEGORICAL, INTEGER, clip, raise_all
from skerry.shared.evolution.operators.mutation import polynomial_mutation
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.evolution.operators.variation import binary_tournament
from skerry.shared.evolution.streams import advance, unit_of
from skerry.shared.kernels.intrinsics import flat, lowest_bit, scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar, step
from skerry.shared.kernels.lanes import bits_of, from_bits, larger, smaller
from skerry.shared.kernels.vectormath import exp2, log2

#: One random word decides which of so many genes cross.
WORD = 64
#: Genes are worked off once this many have gathered. A pair may add a word's worth at a time.
BATCH = 192
ROOM = BATCH + WORD + 8

#: The vectors of a batch. They lie `ROOM` apart in one array, so the compiler sees no overlap,
#: and needs one register for all. WHERE and DRAW hold the bits of integers.
FIRST, SECOND, LOWER, UPPER, DOWN, UP, WHERE, DRAW = range(0, 8 * ROOM, ROOM)
#: Likewise, the `limits` have a row for each word's worth of variables, with these three parts.
LEAST, MOST, LEAST_GAP = range(0, 3 * WORD, WORD)


@kernel
def breed_as_published(
    stream: Words,
    rows: Matrix,
    rank: Ints,
    crowding: Floats,
    box: Matrix,
    operators: Floats,
    children: Matrix,
) -> None:
    """As `breed` of variation.py, with no probes, and keeping repeats."""
    winners = scratch(2 * len(rows), np.int64)
    binary_tournament(stream, rank, crowding, winners)
    for i in range(len(rows)):
        copy_row(rows, winners[i], children, i)
    _crossover(stream, children, box, operators[0], operators[1])
    polynomial_mutation(stream, children, box, operators[2], operators[3])


@step
def _crossover(stream: Words, rows: Floats, box: Floats, probability: float, eta: float) -> None:
    """Cross rows 0 and 1, 2 and 3, … in place.

    A pair crosses with `probability`, and then each of its genes with probability ½. An odd last
    row has no partner. Integers are rounded afterwards. Categories have no order, so they are
    only swapped.
    """
    n_var = box.shape[1]
    limits = scratch(((n_var + WORD - 1) // WORD, 3 * WORD), np.float64)
    n_integers = _fill_limits(box, limits)
    batch = scratch(8 * ROOM, np.float64)
    _cross_pairs(stream, flat(rows), rows.shape[1], n_var, limits, probability, eta, batch)
    for j in range(n_var if n_integers else 0):
        if box[2, j] == INTEGER:
            for i in range(len(rows)):
                rows[i, j] = np.rint(rows[i, j])


@scalar
def _fill_limits(box: Floats, limits: Floats) -> int:
    """A category gets an upper bound of −∞, and no least gap. Return the number of integers."""
    n_integers = 0
    for part in range(len(limits)):
        for k in range(min(WORD, box.shape[1] - WORD * part)):
            j = unsigned(WORD * part + k)
            lower, upper, is_category = box[0, j], box[1, j], box[2, j] == CATEGORICAL
            limits[part, unsigned(LEAST + k)] = lower
            limits[part, unsigned(MOST + k)] = -np.inf if is_category else upper
            limits[part, unsigned(LEAST_GAP + k)] = (
                -1 if is_category else SAME_GENE * (upper - lower)
            )
            n_integers += box[2, j] == INTEGER
    return n_integers


@loop
def _cross_pairs(
    stream: Words,
    genes: Floats,
    width: int,
    n_var: int,
    limits: Floats,
    probability: float,
    eta: float,
    batch: Floats,
) -> None:
    count = 0
    state = stream[0], stream[1], stream[2], stream[3]  # in registers, for the inner loop's sake
    for mother in range(0, len(genes) - width, 2 * width):
        word, state = advance(state)
        if unit_of(word) >= probability:
            continue
        for part in range(len(limits)):
            crossing, state = advance(state)  # one bit for each gene
            start, left = mother + WORD * part, n_var - WORD * part
            if left < WORD:
                crossing &= (1 << left) - 1
            while crossing != 0:
                j, crossing = lowest_bit(crossing), crossing & (crossing - 1)
                word, state = advance(state)
                a, b = genes[unsigned(start + j)], genes[unsigned(start + width + j)]
                batch[unsigned(FIRST + count)], batch[unsigned(SECOND + count)] = a, b
                batch[unsigned(LOWER + count)] = limits[part, unsigned(LEAST + j)]
                batch[unsigned(UPPER + count)] = limits[part, unsigned(MOST + j)]
                batch[unsigned(WHERE + count)] = from_bits(start + j)
                batch[unsigned(DRAW + count)] = from_bits(word)
                count += abs(a - b) > limits[part, unsigned(LEAST_GAP + j)]
            if count >= BATCH:
                _cross(batch, count, eta, genes, width)
                count = 0
    _cross(batch, count, eta, genes, width)
    stream[0], stream[1], stream[2], stream[3] = state


@loop
def _cross(batch: Floats, count: int, eta: float, genes: Floats, width: int) -> None:
    """Replace the gathered genes, and their partners one row down, by a pair of children each.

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
    spread_factors(batch[DOWN : DOWN + padded], batch[DRAW:], eta)
    spread_factors(batch[UP : UP + padded], batch[DRAW:], eta)
    for k in range(padded):
        a, b, lower, upper = batch[FIRST + k], batch[SECOND + k], batch[LOWER + k], batch[UPPER + k]
        middle, half_gap = 0.5 * a + 0.5 * b, 0.5 * abs(a - b)
        low = a if upper < lower else clip(middle - batch[DOWN + k] * half_gap, lower, upper)
        high = b if upper < lower else clip(middle + batch[UP + k] * half_gap, lower, upper)
        swaps = bits_of(batch[DRAW + k]) & 1
        batch[FIRST + k], batch[SECOND + k] = high if swaps else low, low if swaps else high
    for k in range(count):
        where = bits_of(batch[WHERE + k])
        genes[unsigned(where)], genes[unsigned(where + width)] = batch[FIRST + k], batch[SECOND + k]


@loop
def spread_factors(values: Floats, words: Floats, eta: float) -> None:
    """Turn each 1/β, where β is the spread that would reach the bound, into the random spread β_q.

    α = 2 − β^−(η+1), and β_q = (uα)^(1/(η+1)) if uα ≤ 1, else (2 − uα)^−(1/(η+1)).
    `words` holds the random bits of each u.
    """
    raise_all(values, eta + 1.0)
    root = 1.0 / (eta + 1.0)
    for k in range(len(values)):
        draw = unit_of(bits_of(words[k])) * (2.0 - values[k])
        contracts = draw <= 1.0
        values[k] = log2(draw if contracts else 2.0 - draw) * (root if contracts else -root)
    for k in range(len(values)):
        values[k] = exp2(values[k])
