"""Steps of CMA-ES and of differential evolution towards a *goal*: a weighted sum of objectives.

A goal has two rows: what is taken from each objective, and what that is then multiplied by.
"""

import numpy as np

from skerry.shared.basics.arrays import Cube, Floats, Matrix, Words
from skerry.shared.evolution.operators.cma import draw, factorise, update
from skerry.shared.evolution.operators.genes import allowed, clip
from skerry.shared.evolution.operators.ranking import violation_of
from skerry.shared.evolution.operators.sorting import argsort
from skerry.shared.evolution.streams import next_below, next_word, unit_of
from skerry.shared.kernels.jit import kernel

#: A feasible point scores less than this, and any other more.
INFEASIBLE = 1e100


@kernel
def scores_of(rows: Matrix, n_var: int, goal: Matrix) -> Floats:
    """Return a finite number for each row that is the lower the better the row is."""
    scores, n_obj = np.empty(len(rows)), goal.shape[1]
    for i in range(len(rows)):
        total, violation = 0.0, violation_of(rows, i, n_var, n_obj)
        for k in range(n_obj):
            total += (rows[i, n_var + k] - goal[0, k]) * goal[1, k]
        scores[i] = clip(total, -INFEASIBLE / 2, INFEASIBLE / 2)
        if violation > 0.0:
            scores[i] = INFEASIBLE * clip(1e50 * violation, 2.0, 1e150)
    return scores


@kernel
def sample_normally(stream: Words, memory: Matrix, box: Matrix, children: Matrix) -> Floats:
    """Fill the variables of `children`, and return their draws; or none, after a collapse."""
    factor = np.empty((box.shape[1], box.shape[1]))
    if not factorise(memory, factor):
        return np.empty((2, box.shape[1], 0))
    return draw(stream, memory, factor, box, -1, children)


@kernel
def adapt_normal(memory: Matrix, draws: Cube, scores: Floats) -> tuple[int, float, float]:
    """Return the best child, its score, and how far the median is behind it."""
    order = np.empty(len(scores), np.int64)
    argsort(scores, order)
    update(memory, draws, order, -1, 1.0, False)
    return order[0], scores[order[0]], scores[order[len(order) // 2]] - scores[order[0]]


@kernel
def make_greedy_trials(
    stream: Words, members: Matrix, first: int, box: Matrix, trials: Matrix
) -> None:
    """DE/best/1/bin, for the members from `first` on. A member is its variables and its score."""
    size, n_var, best = len(members), box.shape[1], 0
    for i in range(size):
        best = i if members[i, n_var] < members[best, n_var] else best
    for i in range(len(trials)):
        own, a = members[(first + i) % size], next_below(stream, size)
        plus, minus = members[a], members[(a + 1 + next_below(stream, size - 1)) % size]
        share, word = 0.3 + 0.5 * unit_of(next_word(stream)), next_word(stream)
        crossing, certain = 0.9 if word & 1 else 0.45, next_below(stream, n_var)
        for j in range(n_var):
            value, chance = own[j], unit_of(next_word(stream))
            if chance < crossing or j == certain:
                value = members[best, j] + share * (plus[j] - minus[j])
                if not box[0, j] <= value <= box[1, j]:
                    value = box[0, j] + unit_of(next_word(stream)) * (box[1, j] - box[0, j])
            trials[i, j] = allowed(value, box, j)


@kernel
def keep_better_trials(
    members: Matrix, first: int, trials: Matrix, scores: Floats
) -> tuple[int, float]:
    """Return the best trial, and its score."""
    n_var, best = members.shape[1] - 1, 0
    for i in range(len(trials)):
        own = members[(first + i) % len(members)]
        best = i if scores[i] < scores[best] else best
        if not scores[i] > own[n_var]:
            own[n_var] = scores[i]
            for j in range(n_var):
                own[j] = trials[i, j]
    return best, scores[best]
