"""The stopping rule for a front that has stopped improving."""

import moocore
import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.criteria.outliers import usual_worst
from skerry.shared.fronts.front import Front
from skerry.shared.fronts.thinning import thin

#: A front has improved if its hypervolume has grown, or its violation shrunk, by this share.
LEAST_GAIN = 1e-3

#: With one objective there is no extent to measure by, so the value itself must move this much.
LEAST_GAIN_OF_ONE = 1e-6

_SAMPLES, _BLOCK = 8192, 32


class StallWatch:
    """Compares the front with what it was a window of evaluations ago."""

    def __init__(self, front: Front, evaluations: int) -> None:
        self._mark(front, evaluations)

    def has_stalled(
        self, front: Front, evaluations: int, window: int, gain: float | None = None
    ) -> bool:
        """`gain` is the least change of an only objective that counts."""
        if evaluations < self._evaluations:  # a liar's have been taken back
            self._mark(front, evaluations)
        if evaluations - self._evaluations < window:
            return False
        before, violation = self._objectives, self._violation
        self._mark(front, evaluations)
        if len(before) == 0:
            return False
        if violation > 0:
            return front.violation > violation * (1 - LEAST_GAIN)
        if gain is not None:
            return bool(before.min() - front.objectives.min() <= gain)
        return not _has_improved(before, front.objectives)

    def _mark(self, front: Front, evaluations: int) -> None:
        self._objectives, self._violation = front.objectives, front.violation
        self._evaluations = evaluations


def _has_improved(before: Floats, after: Floats) -> bool:
    """Measure both fronts in the box that holds them, so that units do not matter."""
    if before.shape[1] == 1:
        return bool(before.min() - after.min() > LEAST_GAIN_OF_ONE * abs(before.min()))
    both = np.vstack([before, after])
    low, worst = both.min(axis=0), both.max(axis=0)
    # One penalty would stretch the box until no progress could be seen in it.
    usual = usual_worst(both, share=0.2, least=-np.inf)
    corners = [worst] if (usual == worst).all() else [worst, usual]
    return any(_has_grown(before / 2, after / 2, low / 2, high / 2) for high in corners)


def _has_grown(before: Floats, after: Floats, low: Floats, high: Floats) -> bool:
    extent = np.where(high > low, high - low, 1.0)
    with np.errstate(over="ignore"):
        old, new = (_volume(np.minimum((front - low) / extent, 2)) for front in (before, after))
    return new > old * (1 + LEAST_GAIN)


def _volume(points: Floats) -> float:
    n_obj = points.shape[1]
    if n_obj <= limits.EXACT_OBJECTIVES:
        return float(moocore.hypervolume(points, ref=[1.1] * n_obj))
    # The share of fixed samples that is dominated: both fronts meet the same ones.
    samples = np.random.default_rng(0).uniform(0, 1.1, (_SAMPLES, n_obj)).T
    points = points[thin(points, 2000)]
    for first in range(0, len(points), _BLOCK):
        block = points[first : first + _BLOCK].T[:, :, None]
        is_dominated = samples[0] >= block[0]
        for values, limit in zip(samples[1:], block[1:], strict=True):
            is_dominated &= values >= limit
        samples = samples.compress(~is_dominated.any(axis=0), axis=1)
    return 1 - int(samples.shape[1]) / _SAMPLES
