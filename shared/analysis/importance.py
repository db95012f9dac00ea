"""Which variables matter to each objective: their permutation importance in a fitted model.

A search crowds its points near the front, where variables move together. So the model gets a sample
that is spread over the whole space. It learns each objective with its extremes damped.
"""

import math
from typing import NamedTuple

import numpy as np

from skerry.shared.analysis.run import RunData
from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.criteria.outliers import usual_worst
from skerry.shared.layout.rows import from_bytes, objectives_of, signs, violations
from skerry.shared.layout.space import Space

MOST_VARIABLES, MOST_POINTS, MOST_CANDIDATES, FOLDS = 100, 400, 5000, 4
#: A model needs so many points for each variable, and in all.
POINTS_PER_VARIABLE, LEAST_POINTS = 3, 20
#: Once it has those, the sample ends when the gaps are this share of what they were.
CLOSEST = 0.15
#: With so many times as many that are feasible, the others are left out: they may be absurd.
PLENTY = 3
#: One that explains less than this of unseen points says nothing.
LEAST_FIT = 0.3


class Importance(NamedTuple):
    """The shares of the variables in one objective. With none, `why_not` says so."""

    objective: str
    shares: list[float]
    fit: float = 0.0  # R² on points that the model has not seen
    why_not: str = ""


def importances(run: RunData) -> list[Importance]:
    problem = run.problem

    def none(why: str) -> list[Importance]:
        return [Importance(name, [], why_not=why) for name in problem.objectives]

    if problem.n_var > MOST_VARIABLES:
        return none(f"it is worked out for at most {MOST_VARIABLES} variables")
    inside = (each.row for each in run.evaluations if each.competes_in(problem))
    rows = from_bytes(b"".join(inside), problem.width)
    objectives, space = objectives_of(rows, problem) * signs(problem), Space(problem)
    needed = min(MOST_POINTS, max(LEAST_POINTS, POINTS_PER_VARIABLE * space.n_features))
    known = np.flatnonzero(violations(rows, problem) == 0)
    if len(known) < PLENTY * needed:
        known = np.flatnonzero(np.isfinite(objectives).all(axis=1))
    # The first points are the space-filling design, so they all stay.
    later = known[MOST_POINTS:]
    known = np.append(known[:MOST_POINTS], later[:: max(1, len(later) // MOST_CANDIDATES)])
    unit = space.to_unit(rows[known, : problem.n_var])
    chosen = _spread(space.features(unit), needed)
    if len(chosen) < needed:
        return none(f"it needs {needed} different points with values")
    fits, losses = _losses(space, unit[chosen], objectives[known[chosen]])
    return [
        Importance(name, (loss / loss.sum()).tolist(), float(fit))
        if fit >= LEAST_FIT and loss.any()
        else Importance(name, [], why_not="no smooth model predicts it from these points")
        for name, fit, loss in zip(problem.objectives, fits, losses.T, strict=True)
    ]


def _spread(features: Floats, needed: int) -> Ints:
    """Take the point that is farthest from those taken, again and again."""
    chosen, distance, least = list[int](), np.full(len(features), np.inf), 1e-12  # squares
    while len(chosen) < MOST_POINTS and distance.max(initial=0) > least:
        if len(chosen) == needed:
            least = max(least, CLOSEST**2 * distance.max())
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.square(features - features[chosen[-1]]).sum(axis=1))
    return np.array(chosen, dtype=np.int64)


def _losses(space: Space, unit: Floats, objectives: Floats) -> tuple[Floats, Floats]:
    """Return each objective's R², and what it loses when each variable in turn is shuffled."""
    from skerry.shared.search.model.arithmetic import quietly_on_one_core
    from skerry.shared.search.model.process import Process

    targets = _damped(objectives)
    random, features = np.random.default_rng(0), space.features(unit)
    errors = np.zeros((1 + space.n_var, targets.shape[1]))
    for fold in range(FOLDS):
        is_held_out = np.arange(len(unit)) % FOLDS == fold
        with quietly_on_one_core():
            shown = features[~is_held_out]
            models = [Process(shown, each, space.bends) for each in targets[~is_held_out].T]
        repeats = math.ceil(MOST_POINTS / len(unit))  # of a few points, one shuffle is too rough
        held_out, truth = (np.tile(each[is_held_out], (repeats, 1)) for each in (unit, targets))
        for place in range(1 + space.n_var):
            changed = held_out.copy()
            if place:
                changed[:, place - 1] = random.choice(unit[:, place - 1], len(changed))
            predicted = np.column_stack([e.likeliest(space.features(changed)) for e in models])
            errors[place] += np.square(predicted - truth).mean(axis=0) / FOLDS
    variance = targets.var(axis=0)
    fits = np.where(variance > 0, 1 - errors[0] / np.maximum(variance, 1e-300), 0.0)
    return fits, np.maximum(errors[1:] - errors[0], 0)


def _damped(objectives: Floats) -> Floats:
    """Cut off penalties, and let other values grow only logarithmically beyond the usual ones."""
    halves = np.minimum(objectives, usual_worst(objectives)) / 2  # so that nothing overflows
    low, middle, high = np.quantile(halves, [0.1, 0.5, 0.9], axis=0)
    usual = np.where(high > low, high - low, np.ptp(halves, axis=0))
    return np.asarray(np.arcsinh((halves - middle) / np.where(usual > 0, usual, 1.0)))
