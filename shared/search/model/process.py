"""A Gaussian process: what one output is likely to be at new points, and how sure that is."""

import math

import numpy as np
from scipy.linalg import blas, cholesky, lapack
from scipy.special import log_ndtr

from skerry.shared.basics.arrays import Flags, Floats, Ints
from skerry.shared.search.model.kernel import Kernel, correlations, fitted_kernel, usual_kernel
from skerry.shared.search.model.warps import Warp, warps_for

#: The kernel is fitted to so many points for each feature, within these limits.
FITTED_PER_FEATURE, LEAST_FITTED, MOST_FITTED = 6, 100, 200
#: 0 is an output's floor if so many points have it, and so many different values lie above.
ON_FLOOR, ABOVE_FLOOR = 3, 8
FLOOR_SWEEPS = 6
#: How much of a coarser fidelity may carry over. The prior is normal, about 1, with this spread.
TRUSTS, TRUST_SPREAD = (0.25, 0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0), 0.4
#: As if so many more points had shown that two fidelities differ by this share of their spread.
PRIOR_POINTS, PRIOR_DIFFERENCE = 2, 0.2


class Process:
    """Its means and deviations are of warped values, which are normally distributed.

    An output such as max(0, overload) has a *floor*. The process is then one of the smooth quantity
    beneath, of which a point on the floor says only that it is no higher.

    With fidelities, it is `trust` times the process of the next coarser one, plus a part of its own
    (Kennedy and O'Hagan 2000).

    Attributes:
        floor: 0, or −∞.
        level: The place of its fidelity.
    """

    def __init__(
        self,
        features: Floats,
        values: Floats,
        bends: Floats,
        *,
        is_noisy: bool = False,
        kernel: Kernel | None = None,
        coarser: "Process | None" = None,
        level: int = 0,
    ) -> None:
        """With a `kernel`, nothing is fitted. See `fitted_kernel` for `bends`."""
        is_on_floor = _on_floor(values)
        self.floor = 0.0 if is_on_floor.any() else -math.inf
        self.kernel = kernel or usual_kernel(bends, is_noisy=is_noisy)
        self.warp: Warp = coarser.warp if coarser else warps_for(values)[0]
        self._coarser, self.trust, self.level = coarser, 1.0 if coarser else 0.0, level
        carried = coarser.mean(features) if coarser else np.zeros(len(values))
        count = int(np.clip(FITTED_PER_FEATURE * len(bends), LEAST_FITTED, MOST_FITTED))
        used = np.flatnonzero(~is_on_floor)
        used = used[np.linspace(0, len(used) - 1, min(count, len(used))).astype(int)]
        if kernel is None and len(used) > 3 and np.ptp(values[used]) > 0:
            self._fit(features[used], values[used], carried[used], bends, is_noisy)
        self._placed, self._carried = self.kernel.placed(features), self.trust * carried
        self._own = self.warp.forward(values) - self._carried
        self._noises = np.full(len(values), self.kernel.noise)
        self._estimate_level(~is_on_floor)
        if is_on_floor.any():
            self._sink(is_on_floor)
        self._believed = self._placed[:0], self._inverse_root[:, :0], np.empty((0, 0))

    def mean(self, features: Floats) -> Floats:
        mean = self._mean + correlations(self.kernel.placed(features), self._placed) @ self._weights
        return mean + self.trust * self._coarser.mean(features) if self._coarser else mean

    def likeliest(self, features: Floats) -> Floats:
        """Return the median of the output itself."""
        return self.unwarped(self.mean(features))

    def unwarped(self, warped: Floats) -> Floats:
        return np.asarray(np.maximum(self.warp.back(warped), self.floor))

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Return means and standard deviations. A measurement's own noise is not in those."""
        placed = self.kernel.placed(features)
        alike = correlations(placed, self._placed)
        mean, whitened = self._mean + alike @ self._weights, self._whitened(alike)
        left = 1 - np.einsum("ij,ij->j", whitened, whitened)
        others, theirs, inverse_root = self._believed
        if len(others):
            shared = inverse_root @ (correlations(others, placed) - theirs.T @ whitened)
            left -= np.einsum("ij,ij->j", shared, shared)
        deviation = np.sqrt(self._variance * np.maximum(left, 1e-14))
        if self._coarser is None:
            return mean, deviation
        carried, doubt = self._coarser.predict(features)
        return mean + self.trust * carried, np.hypot(deviation, self.trust * doubt)

    def settled_at(self, level: int, features: Floats) -> Floats:
        """Return the part of the standard deviation that a solve at some fidelity would remove."""
        if self.level <= level:
            return self.predict(features)[1]
        if self._coarser is None:
            return np.zeros(len(features))
        return self.trust * self._coarser.settled_at(level, features)

    def slopes(self, features: Floats) -> Floats:
        """Return the mean's gradient at each point."""
        own = self.kernel.slopes(features, self._placed, self._weights)
        return own + self.trust * self._coarser.slopes(features) if self._coarser else own

    def believe(self, features: Floats) -> None:
        """Take it that points under way will have their expected values, and so lose some doubt."""
        placed = np.vstack([self._believed[0], self.kernel.placed(features)])
        whitened = self._whitened(correlations(placed, self._placed))
        matrix = correlations(placed, placed) - whitened.T @ whitened
        self._believed = placed, whitened, _inverse_root(matrix, self.kernel.noise)
        if self._coarser:
            self._coarser.believe(features)

    @property
    def noise(self) -> float:
        """The standard deviation of a measurement."""
        return math.sqrt(self._variance * self.kernel.noise)

    def left_out(self) -> tuple[Floats, Floats]:
        """Return the mean and deviation of each point's measurement, given only the others."""
        precision = np.square(self._inverse_root).sum(axis=0)
        mean = self._carried + self._own - self._weights / precision
        return mean, np.sqrt(self._variance / precision)

    def as_data(self) -> dict[str, object]:
        """Return what the explorer's process.js needs to `predict` in the same way."""
        return {
            "lengths": self.kernel.lengths,
            "bends": self.kernel.bends,
            "placed": self._placed,
            "weights": self._weights,
            "noises": self._noises,
            "mean": self._mean,
            "variance": float(self._variance),
            "noise": self.noise,
            "has_floor": self.floor == 0,
            "warp": list(map(float, self.warp)),
            "trust": self.trust,
            "coarser": self._coarser and self._coarser.as_data(),
        }

    def _fit(
        self, features: Floats, values: Floats, carried: Floats, bends: Floats, is_noisy: bool
    ) -> None:
        """Choose a warp; or else the coarser fidelity's warp, and how far to trust that."""
        forms = [(each, 0.0) for each in warps_for(values, has_floor=self.floor == 0)]
        forms += [(self.warp, each) for each in TRUSTS] if self._coarser else []
        columns = np.column_stack([warp.forward(values) - trust * carried for warp, trust in forms])
        odds = np.array([warp.log_slope(values).sum() for warp, _ in forms])
        if self._coarser:
            odds -= np.array([((trust - 1) / TRUST_SPREAD) ** 2 / 2 for _, trust in forms])
        self.kernel, chosen = fitted_kernel(features, columns, odds, bends, is_noisy=is_noisy)
        self.warp, self.trust = forms[chosen]

    def _estimate_level(self, rows: Flags) -> None:
        """Set the mean and the variance that the process has far from all points."""
        placed = self._placed[rows]
        root = self._inverse_root = _inverse_root(correlations(placed, placed), self.kernel.noise)
        ones, values = root.sum(axis=1), root @ self._own[rows]
        self._mean = float(ones @ values / (ones @ ones))
        values -= self._mean * ones
        self._weights, squares, count = values @ root, float(values @ values), len(values)
        if self._coarser and self.trust:
            spread = np.var(self._coarser._carried + self._coarser._own)
            squares += PRIOR_POINTS * PRIOR_DIFFERENCE**2 * float(spread)
            count += PRIOR_POINTS
        self._variance = max(squares / count, 1e-30)

    def _solve(self) -> None:
        root = _inverse_root(correlations(self._placed, self._placed), self._noises)
        self._inverse_root, self._weights = root, (root @ (self._own - self._mean)) @ root

    def _sink(self, rows: Flags) -> None:
        """Give the points on the floor the values and noises that best stand for "no higher".

        This is expectation propagation (Minka 2001), with all points moved at once, and damped.
        """
        floor, least = self._own[rows], self.kernel.noise + 1e-6
        self._noises[rows], precision, pull = 1.0, np.ones(len(floor)), floor
        self._solve()
        for _ in range(FLOOR_SWEEPS):
            mean, deviation = (each[rows] for each in self.left_out())
            mean = mean - self._carried[rows]
            variance = np.maximum(deviation**2 / self._variance - self._noises[rows], 0) + least
            room = (floor - mean) / np.sqrt(variance * self._variance)
            ratio = hazard(room)
            kept = np.clip(1 - ratio * (room + ratio), 1e-4, 1 - 1e-6)  # of the variance
            sunk = mean - np.sqrt(variance * self._variance) * ratio
            precision = (precision + (1 / kept - 1) / variance) / 2
            pull = (pull + (sunk / kept - mean) / variance) / 2
            self._own[rows], self._noises[rows] = pull / precision, 1 / precision + least
            self._solve()

    def _whitened(self, alike: Floats) -> Floats:
        return np.asarray(blas.dtrmm(1.0, self._inverse_root, alike.T, lower=True))


