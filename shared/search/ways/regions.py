"""The most promising points within trust regions around the best so far, as in MORBO (Daulton and
others 2022). With many variables a model is sure of nothing far away, and a search of the whole
space would spend all on its corners.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.search.promise import Promise

STARTS, STEPS = 24, 8
#: A climb begins with about so many variables moved at random, by this share of the radius.
SHAKEN, SHAKE = 20, 0.3
#: A step goes by this power of each slope, so that variables of little effect still get on.
POWER = 0.5


def seek(promise: Promise, radius: float) -> Floats:
    """Climb from members of the population. No variable moves by more than the `radius`."""
    evidence, random = promise.evidence, promise.evidence.random
    space, members = evidence.space, evidence.members
    centres = evidence.unit[members[random.integers(len(members), size=STARTS)]]
    lower, upper = np.maximum(centres - radius, 0), np.minimum(centres + radius, 1)
    moves = random.random(centres.shape) < SHAKEN / space.n_var
    jitter = SHAKE * radius * random.standard_normal(centres.shape) * space.is_ordered * moves
    points = np.clip(centres + jitter, lower, upper)
    has_slope = ~np.isnan(space.bends)
    (scores, slopes), sizes = promise.uphill(points), np.full((STARTS, 1), radius / 4)
    for _ in range(STEPS):
        way = np.zeros_like(points)
        way[:, space.is_ordered] = slopes[:, has_slope]
        way[np.where(way > 0, points >= upper, points <= lower)] = 0
        way = np.sign(way) * np.abs(way) ** POWER
        way /= np.sqrt(np.square(way).mean(axis=1, keepdims=True)) + 1e-300
        tried = np.clip(points + sizes * way, lower, upper)
        new_scores, new_slopes = promise.uphill(tried)
        is_better = new_scores > scores
        points[is_better], scores[is_better] = tried[is_better], new_scores[is_better]
        slopes[is_better] = new_slopes[is_better]
        sizes *= np.where(is_better, 1.5, 0.3)[:, None]
    return space.snapped(points)
