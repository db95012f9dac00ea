"""The global front: the non-dominated points of all that it has been offered, up to a limit."""

import moocore
import numpy as np

from skerry.shared.arrays import Flags, Floats, Ints
from skerry.shared.problemspec import ProblemSpec
from skerry.shared.rows import box_of, violations, within_bounds

#: Up to so many candidates are compared with each member, and members not with each other.
FEW = 8


class Front:
    """The objectives and ids of the front's points. Their variables are kept by the caller.

    Until a feasible point turns up, it holds the points that violate the constraints least.
    """

    def __init__(self, problem: ProblemSpec, limit: int) -> None:
        self._problem, self._limit = problem, limit
        self._box = box_of(problem)
        self.ids: Ints = np.empty(0, np.int64)
        self.objectives: Floats = np.empty((0, problem.n_obj))
        self.violation = np.inf
        self.next_id = 1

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
        violation[~within_bounds(rows, self._box)] = np.inf
        least = min(self.violation, float(violation.min(initial=np.inf)))
        [candidates] = ((violation == least) & (least < np.inf)).nonzero()
        members = len(self.ids) if least == self.violation else 0
        offered = rows[candidates, self._problem.objective_columns]
        points = np.concatenate([self.objectives[:members], offered])
        is_one_by_one = 0 < len(offered) <= FEW and members > 0
        [kept] = (
            _one_by_one(points, members) if is_one_by_one else _non_dominated(points)
        ).nonzero()
        if len(kept) > self._limit:
            kept = kept[thin(points[kept], self._limit)]
        n_staying = kept.searchsorted(members)
        return kept[:n_staying], candidates[kept[n_staying:] - members], points[kept], least


def thin(points: Floats, limit: int) -> Ints:
    """Return the rising indices of at most `limit` well-spread points.

    The most crowded go first, a few at a time: all at once would empty the dense regions.
    """
    kept = np.arange(len(points))
    if len(points) <= limit:
        return kept
    orders = [np.argsort(column, kind="stable") for column in points.T]
    while len(kept) > limit:
        distance = np.zeros(len(points))
        for column, order in zip(points.T, orders, strict=True):
            values = column[order] / 2  # halved, so that differences cannot overflow
            if values[-1] > values[0]:
                distance[order[1:-1]] += (values[2:] - values[:-2]) / (values[-1] - values[0])
                distance[order[[0, -1]]] = np.inf
        excess = min(len(kept) - limit, max(1, len(kept) // 16))
        stays = np.zeros(len(points), dtype=bool)
        stays[kept[np.argpartition(distance[kept], excess - 1)[excess:]]] = True
        kept, orders = np.flatnonzero(stays), [order[stays[order]] for order in orders]
    return kept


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
    return np.asarray(moocore.is_nondominated(points, keep_weakly=False))
