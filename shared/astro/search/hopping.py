"""Basin hopping (Wales and Doye 1997) along a whole front: each descent has its own flight time."""

import math

import numpy as np

from skerry.shared.astro.mission import parse_missions
from skerry.shared.astro.search.archive import TrajectoryArchive, sequences_of
from skerry.shared.astro.search.course import Course, leg_ends
from skerry.shared.astro.search.hops import SCOUTED_POINTS, StartChooser
from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.problemspec import ProblemSpec

#: A descent goes on while it may come within this factor of the front, and so many m/s more.
HOPEFUL_FACTOR, HOPEFUL_DV = 2.0, 1000.0
#: The evaluations that one descent may take.
LONGEST_DESCENT = 20_000


class Hopping:
    """The search of one island, with its `archive` of up to `size` trajectories."""

    def __init__(self, problem: ProblemSpec, size: int) -> None:
        self.archive = TrajectoryArchive(problem, size)
        missions = parse_missions(problem.params)
        self._problem, self._courses = problem, [Course(mission) for mission in missions]
        self._n_legs = np.array([mission.n_legs for mission in missions])
        self._fastest = missions[0].max_arrival_speed or math.inf

    def search(self, budget: int, random: np.random.Generator) -> tuple[Floats, int]:
        """Descend for about `budget` evaluations. Return the points, and the evaluations."""
        problem, archive, found, spent = self._problem, self.archive, list[Floats](), 0
        for days in archive.draw_days(random, budget // SCOUTED_POINTS + 1).tolist():
            if found and spent + 2 * SCOUTED_POINTS > budget:
                break
            start, enough = StartChooser(self._courses, archive, days, random).start(), math.inf
            if len(archive.rows) and start.speed == math.inf:
                enough = HOPEFUL_FACTOR * float(archive.least_cost(days)) + HOPEFUL_DV
            course, spent = self._courses[start.sequence], spent + start.evaluations
            most = max(1, min(budget - spent, LONGEST_DESCENT))
            spent += course.descend(
                start.point, days, min(start.speed, self._fastest), enough, most
            )
            x, own = np.array(problem.lower), course.undated(start.point)
            x[-1] = start.sequence
            x[: len(own)] = own
            found.append(x)
        return np.clip(np.nan_to_num(found), problem.lower, problem.upper), spent

    def remember(self, rows: Floats, random: np.random.Generator) -> None:
        """Add rows that have their values."""
        n_legs = self._n_legs[sequences_of(rows, self._problem)]
        most = int(self._n_legs.max())
        is_leg = np.arange(most) < n_legs[:, None]
        ends = leg_ends(rows, rows[:, 6 : 3 + 4 * most : 4] * is_leg)
        self.archive.add(rows, np.hstack([rows[:, :1], ends[:, :-1]]) * is_leg, random)
