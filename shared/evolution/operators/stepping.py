"""Steps from the points of a staircase, each with a step size of its own (as in UP-MO-CMA-ES).

A stretch of the front shares the shape of its steps, and so learns it many times sooner than its
points would alone. A shape is a matrix A, and a step is σAz with z ~ N(0, I).
"""

import math

import numpy as np

from skerry.shared.basics.arrays import Cube, Floats, Ints, Matrix, Words
from skerry.shared.evolution.operators.genes import clip, store_allowed, unless_category
from skerry.shared.evolution.operators.staircase import area_at, row_at
from skerry.shared.evolution.streams import nearly_normal, next_below, next_word, unit_of
from skerry.shared.kernels.intrinsics import LANES
from skerry.shared.kernels.jit import kernel, loop
from skerry.shared.kernels.lanes import load, store

#: The rows of a step's notes: z, Az, and then its parent's row, its stretch and its step size.
NORMAL, SHAPED, ORIGIN = range(3)
SMALLEST_STEP, LARGEST_STEP = 1e-10, 0.5
#: A parent is an end of the front with this chance, and else the best of so many points.
END_SHARE, RIVALS = 0.15, 6
#: This share of children instead lies on the line through the parent and a point near it.
BLEND_SHARE = 0.3
#: A step size changes by e to this power, times how far its success differs from the usual.
STEP_RATE = 0.5


@kernel
def propose(
    stream: Words,
    stairs: Matrix,
    points: Matrix,
    count: int,
    shapes: Cube,
    box: Matrix,
    children: Matrix,
) -> Floats:
    """Fill the variables of `children`, and return the notes that `learn` needs."""
    n_var = box.shape[1]
    notes = np.empty((len(children), 3, max(3, n_var)))
    for i in range(len(children)):
        place = _parent(stream, stairs, count)
        row, stretch = row_at(stairs, place), place * len(shapes) // count
        parent, normal, shaped = points[row], notes[i, NORMAL, :n_var], notes[i, SHAPED, :n_var]
        mate, share, size = parent, 0.0, clip(parent[n_var], SMALLEST_STEP, LARGEST_STEP)
        if count > 1 and unit_of(next_word(stream)) < BLEND_SHARE:
            word = next_word(stream)
            away = int(math.exp(unit_of(word) * math.log(count) / 2)) * (1 if word & 1 else -1)
            other = place + away if 0 <= place + away < count else place - away
            mate = points[row_at(stairs, min(max(other, 0), count - 1))]
            share, size, stretch = unit_of(next_word(stream)) - 0.25, 0.0, -1
        for j in range(0, n_var, LANES):
            store(normal, j, n_var - j, nearly_normal(next_word(stream)))
        for j in range(0, n_var, LANES):
            left, own = n_var - j, load(parent, j, n_var - j)
            move = share * (load(mate, j, left) - own)
            if stretch >= 0:
                step = 0.0 * own
                for k in range(n_var):
                    step = step + normal[k] * load(shapes, (stretch * n_var + k) * n_var + j, left)
                store(shaped, j, left, step)
                move = size * step * (load(box, n_var + j, left) - load(box, j, left))
            store_allowed(children, i, j, own + unless_category(move, j, box), box)
        notes[i, ORIGIN, 0], notes[i, ORIGIN, 1], notes[i, ORIGIN, 2] = row, stretch, size
    return notes


@loop
def _parent(stream: Words, stairs: Floats, count: int) -> int:
    """Now and then an end of the front. Else, of a few points, the one that adds most."""
    word = next_word(stream)
    if count < 3 or unit_of(word) < max(END_SHARE, 2.0 / count):
        return (word & 1) * (count - 1)
    best = 1 + next_below(stream, count - 2)
    for _ in range(RIVALS - 1):
        other = 1 + next_below(stream, count - 2)
        best = other if area_at(stairs, other) > area_at(stairs, best) else best
    return best


@kernel
def learn(points: Matrix, shapes: Cube, notes: Cube, entered: Ints, usual: float) -> None:
    """Lengthen steps, and stretch their shape, where they entered the staircase; else shorten.

    `usual` is the share of steps that is meant to enter.
    """
    n_var = shapes.shape[1]
    for i in range(len(notes)):
        row, stretch, size = int(notes[i, ORIGIN, 0]), int(notes[i, ORIGIN, 1]), notes[i, ORIGIN, 2]
        if stretch < 0:
            continue
        surprise = (entered[i] >= 0) - usual
        points[row, n_var] = size * math.exp(STEP_RATE * surprise)
        if entered[i] >= 0:
            points[entered[i], n_var] = points[row, n_var]
        normal, shaped, squares = notes[i, NORMAL], notes[i, SHAPED], 1e-300
        for j in range(n_var):
            squares += normal[j] * normal[j]
        # The shape keeps its volume: what it gains along z, it loses in all directions.
        rate = surprise / (n_var + 3.0)
        along, all_round = (math.exp(rate) - 1.0) / squares, math.exp(-rate / n_var)
        for j in range(0, n_var, LANES):
            step = along * load(shaped, j, n_var - j)
            for k in range(n_var):
                start = (stretch * n_var + k) * n_var + j
                column = all_round * (load(shapes, start, n_var - j) + normal[k] * step)
                store(shapes, start, n_var - j, column)
