"""Bounded polynomial mutation (Deb 2001)."""

import math

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Words
from skerry.shared.evolution.operators.genes import (
    CATEGORICAL,
    INTEGER,
    clip,
    larger,
    raise_all,
    smaller,
)
from skerry.shared.evolution.operators.repeats import clear, is_repeat, table_size
from skerry.shared.evolution.streams import next_below, next_word, unit_of
from skerry.shared.kernels.intrinsics import scratch, unsigned
from skerry.shared.kernels.jit import loop, step
from skerry.shared.kernels.vectormath import log2

#: Genes are mutated this many at a time, so that their powers run as vectors.
BATCH = 64

#: A small discrete space may have no new point left; a child that is still a repeat then stays.
TRIES_FOR_A_NEW_POINT = 8


@step
def polynomial_mutation(
    stream: Words, rows: Floats, box: Floats, probability: float, eta: float
) -> None:
    """Mutate each gene with `probability`, in place.

    The distance to the next mutated gene is geometric, so one draw skips all genes in between.
    """
    if probability <= 0.0:
        return
    places, work = scratch((2, BATCH), np.int64), scratch((2, BATCH), np.float64)
    n_var = box.shape[1]
    n_genes, per_row = len(rows) * n_var, 1.0 / n_var
    genes_per_bit = math.log(2.0) / math.log1p(-probability)
    position, count = -1, int(np.int64(0))  # a literal would compile `_mutate` twice
    while True:
        skipped = log2(unit_of(next_word(stream))) * genes_per_bit
        is_past = not skipped < n_genes - position - 1
        if is_past or count == BATCH:
            _mutate(rows, places, work, count, box, eta)
            count = 0
        if is_past:
            return
        position += 1 + int(skipped)
        row, k = int((position + 0.5) * per_row), unsigned(count)  # dividing integers is slow
        places[0, k], places[1, k] = row, position - row * n_var
        work[0, k] = unit_of(next_word(stream))
        count += 1


@step
def mutate_repeats(stream: Words, rows: Floats, children: Floats, box: Floats, eta: float) -> None:
    """Mutate a random gene of each child that repeats a parent or a sibling, until it is new."""
    table = scratch(table_size(len(rows) + len(children)), np.int64)
    _mutate_repeats(
        stream,
        rows,
        children,
        box,
        eta,
        table,
        scratch((2, 1), np.int64),
        scratch((2, 1), np.float64),
    )


@loop
def _mutate_repeats(
    stream: Words,
    rows: Floats,
    children: Floats,
    box: Floats,
    eta: float,
    table: Ints,
    places: Ints,
    work: Floats,
) -> None:
    clear(table)
    for i in range(len(rows) + len(children)):
        for _ in range(TRIES_FOR_A_NEW_POINT):
            if not is_repeat(table, rows, children, i, box.shape[1]) or i < len(rows):
                break
            places[0, 0], places[1, 0] = i - len(rows), next_below(stream, box.shape[1])
            work[0, 0] = unit_of(next_word(stream))
            _mutate(children, places, work, places.shape[1], box, eta)


@loop
def _mutate(rows: Floats, places: Ints, work: Floats, count: int, box: Floats, eta: float) -> None:
    """Mutate the genes at the first `count` places, each by its uniform draw in `work[0]`.

    An integer moves by at least 1, and a category becomes any other.
    """
    draws, weights = work[0], work[1, :count]
    for k in range(count):
        i, j = unsigned(places[0, k]), unsigned(places[1, k])
        below, above = rows[i, j] - box[0, j], box[1, j] - rows[i, j]
        weights[k] = 1.0 - (below if draws[k] < 0.5 else above) / (box[1, j] - box[0, j])
    raise_all(weights, eta + 1.0)
    for k in range(count):
        side = 2.0 * smaller(draws[k], 1.0 - draws[k])
        weights[k] = side + (1.0 - side) * weights[k]
    raise_all(weights, 1.0 / (eta + 1.0))
    for k in range(count):
        i, j = unsigned(places[0, k]), unsigned(places[1, k])
        value, lower, upper, kind = rows[i, j], box[0, j], box[1, j], box[2, j]
        shift = (1.0 - weights[k]) * (upper - lower)
        if kind == CATEGORICAL:
            other = np.floor(draws[k] * (upper - lower))
            rows[i, j] = smaller(other + (other >= value), upper)
            continue
        if kind == INTEGER:
            has_room = value > lower if draws[k] < 0.5 else value < upper
            shift = larger(float(np.rint(shift)), 1.0) if has_room else -1.0
        rows[i, j] = clip(value + shift * math.copysign(1.0, draws[k] - 0.5), lower, upper)
