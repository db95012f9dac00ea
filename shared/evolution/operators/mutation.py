"""Bounded polynomial mutation (Deb 2001)."""

import math

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Words
from skerry.shared.evolution.operators.genes import CATEGORICAL, INTEGER, clip, raise_all
from skerry.shared.evolution.operators.repeats import mark_repeats
from skerry.shared.evolution.streams import advance, next_below, next_word, unit_of
from skerry.shared.kernels.intrinsics import LANES, flat, scratch, unsigned
from skerry.shared.kernels.jit import loop, scalar, step
from skerry.shared.kernels.lanes import larger, load, rounded, rounded_down, smaller, store, where
from skerry.shared.kernels.vectormath import log2

#: Genes are gathered into a `batch` of so many, on which the arithmetic runs in lanes.
BATCH = 32
#: Where the vectors of a batch begin.
VALUE, LOWER, UPPER, KIND, DRAW, WEIGHT, MUTANT = range(0, 7 * BATCH, BATCH)

#: A small discrete space may have no new point left; a child that is still a repeat then stays.
TRIES_FOR_A_NEW_POINT = 8
#: A real gene that has moved by this share of its range, and not to a bound, makes a new point.
LEAST_MOVE = 1e-9


@step
def polynomial_mutation(
    stream: Words, rows: Floats, box: Floats, probability: float, eta: float
) -> None:
    """Mutate each gene with `probability`, in place.

    The distance to the next mutated gene is geometric, so one draw skips all genes in between.
    """
    if probability <= 0.0:
        return
    places, batch = scratch(BATCH, np.int64), scratch(7 * BATCH, np.float64)
    n_var, genes = box.shape[1], flat(rows)
    n_genes, per_row = len(rows) * n_var, 1.0 / n_var
    genes_per_bit = math.log(2.0) / math.log1p(-probability)
    position, count = -1, 0
    state = stream[0], stream[1], stream[2], stream[3]  # in registers
    while True:
        word, state = advance(state)
        skipped = log2(unit_of(word)) * genes_per_bit
        is_past = not skipped < n_genes - position - 1
        if is_past or count == BATCH:
            _mutate(batch, count, eta, genes, places)
            count = 0
        if is_past:
            break
        position += 1 + int(skipped)
        row = int((position + 0.5) * per_row)  # dividing integers is slow
        j = position - row * n_var
        word, state = advance(state)
        places[unsigned(count)] = row * rows.shape[1] + j
        _gather(batch, count, genes[unsigned(places[unsigned(count)])], box, j, word)
        count += 1
    stream[0], stream[1], stream[2], stream[3] = state


@step
def mutate_repeats(stream: Words, rows: Floats, children: Floats, box: Floats, eta: float) -> None:
    """Mutate a random gene of each child that repeats a parent or a sibling, until it is new."""
    size, width, n_var, genes = len(children), children.shape[1], box.shape[1], flat(children)
    is_repeat, repeats = scratch(size, np.int64), scratch(size, np.int64)
    places, batch = scratch(BATCH, np.int64), scratch(7 * BATCH, np.float64)
    n_repeats, is_unsure = 0, True
    for _ in range(TRIES_FOR_A_NEW_POINT):
        if is_unsure:
            mark_repeats(rows, children, n_var, is_repeat)
            n_repeats, is_unsure = 0, False
            for i in range(size):
                repeats[unsigned(n_repeats)] = i
                n_repeats += is_repeat[i]
        n_left = 0
        for first in range(0, n_repeats, BATCH):
            count = smaller(BATCH, n_repeats - first)
            for k in range(count):
                j = next_below(stream, n_var)
                places[k] = repeats[unsigned(first + k)] * width + j
                _gather(batch, k, genes[unsigned(places[k])], box, j, next_word(stream))
            _mutate(batch, count, eta, genes, places)
            for k in range(count):
                gene, lower, upper = batch[MUTANT + k], batch[LOWER + k], batch[UPPER + k]
                has_moved = abs(gene - batch[VALUE + k]) > LEAST_MOVE * (upper - lower)
                repeats[unsigned(n_left)] = repeats[unsigned(first + k)]
                n_left += not (has_moved & (lower < gene) & (gene < upper))
                is_unsure |= batch[KIND + k] != 0.0
        n_repeats = n_left


@scalar
def _gather(batch: Floats, k: int, gene: float, box: Floats, j: int, word: int) -> None:
    place, variable = unsigned(k), unsigned(j)
    batch[place], batch[unsigned(DRAW + k)] = gene, unit_of(word)
    batch[unsigned(LOWER + k)], batch[unsigned(UPPER + k)] = box[0, variable], box[1, variable]
    batch[unsigned(KIND + k)] = box[2, variable]


@loop
def _mutate(batch: Floats, count: int, eta: float, genes: Floats, places: Ints) -> None:
    """Mutate the first `count` genes of a batch, each by its draw, and put them in their places.

    An integer moves by at least 1, and a category becomes any other.
    """
    weights = batch[WEIGHT : WEIGHT + ((count + LANES - 1) & -LANES)]
    for k in range(0, count, LANES):
        value, draw = load(batch, VALUE + k, count - k), load(batch, DRAW + k, count - k)
        lower, upper = load(batch, LOWER + k, count - k), load(batch, UPPER + k, count - k)
        room = where(draw < 0.5, value - lower, upper - value)
        store(weights, k, LANES, 1.0 - room / (upper - lower))
    raise_all(weights, eta + 1.0)
    for k in range(0, count, LANES):
        draw = load(batch, DRAW + k, count - k)
        side = 2.0 * smaller(draw, 1.0 - draw)
        store(weights, k, LANES, side + (1.0 - side) * load(weights, k, LANES))
    raise_all(weights, 1.0 / (eta + 1.0))
    for k in range(0, count, LANES):
        value, draw = load(batch, VALUE + k, count - k), load(batch, DRAW + k, count - k)
        lower, upper = load(batch, LOWER + k, count - k), load(batch, UPPER + k, count - k)
        kind, goes_down = load(batch, KIND + k, count - k), draw < 0.5
        shift = (1.0 - load(weights, k, LANES)) * (upper - lower)
        has_room = where(goes_down, value - lower, upper - value) > 0.0
        shift = where(kind == INTEGER, where(has_room, larger(rounded(shift), 1.0), -1.0), shift)
        moved = clip(value + where(goes_down, 0.0 - shift, shift), lower, upper)
        other = rounded_down(draw * (upper - lower))
        other = smaller(where(other < value, other, other + 1.0), upper)
        store(batch, MUTANT + k, LANES, where(kind == CATEGORICAL, other, moved))
    for k in range(count):
        genes[unsigned(places[k])] = batch[MUTANT + k]
