"""How alike a Gaussian process takes two points to be, and how that is learnt from values.

The kernel is Matérn's 5/2, with a length for each feature. A feature may also be *bent*, from
linear towards logarithmic, since engineering is full of power laws. The parameters are those of the
greatest posterior density; the process's mean and variance have closed forms, and drop out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from skerry.shared.basics.arrays import Floats

#: The priors are normal. That of the lengths' mean logarithm has its centre at this times the root
#: of their number (Hvarfner, Hellsten and Nardi 2024); each length varies about that mean.
LENGTH, LENGTH_SPREAD, LENGTHS_APART = 0.7, 1.0, 1.2
BEND_SPREAD, MOST_BEND = 0.7, 8.0
#: The logarithm of the noise's variance, as a share of the process's: its centre, spread and range.
EXACT, NOISY = (-13.0, 3.0, -20.0, 0.0), (-5.0, 2.5, -14.0, 2.0)
MOST_STEPS = 30


class Kernel(NamedTuple):
    lengths: Floats
    bends: Floats
    noise: float

    def placed(self, features: Floats) -> Floats:
        """Return points in the space where the kernel depends on distance alone."""
        return _bent(features, self.bends)[0] / self.lengths

    def slopes(self, features: Floats, placed: Floats, weights: Floats) -> Floats:
        """Return, for each point, the gradient of its weighted correlations with placed ones."""
        own = self.placed(features)
        distance = _distances(own, placed)
        pull = (1 + distance) * np.exp(-distance) * weights
        by_place = 5 / 3 * (pull @ placed - pull.sum(axis=1)[:, None] * own)
        return np.asarray(by_place * (self.placed(features + 1e-6) - own) / 1e-6)


def correlations(first: Floats, second: Floats) -> Floats:
    """Return the kernel between placed points: a row for each of the first."""
    distance = _distances(first, second)
    return np.asarray((1 + distance * (1 + distance / 3)) * np.exp(-distance))


def _distances(first: Floats, second: Floats) -> Floats:
    squares = first @ (-10 * second.T)
    squares += 5 * np.square(first).sum(axis=1)[:, None]
    squares += 5 * np.square(second).sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), out=squares))


def _bent(features: Floats, bends: Floats) -> tuple[Floats, Floats]:
    """Return log(1 + (eᵃ − 1) u) / a for each feature u and its bend a, and the derivative by a.

    Beyond 0 and 1, where it may have no value, it goes on in a straight line.
    """
    inside, bends = np.clip(features, 0, 1), np.where(np.abs(bends) < 1e-5, 1e-5, bends)
    grown = 1 + np.expm1(bends) * inside
    bent = np.log(grown) / bends
    return bent + features - inside - 0.5, (np.exp(bends) * inside / grown - bent) / bends


def usual_kernel(bends: Floats, *, is_noisy: bool) -> Kernel:
    """Return the kernel that the priors favour. See `fitted_kernel` for `bends`."""
    lengths = np.full(len(bends), LENGTH * math.sqrt(len(bends)))
    return Kernel(
        lengths,
        np.minimum(np.nan_to_num(bends), MOST_BEND) / 2,
        math.exp((NOISY if is_noisy else EXACT)[0]),
    )


def fitted_kernel(
    features: Floats, columns: Floats, odds: Floats, bends: Floats, *, is_noisy: bool
) -> tuple[Kernel, int]:
    """Return the most likely kernel, and the most likely of some forms of the values.

    Args:
        features: A row for each point.
        columns: The points' values, in each form, such as each warp's.
        odds: What each form adds to the log-likelihood: of a warp, the logarithms of its slopes.
        bends: For each feature, the bend that makes it logarithmic; 0 if none does, and NaN if it
            must stay straight.
        is_noisy: Whether the values are said to be.
    """
    likelihood = _Likelihood(features, columns, odds, bends, is_noisy)
    usual, count = usual_kernel(bends, is_noisy=is_noisy), len(bends)
    noise = NOISY if is_noisy else EXACT
    start = np.concatenate([np.log(usual.lengths), usual.bends, [noise[0] + 3]])
    most = np.where(np.isnan(bends), 0.0, MOST_BEND)
    box = [(-4.0, 6.0)] * count + list(zip(-most, most, strict=True)) + [noise[2:]]
    options = {"maxfun": MOST_STEPS, "ftol": 1e-4}
    minimize(likelihood.cost, start, jac=True, method="L-BFGS-B", bounds=box, options=options)
    found = likelihood.best
    return Kernel(np.exp(found[:count]), found[count:-1], math.exp(found[-1])), likelihood.form


class _Likelihood:
    """Remembers the best parameters that it has been asked about, and their form."""

    def __init__(
        self, features: Floats, columns: Floats, odds: Floats, bends: Floats, is_noisy: bool
    ) -> None:
        self._features, self._bends = features, np.minimum(np.nan_to_num(bends), MOST_BEND)
        spread = np.maximum(columns.std(axis=0), 1e-100)
        standard = (columns - columns.mean(axis=0)) / spread
        self._columns = np.asfortranarray(np.column_stack([np.ones(len(columns)), standard]))
        odds = odds - len(columns) * np.log(spread)
        self._odds = odds - odds.max()  # so that the cost has no units
        self._noise, self._least, self.form = NOISY if is_noisy else EXACT, math.inf, 0
        self.best = np.append(np.zeros(2 * len(bends)), self._noise[0])

    def cost(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the negative logarithm of the posterior density, and its gradient.

        The parameters are the lengths' logarithms, the bends, and the noise's logarithm.
        """
        size, count = self._features.shape
        lengths, noise = np.exp(parameters[:count]), math.exp(parameters[-1])
        bent, by_bend = _bent(self._features, parameters[count:-1])
        placed = bent / lengths
        distance = _distances(placed, placed)
        decay = np.exp(-distance)
        slope = (1 + distance) * decay
        matrix = slope + np.square(distance) * decay / 3
        matrix.flat[:: size + 1] = 1 + noise
        root, has_failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if has_failed:
            return 1e10, np.zeros_like(parameters)
        whitened = lapack.dtrtrs(root, self._columns, lower=True)[0]
        ones, values = whitened[:, :1], whitened[:, 1:]
        values -= ones @ (ones.T @ values / (ones.T @ ones))
        variances = np.square(values).mean(axis=0)
        costs = size / 2 * np.log(variances + 1e-30) - self._odds
        form = int(costs.argmin())
        weights = lapack.dtrtrs(root, values[:, form], lower=True, trans=1)[0]
        cost = costs[form] + np.log(root.diagonal()).sum()

        # The cost's derivative by the matrix is half of this (Rasmussen and Williams 2006, 5.9).
        lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        by_matrix = lower + lower.T - np.outer(weights, weights / (variances[form] + 1e-30))
        by_noise = noise / 2 * (by_matrix.trace() - lower.trace())
        by_matrix *= slope
        by_place = 5 / 3 * (by_matrix @ placed - by_matrix.sum(axis=1)[:, None] * placed)
        by_lengths, by_bends = -(by_place * placed).sum(axis=0), (by_place * by_bend).sum(axis=0)
        prior, by_prior = self._prior(parameters)
        if cost + prior < self._least:
            self._least, self.best, self.form = cost + prior, parameters.copy(), form
        return cost + prior, np.concatenate([by_lengths, by_bends / lengths, [by_noise]]) + by_prior

    def _prior(self, parameters: Floats) -> tuple[float, Floats]:
        count = len(self._bends)
        mean = parameters[:count].mean()
        common = (mean - math.log(LENGTH * math.sqrt(count))) / LENGTH_SPREAD
        apart = (parameters[:count] - mean) / LENGTHS_APART
        spread = BEND_SPREAD + self._bends / 2
        bends = (parameters[count:-1] - self._bends / 2) / spread
        noise = (parameters[-1] - self._noise[0]) / self._noise[1]
        by_lengths = common / (LENGTH_SPREAD * count) + apart / LENGTHS_APART
        gradient = np.concatenate([by_lengths, bends / spread, [noise / self._noise[1]]])
        return (common**2 + apart @ apart + bends @ bends + noise**2) / 2, gradient
