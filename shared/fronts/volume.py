"""A hypervolume's reference point, and estimating the volume, whose exact cost is exponential."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.criteria.outliers import usual_worst

#: So many numbers are worked on at a time, which fit in the processor's cache.
BLOCK = 1 << 16
#: Enough for following a run, as it goes and afterwards.
HISTORY_RAYS = 1024


def reference_beyond(points: Floats, *, widens_flat: bool = False) -> Floats:
    """Return a point that is a tenth of their extent beyond some minimised objectives.

    Penalties do not count. An objective in which all agree leaves them no volume, unless it
    `widens_flat`, and takes its value's own size for the extent. The point may be infinite.
    """
    worst = usual_worst(points)
    with np.errstate(over="ignore"):
        extent = worst - points.min(axis=0)
        if widens_flat:
            extent = np.where(extent > 0, extent, np.abs(worst) + 1e-9)
        return np.asarray(worst + 0.1 * extent)


class VolumeEstimate:
    """Fixed rays go out from the reference point, and each notes how far the points dominate it.

    A ray stands for a thin pyramid, whose volume goes with its length to the power of the number of
    objectives. So a point is looked at once, and the estimate never falls.
    """

    def __init__(
        self, reference: Floats, first: Floats, rays: int, *, counts_first: bool = True
    ) -> None:
        """The rays end on the far faces of the box around the `first` points."""
        with np.errstate(over="ignore"):
            n_obj, extent = len(reference), reference - first.min(axis=0)
        self._reference, self._extent = reference, np.where(extent > 0, extent, 1.0)
        ends = _even_points(rays, n_obj)
        self._slopes = (ends.max(axis=1) / np.maximum(ends.T, 1e-9)).astype(np.float32)
        self._reach = np.zeros(rays, np.float32)
        if counts_first:
            self.add(first)

    def add(self, points: Floats) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            ahead = (self._reference - points) / self._extent
            ahead = np.minimum(ahead[(ahead > 0).all(axis=1)], 1e20).astype(np.float32)
        step = max(1, BLOCK // len(self._reach))
        for first in range(0, len(ahead), step):
            block = ahead[first : first + step].T[:, :, None]
            reach = block[0] * self._slopes[0]
            for values, slopes in zip(block[1:], self._slopes[1:], strict=True):
                np.minimum(reach, values * slopes, out=reach)
            np.maximum(self._reach, reach.max(axis=0), out=self._reach)

    @property
    def volume(self) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            shares = self._reach.astype(np.float64) ** len(self._extent)
            return float(shares.mean() * self._extent.prod())


def _even_points(count: int, dimensions: int) -> Floats:
    """Return Roberts's sequence in the unit cube. scipy's Sobol takes a second to import."""
    root = 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    return np.asarray((0.5 + np.arange(1, count + 1)[:, None] * steps) % 1)
