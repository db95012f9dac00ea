"""Telling a penalty, such as 1e12 where a solver has failed, from an objective's real values."""

import numpy as np

from skerry.shared.basics.arrays import Floats

#: Values are outliers if they lie beyond a gap of so many times the extent of those below it.
GAP = 100.0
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
