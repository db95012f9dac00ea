"""One sequence as the search sees it: its points in the dated form of residuals.py."""

import math

import numpy as np

from skerry.shared.astro.mission import SHARE, Mission
from skerry.shared.astro.search.descent import LOWER, SCALE, UPPER, descend
from skerry.shared.astro.search.residuals import cheapest
from skerry.shared.astro.trajectory import parameters_of
from skerry.shared.basics.arrays import Floats

LAUNCH, U, V, SPEED = range(4)
#: The columns that each leg has. The last of the DATES is the flight time, which is also DAYS.
ETAS, DATES, BETAS, NEARNESS = (slice(first, -1, 4) for first in (4, 5, 6, 7))
DAYS, SLACK = -2, -1

#: In km/s. A descent aims so far below a limit on the arrival speed. It ends only near its aim.
SPEED_MARGIN = 1e-3


class Course:
    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        legs = mission.but(goal="dv", encoding="legs", max_arrival_speed=None)
        self._parameters = parameters_of(legs)
        self._drawn: Floats = np.array([*legs.bounds().values(), (0.0, 0.0)]).T.copy()
        self._drawn[:, NEARNESS] = 1 / self._drawn[::-1, NEARNESS]
        box = self._box = np.vstack([self._drawn, np.ones(self._drawn.shape[1])])
        for unbounded in (U, DATES, BETAS):
            box[LOWER, unbounded], box[UPPER, unbounded] = -math.inf, math.inf
        box[LOWER, V], box[UPPER, V], box[LOWER, DAYS] = 1e-4, 1 - 1e-4, mission.days[0]
        scale = box[SCALE]
        scale[LAUNCH] = scale[DATES] = 60
        scale[U], scale[V], scale[ETAS] = 1 / math.tau, 0.4, 0.1
        scale[DAYS], scale[NEARNESS] = 200, 0.5 * box[UPPER, NEARNESS]
        # Launches gain most when they are fast, and near to the plane of the planets.
        self._drawn[:, V], self._drawn[LOWER, SPEED] = (0.3, 0.7), np.mean(mission.launch_speed)

    @property
    def scale(self) -> Floats:
        return np.asarray(self._box[SCALE])

    def dated(self, x: Floats) -> Floats:
        """Return a point of the problem, which has T and alphas, in the dated form."""
        point = np.concatenate([x[:1], x[2 : len(self.scale)], [0.0]])
        point[DATES] = leg_ends(x, point[DATES])
        point[DAYS], point[NEARNESS] = x[1], 1 / point[NEARNESS]
        return point

    def undated(self, point: Floats) -> Floats:
        own, days = with_leg_times(point), point[DAYS]
        own[DATES] *= SHARE[1] / days
        own[U], own[BETAS], own[NEARNESS] = own[U] % 1, own[BETAS] % math.tau, 1 / own[NEARNESS]
        return np.concatenate([[own[LAUNCH], days], own[U:SLACK]])

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Return random points, but with each leg's time still in the place of its date."""
        low, high = self._drawn
        return np.asarray(low + (high - low) * random.random((count, len(low))))

    def cheapest(self, points: Floats) -> Floats:
        return np.asarray(points[cheapest(points, self._parameters)])

    def descend(self, point: Floats, days: float, speed: float, enough: float, most: int) -> int:
        """As the kernel, within a flight time and an arrival speed, which may be infinite."""
        box = self._box
        box[UPPER, DAYS], box[UPPER, SLACK] = days, speed - SPEED_MARGIN
        point[SLACK] = speed if speed < math.inf else 0.0
        np.clip(point, box[LOWER], box[UPPER], out=point)
        return descend(point, box, self._parameters, enough, most)


def leg_ends(x: Floats, alphas: Floats) -> Floats:
    """Return the date on which each leg ends, for a point of the problem or for rows of them."""
    return np.asarray(x[..., :1] + x[..., 1:2] * alphas.cumsum(-1) / alphas.sum(-1, keepdims=True))


def with_leg_times(point: Floats) -> Floats:
    """Return a dated point with each leg's time in the place of its date."""
    legs = point.copy()
    legs[DAYS] += legs[LAUNCH]
    legs[DATES] -= np.concatenate([legs[:1], legs[DATES][:-1]])
    return legs