def process_of(
    features: Floats, values: Floats, levels: Ints, bends: Floats, *, is_noisy: bool
) -> Process:
    """Return the process of the finest of some points' fidelities. Values may be NaN."""
    process, is_known = None, np.isfinite(values)
    for level in np.unique(levels[is_known]).tolist():
        rows = is_known & (levels == level)
        options = {"is_noisy": is_noisy, "coarser": process, "level": level}
        process = Process(features[rows], values[rows], bends, **options)
    return process or Process(features[:1], np.zeros(1), bends)


def hazard(room: Floats) -> Floats:
    """Return the normal density over the normal distribution: the derivative of its logarithm."""
    room = np.maximum(room, -1e4)
    return np.asarray(np.exp(-(room**2) / 2 - log_ndtr(room)) / math.sqrt(2 * math.pi))


def _on_floor(values: Floats) -> Flags:
    """An output that takes only a few values, as a count does, has no floor."""
    distinct, counts = np.unique(values, return_counts=True)
    is_smooth_above = len(distinct) > max(ABOVE_FLOOR, 0.8 * (len(values) - counts[0]))
    has_floor = distinct[0] == 0 and counts[0] >= ON_FLOOR and is_smooth_above
    return np.asarray((values == 0) & has_floor)


def _inverse_root(matrix: Floats, noise: Floats | float) -> Floats:
    """Return the inverse of Cholesky's factor, with as much more noise as rounding calls for."""
    matrix.flat[:: len(matrix) + 1] += noise
    for extra in 10.0 ** np.arange(-9, 0, 2):
        root, has_failed = lapack.dpotrf(matrix, lower=True)
        if not has_failed:
            break
        matrix.flat[:: len(matrix) + 1] += extra
    else:
        root = cholesky(matrix, lower=True)  # which raises
    return np.asarray(lapack.dtrtri(root, lower=True, overwrite_c=True)[0])
