"""Where the next descent begins. There are four kinds of start:

- A *scout* is the best of some random points.
- A *graft* keeps the first or the last legs of a known trajectory, and scouts for the others. Those
  may pass other planets, so what is learnt of one sequence helps its relatives.
- A *hop* moves the manoeuvres of a known trajectory. Most valleys of a family differ only in those.
- A *trace* moves a point of the front to a flight time nearby.
"""

import math
from typing import NamedTuple

import numpy as np

from skerry.shared.astro.batch import LANES
from skerry.shared.astro.search.archive import TrajectoryArchive, is_first_of_group
from skerry.shared.astro.search.course import (
    BETAS,
    DATES,
    DAYS,
    ETAS,
    LAUNCH,
    SLACK,
    Course,
    with_leg_times,
)
from skerry.shared.basics.arrays import Floats

#: The shares of scouts, grafts, hops and traces.
SHARES = (0.15, 0.5, 0.15, 0.2)
SCOUTED_POINTS = 16 * LANES
#: How much each day that must be cut from a trajectory is expected to cost, in m/s. It is drawn.
COST_PER_DAY = (0.05, 50.0)


class Start(NamedTuple):
    sequence: int
    point: Floats
    speed: float = math.inf  # a limit on the arrival speed, besides the mission's
    evaluations: int = 0  # that it has taken


class StartChooser:
    """Chooses where one descent looks for a trajectory of at most so many `days`."""

    def __init__(
        self,
        courses: list[Course],
        archive: TrajectoryArchive,
        days: float,
        random: np.random.Generator,
    ) -> None:
        self._courses, self._archive, self._days, self._random = courses, archive, days, random
        cost_per_day = math.exp(random.uniform(*np.log(COST_PER_DAY)))
        #: What each known trajectory is expected to cost once it is cut to those days.
        self._costs = archive.costs + cost_per_day * np.maximum(archive.days - days, 0.0)

    def start(self) -> Start:
        kinds = (self._scout, self._graft, self._hop, self._trace)
        chosen = np.searchsorted(np.cumsum(SHARES[:-1]), self._random.random())
        return kinds[chosen if len(self._archive.rows) else 0]()

    def _scout(self) -> Start:
        sequence = self._by_record(list(range(len(self._courses))))
        points = self._courses[sequence].draw(self._random, SCOUTED_POINTS)
        return self._best_of(sequence, points)

    def _graft(self) -> Start:
        random, (sequence, parent) = self._random, self._leader()
        keeps_first, name = random.random() < 0.6, self._courses[sequence].mission.sequence
        kept = int(random.integers(1, len(name) - 1)) if len(name) > 2 else 0  # legs
        if len(self._courses) > 1 and random.random() < 0.6:
            has = str.startswith if keeps_first else str.endswith
            part = name[: kept + 1] if keeps_first else name[-kept - 1 :]
            names = enumerate(course.mission.sequence for course in self._courses)
            relatives = [k for k, other in names if has(other, part) and len(other) > len(part)]
            sequence = self._by_record(relatives)
        points = self._courses[sequence].draw(random, SCOUTED_POINTS)
        known = with_leg_times(parent)
        if kept and not keeps_first:
            points[:, SLACK - 4 * kept :] = known[SLACK - 4 * kept :]
            points[:, LAUNCH] = parent[LAUNCH] + parent[DAYS]
            return self._best_of(sequence, points, slice(-kept, None))
        points[:, : 2 + 4 * kept] = known[: 2 + 4 * kept]
        return self._best_of(sequence, points, slice(kept))

    def _hop(self) -> Start:
        random, (sequence, point) = self._random, self._leader()
        size = math.exp(random.uniform(math.log(0.01), math.log(0.5)))
        point += size * self._courses[sequence].scale * random.normal(size=len(point))
        etas, betas = point[ETAS], point[BETAS]
        etas[:] = np.where(random.random(len(etas)) < 0.4, random.random(len(etas)), etas)
        betas[:] = np.where(random.random(len(betas)) < 0.1, math.pi - betas, betas)
        return Start(sequence, point)

    def _trace(self) -> Start:
        archive, random, speed = self._archive, self._random, math.inf
        mission = self._courses[0].mission
        has_speeds = len(mission.objectives()) > 2
        later = int(archive.days[: archive.n_front].searchsorted(self._days))
        reach = 16 if has_speeds else 1
        row = min(max(later + int(random.integers(-reach, reach)), 0), archive.n_front - 1)
        if has_speeds and random.random() < 0.8:
            speed = float(archive.rows[row, -1 - len(mission.constraints())])
            speed *= random.uniform(0.85, 1.05)
        return Start(*self._dated(row), speed)

    def _leader(self) -> tuple[int, Floats]:
        """Draw the best trajectory of a family, the more often the less it costs."""
        order = self._costs.argsort()
        leaders = order[is_first_of_group(self._archive.families[order])]
        return self._dated(int(leaders[self._rank_among(len(leaders))]))

    def _dated(self, row: int) -> tuple[int, Floats]:
        sequence = int(self._archive.sequences[row])
        return sequence, self._courses[sequence].dated(self._archive.rows[row])

    def _by_record(self, sequences: list[int]) -> int:
        """Draw one, the more often the better it has done. Those with no record come first."""
        if len(sequences) == 1:
            return sequences[0]
        records = np.full(len(self._courses), math.inf)
        np.minimum.at(records, self._archive.sequences, self._costs)
        if untried := [k for k in sequences if records[k] == math.inf]:
            return int(self._random.choice(untried))
        return sequences[int(records[sequences].argsort()[self._rank_among(len(sequences))])]

    def _rank_among(self, count: int) -> int:
        """The first gets as much as the next two, and those as much as the next four."""
        return min(int((count + 1) ** self._random.random()), count) - 1

    def _best_of(self, sequence: int, points: Floats, kept: slice = slice(0)) -> Start:
        """Date points that have legs' times, and return the best. Where they would take too long,
        all legs are shortened but those that are `kept`.
        """
        course, legs = self._courses[sequence], points[:, DATES].copy()
        fixed = legs[:, kept].sum(axis=1, keepdims=True)
        room = np.maximum(self._days - fixed, 0.1 * self._days)
        legs *= np.minimum(1.0, room / (legs.sum(axis=1, keepdims=True) - fixed))
        legs[:, kept] = points[:, DATES][:, kept]
        if kept.start:  # the last legs keep their dates, so the launch must move
            points[:, LAUNCH] -= legs.sum(axis=1)
        points[:, DATES] = points[:, :1] + legs.cumsum(axis=1)
        points[:, LAUNCH] = np.clip(points[:, LAUNCH], *course.mission.launch)
        points[:, DAYS] = np.clip(
            points[:, DAYS] - points[:, LAUNCH], course.mission.days[0], self._days
        )
        return Start(sequence, course.cheapest(points), evaluations=len(points))
