"""Trials that each change one variable of a base point, and what they tell about that variable.

`notes` has a column for each variable. Numbers from a checkpoint are never trusted as indices.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evolution.operators.genes import allowed, clip
from skerry.shared.evolution.operators.ranking import violation_of
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.evolution.streams import next_word, unit_of
from skerry.shared.kernels.jit import kernel, scalar
from skerry.shared.kernels.vectormath import exp2

#: The rows of `notes`: how far its range has been scanned; the size of a local step, as a share of
#: that range; and the share of its recent trials that traded one objective for another.
SCANNED, STEP, TRADES = range(3)
#: Multiples of this fill a range evenly, however many of them there are.
GOLDEN = 0.6180339887498949
FIRST_STEP, SMALLEST_STEP = 0.02, 1e-9
LOCAL_SHARE = 0.35
#: The rows of `points`: the best point so far, and that with all the newest improvements.
BEST, BASE = range(2)


@kernel
def vary_one_each(
    stream: Words, points: Matrix, notes: Matrix, box: Matrix, trials: Matrix
) -> Ints:
    """Make the first trial the base point. Return the variable that each of the others changes.

    A variable that only moves the point along the front is mostly passed over.
    """
    n_var, changed = box.shape[1], np.empty(len(trials), np.int64)
    j = int(unit_of(next_word(stream)) * n_var) % n_var
    for i in range(len(trials)):
        for k in range(n_var):
            trials[i, k] = allowed(points[BASE, k], box, k)
        j = (j + 1) % n_var
        while unit_of(next_word(stream)) < clip(notes[TRADES, j], 0.0, 0.85):
            j = (j + 1) % n_var
        changed[i], word, extent = j, next_word(stream), box[1, j] - box[0, j]
        if i == 0:
            continue
        if box[2, j] == 0.0 and unit_of(next_word(stream)) < LOCAL_SHARE:
            step = notes[STEP, j] * exp2(4.0 * unit_of(word) - 2.0) * (1.0 if word & 1 else -1.0)
            value = trials[i, j] + step * extent
        else:
            notes[SCANNED, j] = (clip(notes[SCANNED, j], 0.0, 1.0) + GOLDEN) % 1.0
            margin = 0.0 if box[2, j] == 0.0 else 0.5  # so that the ends are drawn as often
            value = box[0, j] - margin + notes[SCANNED, j] * (extent + 2.0 * margin)
        trials[i, j] = allowed(value, box, j)
    return changed


@kernel
def join_improvements(
    trials: Matrix,
    changed: Ints,
    points: Matrix,
    notes: Matrix,
    box: Matrix,
    scale: Matrix,
    is_strict: bool,
) -> int:
    """Give the base point the best value of each variable. Return the best trial, or −1.

    If the base point was no better than the best, variables interact, and it goes back to that.
    `scale` is the ideal point and the extent of the front. Constraints count if `is_strict`.
    """
    n_var, n_obj, first = box.shape[1], scale.shape[1], 0
    gains, leader = np.zeros(n_var), -1
    copy_row(trials, first, points, BASE)
    was_worse = _gain(points, BASE, points, BEST, n_var, scale, is_strict) > 0.0
    for j in range(n_var):
        notes[STEP, j] = 0.6 * notes[STEP, j] if notes[STEP, j] > SMALLEST_STEP else FIRST_STEP
    for i in range(len(trials)):
        if _gain(points, BEST, trials, i, n_var, scale, is_strict) > 0.0:
            copy_row(trials, i, points, BEST)
            leader = i
        j, gain = changed[i], _gain(trials, first, trials, i, n_var, scale, is_strict)
        if i > 0 and violation_of(trials, i, n_var, n_obj) < np.inf:
            notes[TRADES, j] += 0.05 * (_trades(trials, i, n_var, n_obj) - notes[TRADES, j])
        if gain > gains[j] and trials[i, j] != trials[0, j]:  # a noisy objective gains by luck
            moved = abs(trials[i, j] - trials[0, j]) / (box[1, j] - box[0, j])
            gains[j], points[BASE, j], notes[STEP, j] = (
                gain,
                trials[i, j],
                min(moved, FIRST_STEP / 4),
            )
    if was_worse:
        copy_row(points, BEST, points, BASE)
    return leader


@kernel
def adopt_better(rows: Matrix, points: Matrix, n_var: int, scale: Matrix, is_strict: bool) -> None:
    """Go on from any row that dominates the best point."""
    for i in range(len(rows)):
        if _gain(points, BEST, rows, i, n_var, scale, is_strict) > 0.0:
            copy_row(rows, i, points, BEST)
            copy_row(rows, i, points, BASE)


@scalar
def _gain(
    old: Floats, a: int, new: Floats, b: int, n_var: int, scale: Floats, is_strict: bool
) -> float:
    """Return by how much row b of `new` dominates row a of `old`, or 0 if it does not."""
    n_obj, total = scale.shape[1], 0.0
    before, after = violation_of(old, a, n_var, n_obj), violation_of(new, b, n_var, n_obj)
    if before == np.inf or after == np.inf or (is_strict and before != after):
        return min(before - after, 1e300) if after < before else 0.0
    for k in range(n_obj):
        step = old[a, n_var + k] - new[b, n_var + k]
        if step < 0.0:
            return 0.0
        total += step / scale[1, k]
    return total


@scalar
def _trades(trials: Floats, i: int, n_var: int, n_obj: int) -> bool:
    is_better = is_worse = False
    for k in range(n_var, n_var + n_obj):
        is_better |= trials[i, k] < trials[0, k]
        is_worse |= trials[i, k] > trials[0, k]
    return is_better and is_worse
