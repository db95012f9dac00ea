"""A model of the objectives, the constraints and the failures, fitted to evaluated points.

It is a cubic radial basis function with a linear tail, which has no parameters to be estimated.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.interpolate import RBFInterpolator

from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.criteria.outliers import usual_worst
from skerry.shared.search.selection import extent_of

#: Just enough that two points which nearly coincide do not make the system singular.
SMOOTHING = 1e-9


class Surrogate:
    def __init__(self, features: Floats, values: Floats, has_failed: Flags, good: Floats) -> None:
        """`good` has the objectives of good points, and so says which values are far off."""
        self._n_obj = n_obj = good.shape[1]
        self._varies = np.ptp(features, axis=0) > 0
        features, sound = features[:, self._varies], values[~has_failed]
        targets = np.hstack([_damped(sound[:, :n_obj], good), _damped_around_0(sound[:, n_obj:])])
        # Where a cheap constraint is broken, the other values may be missing.
        is_known, self._width = ~np.isnan(targets), targets.shape[1]
        patterns, groups = np.unique(is_known, axis=1, return_inverse=True)
        self._models = [
            (columns, fitted(features[~has_failed][rows], targets[rows][:, columns]))
            for k, rows in enumerate(patterns.T)
            if rows.any()
            for columns in [groups.ravel() == k]
        ]
        self._failure = None
        if has_failed.any():  # above 0 where more fail than not
            self._failure = _linear(features, np.where(has_failed[:, None], 0.5, -0.5))

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Return objectives and violations. An expected failure counts as a violation."""
        features = features[:, self._varies]
        values = np.zeros((len(features), self._width))
        for columns, model in self._models:
            values[:, columns] = np.nan_to_num(model(features))
        violation = np.maximum(values[:, self._n_obj :], 0).sum(axis=1)
        if self._failure:
            violation += np.maximum(self._failure(features)[:, 0], 0)
        return values[:, : self._n_obj], violation


def _damped(objectives: Floats, good: Floats) -> Floats:
    """Let values grow only logarithmically beyond the good ones, or a penalty would swamp them."""
    worst, scale = usual_worst(good), extent_of(good) / 2
    excess = np.maximum(objectives - worst, 0)
    return np.asarray(np.minimum(objectives, worst) + scale * np.log1p(excess / scale))


def _damped_around_0(constraints: Floats) -> Floats:
    """The same for constraints, on both sides, since their signs must stay."""
    usual = 3 * np.quantile(np.nan_to_num(np.abs(constraints)), 0.8, axis=0)
    usual[usual == 0] = 1.0
    return np.asarray(usual * np.arcsinh(constraints / usual))


def fitted(features: Floats, values: Floats) -> Callable[[Floats], Floats]:
    if len(features) > features.shape[1] + 1:  # else a linear tail is not determined
        with suppress(np.linalg.LinAlgError), warnings.catch_warnings(action="ignore"):
            model: Callable[[Floats], Floats] = RBFInterpolator(
                features, values, kernel="cubic", degree=1, smoothing=SMOOTHING
            )
            return model
    return _linear(features, values)


def _linear(features: Floats, values: Floats) -> Callable[[Floats], Floats]:
    model: Callable[[Floats], Floats] = RBFInterpolator(
        features, values, kernel="linear", degree=0, smoothing=SMOOTHING
    )
    return model
