"""Choosing well-spread points from a large front, in about the time that it takes to sort them."""

from collections.abc import Iterator

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.criteria.outliers import usual_worst
from skerry.shared.layout.rows import evenly

#: Each grid of directions is so much finer than the one before, up to this many steps to an edge.
REFINEMENT, FINEST = 1.3, 10_000
TILT, JUDGES = 0.1, 200


def thin(points: Floats, limit: int) -> Ints:
    """Return the rising indices of at most `limit` well-spread points.

    The most crowded go first, a few at a time: all at once would empty the dense regions.
    """
    kept = np.arange(len(points))
    if len(points) <= limit:
        return kept
    columns = np.ascontiguousarray(points.T) / 2  # halved, so that differences cannot overflow
    orders = [_stable_order(column) for column in points.T]
    while len(kept) > limit:
        distance = np.zeros(len(points))
        for column, order in zip(columns, orders, strict=True):
            values, gaps = column.take(order), np.zeros(len(points))
            if values[-1] > values[0]:
                gaps[order[1:-1]] = (values[2:] - values[:-2]) / (values[-1] - values[0])
                gaps[order[[0, -1]]] = np.inf
                distance += gaps
        excess = min(len(kept) - limit, max(1, len(kept) // 16))
        stays = np.zeros(len(points), dtype=bool)
        stays[kept.take(np.argpartition(distance.take(kept), excess - 1)[excess:])] = True
        kept, orders = np.flatnonzero(stays), [order[stays.take(order)] for order in orders]
    return kept


def _stable_order(values: Floats) -> Ints:
    """As a stable `argsort`, in a fifth of the time if few values are equal."""
    order = values.argsort()
    rising = values.take(order)
    is_new = np.append(True, rising[1:] != rising[:-1])
    if is_new.all():
        return order
    return np.asarray(np.sort(is_new.cumsum(dtype=np.int64) << 32 | order) & 0xFFFFFFFF)


def sample(points: Floats, limit: int) -> Ints:
    """Return the best in each objective, and others at even steps. It costs only one sort."""
    if len(points) <= limit:
        return np.arange(len(points))
    others = evenly(np.argsort(points[:, 0]), max(0, limit - points.shape[1]))
    return np.union1d(points.argmin(axis=0), others)


def thin_by_directions(points: Floats, limit: int) -> Ints:
    """The same for many objectives, where the least crowded points are those that lag behind.

    Those go first that gain a little in one objective for a great loss in the others. Of the rest,
    each direction from the ideal point keeps its best. So does each objective.
    """
    if len(points) <= limit:
        return np.arange(len(points))
    ideal = points.min(axis=0) / 2  # halved, so that differences cannot overflow
    extent = usual_worst(points) / 2 - ideal
    with np.errstate(over="ignore"):
        shares = np.minimum((points / 2 - ideal) / np.where(extent > 0, extent, 1.0), 1e100)
    order = np.argsort(shares.sum(axis=1), kind="stable")
    shares, is_chosen = shares[order], np.zeros(len(points), dtype=bool)
    is_chosen[points[order].argmin(axis=0)[:limit]] = True
    leaders = _leaders(shares, _worthy(shares))
    while (room := limit - np.count_nonzero(is_chosen)) > 0:
        candidates = next(leaders, np.arange(len(points)))
        is_chosen[candidates[~is_chosen[candidates]][:room]] = True
    return np.sort(order[is_chosen])


def _worthy(shares: Floats) -> Ints:
    """Leave out what a few of the points dominate, once each objective has a share of the others.

    They come in order of their sums, and those few are from the better half.
    """
    tilted = (shares + TILT * shares.sum(axis=1, keepdims=True)).T
    judges = np.linspace(0, len(shares) // 2, min(JUDGES, len(shares))).astype(int)
    is_beaten = np.arange(len(shares)) > judges[:, None]
    for column in tilted:
        is_beaten &= column >= column[judges, None]
    return np.flatnonzero(~is_beaten.any(axis=0))


def _leaders(shares: Floats, which: Ints) -> Iterator[Ints]:
    """Yield the first point in each cell of ever finer grids of directions, and then all."""
    directions = shares[which] / np.maximum(shares[which].sum(axis=1, keepdims=True), 1e-300)
    mixing = np.random.default_rng(0).random(shares.shape[1])  # which gives a cell one number
    steps, leaders = 1.0, which[:0]
    while steps < FINEST and len(leaders) < len(which):
        firsts = np.unique(np.rint(steps * directions) @ mixing, return_index=True)[1]
        steps, leaders = REFINEMENT * steps, which[np.sort(firsts)]
        yield leaders
    yield which
