"""Choosing well-spread points from a large front, in about the time that it takes to sort them."""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.outliers import usual_worst

#: Each grid of directions is so much finer than the one before, up to this many steps to an edge.
REFINEMENT, FINEST = 1.3, 10_000


def thin(points: Floats, limit: int) -> Ints:
    """Return the rising indices of at most `limit` well-spread points.

    The most crowded go first, a few at a time: all at once would empty the dense regions.
    """
    kept = np.arange(len(points))
    if len(points) <= limit:
        return kept
    orders = [np.argsort(column, kind="stable") for column in points.T]
    while len(kept) > limit:
        distance = np.zeros(len(points))
        for column, order in zip(points.T, orders, strict=True):
            values = column[order] / 2  # halved, so that differences cannot overflow
            if values[-1] > values[0]:
                distance[order[1:-1]] += (values[2:] - values[:-2]) / (values[-1] - values[0])
                distance[order[[0, -1]]] = np.inf
        excess = min(len(kept) - limit, max(1, len(kept) // 16))
        stays = np.zeros(len(points), dtype=bool)
        stays[kept[np.argpartition(distance[kept], excess - 1)[excess:]]] = True
        kept, orders = np.flatnonzero(stays), [order[stays[order]] for order in orders]
    return kept


def thin_by_directions(points: Floats, limit: int) -> Ints:
    """The same for many objectives, where the least crowded points are those that lag behind.

    Directions from the ideal point fall into the cells of ever finer grids. Each cell's point of
    the least sum is kept, the coarse grids' first. So are the best in each objective.
    """
    if len(points) <= limit:
        return np.arange(len(points))
    ideal = points.min(axis=0) / 2  # halved, so that differences cannot overflow
    extent = usual_worst(points) / 2 - ideal
    with np.errstate(over="ignore"):
        shares = np.minimum((points / 2 - ideal) / np.where(extent > 0, extent, 1.0), 1e100)
    sums = shares.sum(axis=1)
    order = np.argsort(sums, kind="stable")
    directions = shares[order] / np.maximum(sums[order, None], 1e-300)
    mixing = np.random.default_rng(0).random(points.shape[1])  # which gives a cell one number
    is_chosen, steps = np.zeros(len(points), dtype=bool), 1.0
    is_chosen[points[order].argmin(axis=0)[:limit]] = True
    while (room := limit - np.count_nonzero(is_chosen)) > 0:
        is_leader = np.full(len(points), steps > FINEST)
        is_leader[np.unique(np.rint(steps * directions) @ mixing, return_index=True)[1]] = True
        is_chosen[np.flatnonzero(is_leader & ~is_chosen)[:room]] = True
        steps *= REFINEMENT
    return np.sort(order[is_chosen])
