"""Sharing proposals among the ways to come by them, by what each has lately gained."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.search.evidence import Evidence
from skerry.shared.search.selection import gains
from skerry.shared.search.task import WAYS

#: The ways' usual weights, with few evaluations of few variables, and with many of either.
FEW = {"anywhere": 20, "wide": 1, "near": 1, "deep": 0.5, "children": 0.5, "genetic": 0.5}
MANY = {"anywhere": 1, "wide": 1, "near": 1, "close": 1, "deep": 1, "children": 1.5, "genetic": 1}
#: From where to where the first gives way to the second.
FEW_EVALUATIONS, FEW_FEATURES = (100, 300), (10, 25)
#: These ways take no account of doubt, so they cannot choose a fidelity.
SURE = ("deep", "children", "genetic")
#: With noise, the share of replicates at first, and at the end of the budget.
REPLICATES = 0.03, 0.15
#: So many of the newest points count, the older ones less.
REMEMBERED = 256
#: Each way begins with so many points of average gain.
BENEFIT_OF_DOUBT = 6.0
#: A weight goes with this power of a way's gain for a point, down to this share of its usual one.
SHARPNESS, LEAST = 2.0, 0.15
#: A gain counts up to this share of the population's extent.
MOST_GAIN = 0.05


def shares(evidence: Evidence) -> Floats:
    """Return the share of each of `WAYS`."""
    problem, (size, count) = evidence.task.problem, evidence.data.features.shape
    many = max(np.interp(size, FEW_EVALUATIONS, (0, 1)), np.interp(count, FEW_FEATURES, (0, 1)))
    weights = np.array([FEW.get(way, 0) * (1 - many) + MANY.get(way, 0) * many for way in WAYS])
    weights *= _records(evidence) * ~(np.isin(WAYS, SURE) & bool(problem.fidelity))
    replicates = np.interp(evidence.task.spent, (0.7, 1), REPLICATES) * problem.noisy
    weights *= (1 - replicates) / weights.sum()
    weights[WAYS.index("replicates")] = replicates
    return weights


def _records(evidence: Evidence) -> Floats:
    """Return what each way's weight is multiplied by."""
    ways = np.frombuffer(evidence.task.ways, np.int8)
    rows = np.flatnonzero((ways >= 0) & evidence.data.is_real)[-REMEMBERED:]
    weights = np.exp(2 * (rows - len(ways)) / REMEMBERED)
    gained = weights * _rewards(evidence, rows)
    if not gained.any():
        return np.ones(len(WAYS))
    totals = np.bincount(ways[rows], gained * weights.sum() / gained.sum(), len(WAYS))
    counts = np.bincount(ways[rows], weights, len(WAYS))
    records = ((totals + BENEFIT_OF_DOUBT) / (counts + BENEFIT_OF_DOUBT)) ** SHARPNESS
    return np.asarray(np.maximum(records / records.max(), LEAST))


def _rewards(evidence: Evidence, rows: Ints) -> Floats:
    """Return the root of how far each of some points got beyond all that came before it."""
    violation = np.where(evidence.data.is_real, evidence.violation, np.inf)
    scaled, feasible = evidence.objectives / evidence.extent, np.flatnonzero(violation == 0)
    beyond = gains(scaled[rows], scaled[feasible])
    beyond[feasible[:, None] >= rows] = np.inf
    gained = np.clip(np.nan_to_num(beyond.min(axis=0, initial=np.inf)), 0, MOST_GAIN)
    least = np.minimum.accumulate(np.append(np.inf, violation))[rows]  # of the earlier ones
    is_nearer = violation[rows] < least
    return np.asarray(np.sqrt(np.where(violation[rows] == 0, gained, MOST_GAIN * is_nearer)))
