"""Differential steps between points that are neighbours on the front (as in MOEA/D-DE)."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evolution.operators.genes import clip, store_allowed, unless_category
from skerry.shared.evolution.streams import next_below, next_word, unit_of
from skerry.shared.kernels.intrinsics import LANES, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar
from skerry.shared.kernels.lanes import load, where
from skerry.shared.kernels.vectormath import exp2

#: A neighbour is the nearest of so many rows.
RIVALS = 16
MUTATED_SHARE = 0.45  # of the children, which also jump in one gene


@kernel
def step_between_neighbours(
    stream: Words, rows: Matrix, rank: Ints, scale: Matrix, box: Matrix, children: Matrix
) -> None:
    """Fill the variables of `children`. `scale` is the front's ideal point and its extent."""
    n_var, width = box.shape[1], rows.shape[1]
    for i in range(len(children)):
        own, other = next_below(stream, len(rows)), next_below(stream, len(rows))
        own = other if rank[other] < rank[own] else own
        first = _neighbour(stream, rows, own, scale, n_var)
        second = _neighbour(stream, rows, own, scale, n_var)
        second = own if second == first or unit_of(next_word(stream)) < 0.5 else second
        share = _either_way(stream, 0.0, 2.0)
        for j in range(0, n_var, LANES):
            left = n_var - j
            move = share * (
                load(rows, first * width + j, left) - load(rows, second * width + j, left)
            )
            moved = load(rows, own * width + j, left) + unless_category(move, j, box)
            store_allowed(children, i, j, moved, box)
        j = next_below(stream, n_var)
        if unit_of(next_word(stream)) < MUTATED_SHARE and box[2, j] == 0.0:
            jump = _either_way(stream, 2.0, 8.0) * (box[1, j] - box[0, j])
            children[i, j] = clip(children[i, j] + jump, box[0, j], box[1, j])


@scalar
def _either_way(stream: Words, fewest: float, most: float) -> float:
    """Return 1 or −1, halved a random number of times."""
    word = next_word(stream)
    return float(exp2(-fewest - (most - fewest) * unit_of(word))) * (1.0 if word & 1 else -1.0)


@loop
def _neighbour(stream: Words, rows: Floats, own: int, scale: Floats, n_var: int) -> int:
    """Return the nearest of a few other rows."""
    nearest, least = (own + 1) % len(rows), np.inf
    for _ in range(RIVALS):
        other, squares = own + 1 + next_below(stream, len(rows) - 1), 0.0
        other -= len(rows) if other >= len(rows) else 0  # quicker than a remainder
        for k in range(scale.shape[1]):
            apart = (
                rows[unsigned(other), unsigned(n_var + k)]
                - rows[unsigned(own), unsigned(n_var + k)]
            ) / scale[1, k]
            squares += apart * apart
        nearest, least = (
            where(squares < least, other, nearest),
            where(squares < least, squares, least),
        )
    return nearest
