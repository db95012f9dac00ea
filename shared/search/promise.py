"""How much a point promises: its expected gain in hypervolume, times its chance to be feasible."""

from collections.abc import Callable

import moocore
import numpy as np
from scipy.special import log_ndtr

from skerry.shared.basics.arrays import Floats
from skerry.shared.criteria.preference import REACH
from skerry.shared.search.costs import Costs
from skerry.shared.search.evidence import Evidence
from skerry.shared.search.gain import Gaps
from skerry.shared.search.model.process import Process, hazard

#: Gains count up to so many extents before the front's best values.
BEFORE = 1.0
#: Doubt is taken from around so many of the newest pending points.
MOST_BELIEVED = 64
#: What a coarse solve may show is tried on so many outcomes.
OUTCOMES = 64
#: It also tells of the designs around its own, which multiplies its worth by about this.
NEIGHBOURS = 2.5


class Promise:
    """Scores are logarithms. While no point is feasible, they are of that chance alone.

    Attributes:
        levels: The place of the fidelity at which to solve each point that has been chosen.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self._model = evidence, evidence.model
        self._features = evidence.space.features
        self._warps = [each.warp for each in self._model.objectives]
        solved = evidence.unit[evidence.data.is_real | evidence.data.has_failed]
        self._taken = set(keys(np.vstack([solved, evidence.pending])))
        self._gaps, self._costs, self.levels = self._first_gaps(), Costs(evidence), list[int]()
        if len(evidence.pending):
            self._model.believe(self._features(evidence.pending[-MOST_BELIEVED:]))

    def choose(self, count: int, seek: Callable[["Promise"], Floats], waves: int) -> Floats:
        """Choose points one at a time, each as if those before had given what is expected.

        `seek` returns candidates, and is called anew for each of so many `waves`.
        """
        chosen = [self.evidence.unit[:0]]
        for wave in np.array_split(np.arange(count), min(count, waves)):
            pool = seek(self)
            features = self._features(pool)
            predicted, rest = _predicted(self._model.objectives, features), self._rest(features)
            for _ in wave:
                scores = np.where(self.is_new(pool), self._log_gains(*predicted) + rest, -np.inf)
                if scores.max() > -np.inf:
                    chosen.append(pool[[scores.argmax()]])
                    self._take(chosen[-1])
        return np.vstack(chosen)

    def is_new(self, unit: Floats) -> list[bool]:
        return [each not in self._taken for each in keys(unit)]

    def scores(self, unit: Floats) -> Floats:
        features = self._features(unit)
        return self._log_gains(*_predicted(self._model.objectives, features)) + self._rest(features)

    def uphill(self, unit: Floats) -> tuple[Floats, Floats]:
        """Return scores, and their gradients by the features with doubt and cost held fixed."""
        features = self._features(unit)
        means, deviations = _predicted(self._model.objectives, features)
        nudges = np.vstack([np.zeros(len(self._warps)), 0.01 * np.eye(len(self._warps))])
        nudged = np.concatenate([means + each * deviations for each in nudges])
        gains = self._log_gains(nudged, np.tile(deviations, (len(nudges), 1)))
        scores, *others = gains.reshape(len(nudges), -1)
        slopes = np.zeros_like(features)
        for each, gain, deviation in zip(self._model.objectives, others, deviations.T, strict=True):
            slopes += ((gain - scores) / (0.01 * deviation))[:, None] * each.slopes(features)
        for each in self._model.limits:
            mean, deviation = each.predict(features)
            room = (each.warp.forward(np.zeros(1)) - mean) / deviation
            scores = scores + log_ndtr(room)
            slopes -= (hazard(room) / deviation)[:, None] * each.slopes(features)
        return scores - self._costs.toll(features), np.nan_to_num(slopes)

    def _take(self, point: Floats) -> None:
        features = self._features(point)
        self.levels.append(self._level_for(features))
        self._taken.update(keys(point))
        self._model.believe(features)
        expected = self.evidence.expect(point)
        if self._gaps:
            self._gaps.fill(expected)
        else:
            self._gaps = self._first_gaps()

    def _level_for(self, features: Floats) -> int:
        """Return the fidelity that is worth most for its cost, or −1 for the real one.

        A coarse solve is worth the share of the real one that it is likely to save, by showing that
        the point has less promise than it seems to.
        """
        if not (costs := self._costs.coarse):
            return -1
        processes, n_obj = self._model.objectives + self._model.limits, len(self._warps)
        (means, deviations), worths = _predicted(processes, features), {-1: 1.0}
        limits = np.array([each.warp.forward(np.zeros(1))[0] for each in self._model.limits])
        draws = self.evidence.random.standard_normal((OUTCOMES // 2, len(processes)))

        def score(means: Floats, deviations: Floats) -> Floats:
            deviations = np.broadcast_to(deviations, means.shape)
            chances = log_ndtr((limits - means[:, n_obj:]) / deviations[:, n_obj:]).sum(axis=1)
            return np.asarray(self._log_gains(means[:, :n_obj], deviations[:, :n_obj]) + chances)

        for level, cost in costs.items():
            settled = np.concatenate([each.settled_at(level, features) for each in processes])
            left = np.sqrt(np.maximum(deviations**2 - settled**2, 1e-6 * deviations**2))
            after = score(means + np.vstack([draws, -draws]) * settled, left)
            saved = -np.expm1(np.minimum(after - score(means, deviations), 0))
            worths[level] = NEIGHBOURS * float(saved.mean()) / cost
        return max(worths, key=lambda level: worths[level])

    def _log_gains(self, means: Floats, deviations: Floats) -> Floats:
        if self._gaps is None:
            return np.zeros(len(means))
        share: Floats | float = 1.0
        if self.evidence.task.problem.noisy:
            noises = np.array([each.noise for each in self._model.objectives])
            deviations, share = _through_noise(deviations, noises)
        gains = share * self._gaps.gain(means, deviations, self._warps)
        return np.asarray(np.log(np.fmax(gains, 1e-300)))

    def _rest(self, features: Floats) -> Floats:
        """Return what the chance to be feasible and the expected time add to a score."""
        total = -self._costs.toll(features)
        for each in self._model.limits:
            mean, deviation = each.predict(features)
            total += log_ndtr((each.warp.forward(np.zeros(1)) - mean) / deviation)
        return total

    def _first_gaps(self) -> Gaps | None:
        evidence, known = self.evidence, self.evidence.known
        if not len(known):
            return None
        front = moocore.filter_dominated(known) if known.shape[1] > 1 else known.min(axis=0)[None]
        extent = np.maximum(np.ptp(front, axis=0), evidence.extent)
        # An objective that has never been negative is likely to be a size or an error.
        floors = np.where((evidence.objectives < 0).any(axis=0), -np.inf, 0.0)
        lower, worst = np.maximum(front.min(axis=0) - BEFORE * extent, floors), front.max(axis=0)
        regions = evidence.preference and evidence.preference.regions(front, np.zeros(len(front)))
        if regions:  # one of them at a time
            worst = evidence.random.choice(regions.pivots) + REACH * regions.extent
        gaps = Gaps(lower, worst, extent, evidence.random, is_open=not regions)
        gaps.fill(front)
        return gaps


def _predicted(processes: list[Process], features: Floats) -> tuple[Floats, Floats]:
    """Return means and standard deviations, with a column for each process."""
    means, deviations = zip(*(each.predict(features) for each in processes), strict=True)
    return np.column_stack(means), np.column_stack(deviations)


def _through_noise(deviations: Floats, noises: Floats) -> tuple[Floats, Floats]:
    """Return how far one measurement may move each estimate, and the share of a gain that counts.

    Where the doubt is far below the noise, a measurement teaches little. If all that doubt counted
    as promise, the search would stay at the front's ends, where a small step gains a wide strip.
    The share is that of augmented expected improvement (Huang, Allen, Notz and Zeng 2006).
    """
    spreads = np.hypot(deviations, noises)  # of the measurement
    return deviations**2 / spreads, (1 - noises / spreads).mean(axis=1)


def keys(unit: Floats) -> list[bytes]:
    """Return what is equal for designs that are."""
    return [each.tobytes() for each in unit.round(9) + 0.0]
