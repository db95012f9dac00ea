"""Reference directions: points spread over the unit simplex."""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np

from skerry.shared.basics.arrays import Floats

#: Each point is compared with every direction, so a larger population shares these.
MOST_DIRECTIONS = 1000


@lru_cache(maxsize=16)
def reference_directions(n_obj: int, most: int) -> Floats:
    """Return the finest lattice of Das and Dennis (1998) that has at most so many points.

    With many objectives all of those lie on the simplex's edges. A second lattice, half as wide,
    then goes inside (Deb and Jain 2014).
    """
    most = min(most, MOST_DIRECTIONS)
    if n_obj == 1 or most < n_obj:
        return np.eye(n_obj)[:most]
    divisions = _divisions(n_obj, most)
    outer = _lattice(n_obj, divisions)
    if divisions >= n_obj or len(outer) == most:
        return outer
    inner = _lattice(n_obj, _divisions(n_obj, most - len(outer)))
    return np.vstack([outer, (inner + 1 / n_obj) / 2])


def _divisions(n_obj: int, most: int) -> int:
    divisions = 0
    while math.comb(divisions + n_obj, n_obj - 1) <= most:
        divisions += 1
    return divisions


def _lattice(n_obj: int, divisions: int) -> Floats:
    """Each way to put n − 1 bars among so many stars is a point. With none, it is the middle."""
    if divisions == 0:
        return np.full((1, n_obj), 1 / n_obj)
    places = divisions + n_obj - 1
    bars = np.array(list(combinations(range(places), n_obj - 1)))
    return np.asarray((np.diff(bars, prepend=-1, append=places) - 1) / divisions)
