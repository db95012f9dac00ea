"""Telling a penalty, such as 1e12 where a solver has failed, from an objective's real values."""

import numpy as np

from skerry.shared.basics.arrays import Floats

#: Values are outliers if they lie beyond a gap of so many times the extent of those below it.
GAP = 100.0
#: A largest value that is repeated exactly is a penalty even beyond a gap as narrow as this.
NARROW_GAP = 3.0
#: Nobody sets a penalty below this, whereas real values may well huddle near zero.
LEAST_PENALTY = 999.0


def usual_worst(points: Floats, share: float = 0.5, least: float = LEAST_PENALTY) -> Floats:
    """Return the largest of each column, but for outliers above `least`. A `share` stays."""
    worst = points.max(axis=0)
    for k in np.flatnonzero(worst >= least):
        values = np.sort(points[:, k]) / (2 * GAP)  # so that nothing overflows
        extent = values[:-1] - values[0]
        is_gap = (np.diff(values) > GAP * extent) & (extent > 0) & (values[1:] >= least / (2 * GAP))
        is_gap[: max(0, int(share * len(values)) - 1)] = False
        if is_gap.any():
            worst[k] = np.sort(points[:, k])[is_gap.argmax()]
    return np.asarray(worst)


def largest_real(values: Floats) -> float:
    """Return the largest of one output's values that is neither a penalty nor a wild outlier.

    Those may be the majority. They lie beyond a gap and close together, whereas the real values of
    a stress that grows without bound are spread over many orders of magnitude.
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) < 4:
        return np.inf
    heights = distinct[2:] / 2 - distinct[0] / 2  # so that nothing overflows
    with np.errstate(all="ignore"):
        gaps, spreads = heights[1:] / heights[:-1], heights[-1] / heights[1:]
        is_gap = gaps > GAP * spreads**2
    is_gap[-1] |= counts[-1] > 1 and gaps[-1] > NARROW_GAP
    is_gap &= distinct[3:] >= LEAST_PENALTY
    return float(distinct[2:-1][is_gap.argmax()]) if is_gap.any() else np.inf
