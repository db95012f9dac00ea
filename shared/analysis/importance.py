"""Which variables matter to each objective and constraint: their total effects in a fitted model.

A variable's total effect is the variance that is left when all the others are fixed (Sobol's total
index, by Jansen's formula). A search crowds its points near the front, where variables move
together. So the model gets a sample that is spread over the whole space. It learns each value with
its extremes damped.
"""

from typing import NamedTuple

import numpy as np

from skerry.shared.analysis.run import RunData
from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.layout.rows import from_bytes
from skerry.shared.layout.space import Space

MOST_VARIABLES, MOST_CONSTRAINTS, MOST_POINTS, MOST_CANDIDATES = 100, 12, 400, 5000
#: A model is fitted so many times, each without a part of the points. Each is asked about so many.
FOLDS, PROBES = 5, 512
#: A model needs so many points for each variable, and in all.
POINTS_PER_VARIABLE, LEAST_POINTS = 3, 20
#: With so many times as many that are feasible, the others are left out: they may be absurd.
PLENTY = 3
#: One that explains less than this of unseen points says nothing. So large a share of those points
#: may be beyond any model, as the only one of a category is.
LEAST_FIT, STRAYS = 0.3, 0.05


class Importance(NamedTuple):
    """The shares of the variables in one value. With none, `why_not` says so."""

    name: str
    shares: list[float]
    least: list[float]  # that each share may well be
    most: list[float]
    fit: float = 0.0  # R² on points that the model has not seen
    why_not: str = ""


def importances(run: RunData) -> list[Importance]:
    from skerry.shared.search.model.arithmetic import quietly_on_one_core  # scipy is slow to import
    from skerry.shared.search.model.data import Data, spread

    problem = run.problem
    names = problem.objectives + problem.constraints[:MOST_CONSTRAINTS]
    if problem.n_var > MOST_VARIABLES:
        why = f"it is worked out for at most {MOST_VARIABLES} variables"
        return [_none(name, why) for name in names]
    inside = [each.row for each in run.evaluations if each.competes_in(problem)]
    later = inside[MOST_POINTS:]  # the first points are the space-filling design, so they all stay
    inside[MOST_POINTS:] = later[:: max(1, len(later) // MOST_CANDIDATES)]
    data = Data(problem, from_bytes(b"".join(inside), problem.width))
    needed = min(MOST_POINTS, max(LEAST_POINTS, POINTS_PER_VARIABLE * data.space.n_features))
    has_plenty = np.count_nonzero(data.violation == 0) >= PLENTY * needed

    samples: dict[bytes, Ints] = {}  # most values are known at the same points

    def of(k: int) -> Importance:
        is_wanted = (data.violation == 0) | (k >= problem.n_obj or not has_plenty)
        known = np.flatnonzero(is_wanted & np.isfinite(data.values[:, k]))
        if (key := known.tobytes()) not in samples:
            samples[key] = known[spread(data.features[known], MOST_POINTS, least=needed)]
        chosen = samples[key]
        if len(chosen) < needed:
            return _none(names[k], f"it needs {needed} different points with values")
        return _importance(names[k], data.space, data.unit[chosen], _damped(data.values[chosen, k]))

    with quietly_on_one_core():
        return list(map(of, range(len(names))))


def _none(name: str, why: str) -> Importance:
    return Importance(name, [], [], [], why_not=why)


def _importance(name: str, space: Space, unit: Floats, targets: Floats) -> Importance:
    """The doubt is how far the folds disagree, and on top all that the model does not explain."""
    from skerry.shared.search.model.process import Process

    if not np.ptp(targets):
        return _none(name, "it is the same in all points")
    features, errors, effects = space.features(unit), np.empty(len(unit)), []
    probes = [space.features(each) for each in _probes(space, unit)]
    folds = _folds(space, unit)
    for is_held_out in (folds == fold for fold in range(FOLDS)):
        model = Process(features[~is_held_out], targets[~is_held_out], space.bends)
        errors[is_held_out] = model.likeliest(features[is_held_out]) - targets[is_held_out]
        first, *changed = (
            np.clip(model.likeliest(e), targets.min(), targets.max()) for e in probes
        )
        effects.append(np.square(np.array(changed) - first).mean(axis=1) / 2)
    tested = np.flatnonzero(folds >= 0)
    usual = tested[np.argsort(np.abs(errors[tested]))[: len(tested) - int(STRAYS * len(tested))]]
    fit = float(1 - np.square(errors[usual]).mean() / max(targets[usual].var(), 1e-300))
    totals = np.sum(effects, axis=1, keepdims=True)
    if not (fit >= LEAST_FIT and totals.all()):
        return _none(name, "no smooth model predicts it from these points")
    sizes = np.sqrt(effects / totals)  # whose errors, unlike the shares', are alike for all sizes
    doubt = 2 * np.sqrt(FOLDS - 1) * sizes.std(axis=0)  # two standard errors, by the jackknife
    shares, unexplained = np.square(sizes).mean(axis=0), 1 - fit
    least = np.square(np.maximum(np.sqrt(shares) - doubt, 0)) * fit - unexplained / space.n_var
    most = np.square(np.sqrt(shares) + doubt) + unexplained
    return Importance(name, shares.tolist(), least.clip(0).tolist(), most.clip(0, 1).tolist(), fit)


def _folds(space: Space, unit: Floats) -> Ints:
    """Return the fold that leaves each point out. No fold does, of a category with a few points.

    A category's only point is left out, since it may be an outlier: the doubt then shows that.
    """
    is_rare = np.zeros(len(unit), bool)
    for column in unit.T[space.is_category]:
        _, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        is_rare |= (counts[places] > 1) & (counts[places] < FOLDS)
    is_rare &= is_rare.mean() < 0.5  # enough must be left to test on
    return np.where(is_rare, -1, np.cumsum(~is_rare) % FOLDS)


def _probes(space: Space, unit: Floats) -> list[Floats]:
    """Return points that mix the values of others, and then the same with each variable drawn anew.

    A category that was seldom tried counts as much as any other.
    """
    random = np.random.default_rng(0)
    columns = [np.unique(e) if space.is_category[j] else e for j, e in enumerate(unit.T)]
    first, other = (
        np.column_stack([random.permutation(np.resize(each, PROBES)) for each in columns])
        for _ in range(2)
    )
    return [
        first,
        *(np.where(np.arange(space.n_var) == j, other, first) for j in range(space.n_var)),
    ]


def _damped(values: Floats) -> Floats:
    """Let values grow only logarithmically beyond the usual ones."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    return np.asarray(np.arcsinh((values - middle) / (high - low or np.ptp(values) or 1.0)))
