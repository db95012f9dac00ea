"""Which points are best: by violation, then by rank, then by what each adds to the others."""

import moocore
import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.criteria.outliers import usual_worst
from skerry.shared.criteria.preference import Preference


def parents_among(
    objectives: Floats, violation: Floats, count: int, preference: Preference | None
) -> tuple[Ints, Ints]:
    """As `best_first`, but points outside the preferred regions come after those inside."""
    if preference:
        violation = preference.with_straying(objectives, violation)
    return best_first(objectives, violation, count)


def best_first(objectives: Floats, violation: Floats, count: int) -> tuple[Ints, Ints]:
    """Return the indices of the best points and their ranks. Failed points come last."""
    rank = ranks(objectives, violation)
    order = np.argsort(rank, kind="stable")
    if len(order) > count and violation[order[count - 1]] == 0:
        last = rank[order[count - 1]]
        ahead, tied = np.flatnonzero(rank < last), np.flatnonzero(rank == last)
        scaled = objectives[tied] / extent_of(objectives[tied])
        chosen = tied[most_novel(scaled, count - len(ahead))]
        order = np.concatenate([ahead[np.argsort(rank[ahead], kind="stable")], chosen])
    return order[:count], rank[order[:count]]


def ranks(objectives: Floats, violation: Floats) -> Ints:
    """Return each point's front, from 0. The infeasible follow, in order of their violation."""
    rank, is_feasible = np.empty(len(violation), np.int64), violation == 0
    if objectives.shape[1] == 1:
        rank[is_feasible] = _places(objectives[is_feasible, 0])
    elif is_feasible.any():
        rank[is_feasible] = moocore.pareto_rank(objectives[is_feasible])
    rank[~is_feasible] = len(rank) + _places(violation[~is_feasible])
    return rank


def extent_of(objectives: Floats) -> Floats:
    """Return what to divide by, so that units do not matter."""
    extent = usual_worst(objectives) - objectives.min(axis=0)
    return np.where(extent > 0, extent, 1.0)


def gains(points: Floats, others: Floats) -> Floats:
    """Return the most by which each point (a column) beats each other (a row) in any objective.

    This is the additive ε indicator. It is negative where the other dominates the point.
    """
    found = others[:, 0, None] - points[:, 0]
    for k in range(1, points.shape[1]):
        np.maximum(found, others[:, k, None] - points[:, k], out=found)
    return np.asarray(found)


def most_novel(points: Floats, count: int, known: Floats | None = None) -> Ints:
    """Choose, one at a time, the point that gains most over `known` and those chosen so far.

    That fills gaps and favours points that are ahead. With nothing known, the ends go first.
    """
    between, chosen = gains(points, points), list[int]()
    if known is None:
        gain, ends = np.full(len(points), np.inf), _ends(points)
    else:
        gain, ends = gains(points, known).min(axis=0), []
    for _ in range(min(count, len(points))):
        chosen.append(ends.pop() if ends else int(gain.argmax()))
        np.minimum(gain, between[chosen[-1]], out=gain)
        gain[chosen[-1]] = -np.inf
    return np.array(chosen, dtype=np.int64)


def _ends(points: Floats) -> list[int]:
    """Return the best in each objective, unless a little is gained there for a great loss."""
    tilted = points + 1e-3 * points.sum(axis=1, keepdims=True)
    return list(dict.fromkeys(tilted.argmin(axis=0).tolist()))


def _places(values: Floats) -> Ints:
    return np.asarray(np.unique(values, return_inverse=True)[1])
