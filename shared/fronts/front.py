"""The global front: the non-dominated points of all that it has been offered, up to a limit."""

import moocore
import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Flags, Floats, Ints
from skerry.shared.evolution.algorithms import algorithm_named
from skerry.shared.fronts.thinning import thin, thin_by_directions
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import box_of, violations, within_bounds
from skerry.shared.protocol.settings import Settings

#: Up to so many candidates are compared with each member, and members not with each other.
FEW = 8
#: From so many points of two objectives on, it pays to sort them with numpy.
MANY = 500
#: With many objectives all pairs are compared, so an offer is first cut to so many times the limit.
LARGEST_OFFER = 2


class Front:
    """The objectives and ids of the front's points. Their variables are kept by the caller.

    Until a feasible point turns up, it holds the points that violate the constraints least.
    """

    def __init__(self, problem: ProblemSpec, limit: int, *, by_directions: bool = False) -> None:
        self._problem, self.limit = problem, limit
        self._by_directions = by_directions and problem.n_obj >= limits.MANY_OBJECTIVES
        self._box = box_of(problem)
        self.ids: Ints = np.empty(0, np.int64)
        self.objectives: Floats = np.empty((0, problem.n_obj))
        self.violation = np.inf
        self.next_id = 1
        self.is_trusting = False  # that every row is within the bounds

    @classmethod
    def for_run(cls, problem: ProblemSpec, settings: Settings) -> "Front":
        by_directions = algorithm_named(settings.algorithm).goes_by_directions
        return cls(problem, settings.front_limit, by_directions=by_directions)

    def restore(self, ids: list[int], rows: Floats) -> None:
        """Go on from a stored front."""
        if ids:
            self.ids, self.objectives = np.array(ids), rows[:, self._problem.objective_columns]
            self.violation = float(violations(rows, self._problem).min())
            self.next_id = max(ids) + 1

    def entrants(self, rows: Floats) -> Ints:
        """Return the indices of the rows that `merge` would take in."""
        return self._contest(rows)[1]

    def merge(self, rows: Floats, ids: Ints | None = None) -> tuple[Ints, Ints]:
        """Take in candidates. Return the indices of those that enter, and the ids that leave.

        Unless the rows have `ids`, those that enter get them from `next_id` on. A point that equals
        a member stays out.
        """
        staying, entering, self.objectives, self.violation = self._contest(rows)
        leaves = np.ones(len(self.ids), dtype=bool)
        leaves[staying] = False
        leaving, new = self.ids[leaves], np.arange(self.next_id, self.next_id + len(entering))
        self.ids = np.concatenate([self.ids[staying], new if ids is None else ids[entering]])
        self.next_id += len(entering)
        return entering, leaving

    def _contest(self, rows: Floats) -> tuple[Ints, Ints, Floats, float]:
        """Return the members that stay, the rows that enter, and their objectives and violation."""
        violation = violations(rows, self._problem)
        if not self.is_trusting:
            violation[~within_bounds(rows, self._box)] = np.inf
        least = min(self.violation, float(violation.min(initial=np.inf)))
        [candidates] = ((violation == least) & (least < np.inf)).nonzero()
        members = len(self.ids) if least == self.violation else 0
        offered = rows[:, self._problem.objective_columns].take(candidates, 0)
        if self._by_directions and len(offered) > LARGEST_OFFER * self.limit:
            fewer = thin_by_directions(offered, LARGEST_OFFER * self.limit)
            candidates, offered = candidates[fewer], offered[fewer]
        points = np.concatenate([self.objectives[:members], offered])
        is_one_by_one = 0 < len(offered) <= FEW and members > 0
        [kept] = (
            _one_by_one(points, members) if is_one_by_one else _non_dominated(points)
        ).nonzero()
        if len(kept) > self.limit:
            choose = thin_by_directions if self._by_directions else thin
            kept = kept[choose(points.take(kept, 0), self.limit)]
        n_staying = kept.searchsorted(members)
        return kept[:n_staying], candidates[kept[n_staying:] - members], points.take(kept, 0), least


def _one_by_one(points: Floats, settled: int) -> Flags:
    """As `_non_dominated`, given that none of the first `settled` points dominates another."""
    is_kept, columns = np.ones(len(points), dtype=bool), points.T
    for index in range(settled, len(points)):
        no_worse, no_better = is_kept[:index].copy(), is_kept[:index].copy()
        for column in columns:
            no_worse &= column[:index] <= column[index]
            no_better &= column[:index] >= column[index]
        if no_worse.any():
            is_kept[index] = False
        else:
            is_kept[:index] &= ~no_better
    return is_kept


def _non_dominated(points: Floats) -> Flags:
    """Mark the points that no other dominates; of equal points, the first."""
    if len(points) == 0 or points.shape[1] == 1:
        return np.asarray(np.arange(len(points)) == (points.argmin() if len(points) else 0))
    if points.shape[1] > 2 or len(points) < MANY:
        return np.asarray(moocore.is_nondominated(points, keep_weakly=False))
    # numpy sorts five times as fast as moocore, which is left to settle the ties.
    order = points[:, 0].argsort()
    second = points[:, 1].take(order)
    order = order[second == np.minimum.accumulate(second)]
    first, second = points[:, 0].take(order), points[:, 1].take(order)
    is_level = (first[1:] == first[:-1]) | (second[1:] == second[:-1])
    tied = np.sort(order[np.append(is_level, False) | np.append(False, is_level)])
    is_kept = np.zeros(len(points), dtype=bool)
    is_kept[order] = True
    if len(tied):
        is_kept[tied] = moocore.is_nondominated(points[tied], keep_weakly=False)
    return is_kept
