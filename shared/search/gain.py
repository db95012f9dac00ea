"""The hypervolume that a point is expected to add to a front.

What the front does not dominate is cut into boxes. Since each objective has a process of its own,
the expected part of a box that a point dominates is a product of integrals in one dimension.
"""

import math

import numpy as np
from scipy.special import ndtr

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.search.model.warps import Warp

#: With many objectives there are too many boxes, and a weighted sample stands for them.
MOST_BOXES = 400
#: A warp is taken to be straight between the boxes' edges, and so many more at even steps.
STEPS = 6
#: Nobody knows yet how far the true front reaches. So the box goes on for FAR extents beyond the
#: worst values, and from TAIL extents on it is measured logarithmically.
TAIL, FAR = 0.1, 100.0


class Gaps:
    """The part of a box that no point of a front dominates."""

    def __init__(
        self,
        lower: Floats,
        worst: Floats,
        extent: Floats,
        random: np.random.Generator,
        *,
        is_open: bool = True,
    ) -> None:
        """If it `is_open`, gains also count beyond the `worst` values, though less and less."""
        beyond = worst + extent * is_open * np.geomspace(TAIL, FAR, STEPS)[:, None]
        self._steps, self._random = np.vstack([np.linspace(lower, worst, STEPS), beyond]), random
        self._worst, self._extent = worst, extent
        self._lower, self._upper, self._weights = lower[None], beyond[-1:], np.ones(1)
        self._grids: list[tuple[Floats, Ints]] = []  # edges, and the boxes' places among them

    def fill(self, points: Floats) -> None:
        """Take away what some points dominate."""
        n_obj = points.shape[1]
        is_before, is_at = np.tri(n_obj, k=-1, dtype=bool), np.eye(n_obj, dtype=bool)
        for point in points[np.argsort(points[:, 0])]:
            is_hit = (point < self._upper).all(axis=1)
            lower, upper = self._lower[is_hit, None], self._upper[is_hit, None]
            # Piece k of a box is better than the point in objective k, and in none before that.
            corner = np.maximum(point, lower)
            is_real = (corner > lower)[:, 0]
            lower, upper = np.where(is_before, corner, lower), np.where(is_at, corner, upper)
            weights = np.repeat(self._weights[is_hit], is_real.sum(axis=1))
            self._lower = np.concatenate([self._lower[~is_hit], lower[is_real]])
            self._upper = np.concatenate([self._upper[~is_hit], upper[is_real]])
            self._weights = np.concatenate([self._weights[~is_hit], weights])
            if len(self._weights) > MOST_BOXES:
                self._thin()
        self._grids = []

    def gain(self, means: Floats, deviations: Floats, warps: list[Warp]) -> Floats:
        """Return each point's expected gain, with each objective in units of its extent.

        Its objectives are normal when warped. `means` and `deviations` have a column for each.
        """
        if not self._grids:
            edges = np.vstack([self._lower, self._upper, self._steps]).T
            self._grids = [np.unique(each, return_inverse=True) for each in edges]
        count, volumes = len(self._weights), np.ones((1, 1))
        for k, (grid, places) in enumerate(self._grids):
            shares = _measured((grid - self._worst[k]) / self._extent[k])
            covered = _covered(shares, warps[k].forward(grid), means[:, k], deviations[:, k])
            volumes = volumes * (covered[places[count : 2 * count]] - covered[places[:count]])
        return np.asarray(self._weights @ volumes)

    def _thin(self) -> None:
        """Keep a box with a chance that grows with its size, and weigh it so that sums hold."""
        lower, upper = ((each - self._worst) / self._extent for each in (self._lower, self._upper))
        sides = _measured(upper) - _measured(lower)
        sizes = np.sqrt(sides.prod(axis=1)) * self._weights + 1e-300
        chances = np.minimum(1, 0.8 * MOST_BOXES * sizes / sizes.sum())
        is_kept = self._random.random(len(chances)) < chances
        self._lower, self._upper = self._lower[is_kept], self._upper[is_kept]
        self._weights = self._weights[is_kept] / chances[is_kept]


def _measured(beyond: Floats) -> Floats:
    return np.asarray(np.minimum(beyond, 0) + TAIL * np.log1p(np.maximum(beyond, 0) / TAIL))


def _covered(grid: Floats, warped: Floats, means: Floats, deviations: Floats) -> Floats:
    """Return the integral, up to each place of a grid (a row), of the chance to be below it."""
    scores = (warped[:, None] - means) / deviations
    integral = scores * ndtr(scores) + np.exp(np.maximum(-(scores**2) / 2, -700)) / math.sqrt(
        2 * math.pi
    )
    slopes = np.diff(grid) / np.maximum(np.diff(warped), 1e-12)
    covered = np.zeros_like(scores)
    np.cumsum(np.diff(integral, axis=0) * slopes[:, None], axis=0, out=covered[1:])
    return np.asarray(covered * deviations)
