"""The global front: the non-dominated points of all that it has been offered, up to a limit."""

import moocore
import numpy as np

from skerry.shared.arrays import Flags, Floats, Ints
from skerry.shared.rows import box_of, violations, within_bounds
from skerry.shared.runspec import ProblemSpec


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
            n_var = self._problem.n_var
            self.ids, self.objectives = np.array(ids), rows[:, n_var : n_var + self._problem.n_obj]
            self.violation = float(violations(rows, self._problem).min())
            self.next_id = max(ids) + 1

    def entrants(self, rows: Floats) -> Ints:
        """Return the indices of the rows that `merge` would take in."""
        return self._contest(rows)[1]

    def merge(self, rows: Floats) -> tuple[Ints, Ints]:
        """Take in candidates. Return the indices of those that enter, and the ids that leave.

        Those that enter get ids from `next_id` on. A point that equals a member stays out.
        """
        staying, entering, self.objectives, self.violation = self._contest(rows)
        leaving = np.delete(self.ids, staying)
        self.ids = np.concatenate([self.ids[staying], self.next_id + np.arange(len(entering))])
        self.next_id += len(entering)
        return entering, leaving

    def _contest(self, rows: Floats) -> tuple[Ints, Ints, Floats, float]:
        """Return the members that stay, the rows that enter, and their objectives and violation."""
        n_var, n_obj = self._problem.n_var, self._problem.n_obj
        violation = violations(rows, self._problem)
        violation[~within_bounds(rows, self._box)] = np.inf
        least = min(self.violation, float(violation.min(initial=np.inf)))
        candidates = np.flatnonzero((violation == least) & np.isfinite(violation))
        members = len(self.ids) if least == self.violation else 0
        points = np.vstack([self.objectives[:members], rows[candidates, n_var : n_var + n_obj]])
        kept = np.flatnonzero(_non_dominated(points))
        kept = kept[thin(points[kept], self._limit)]
        return (
            kept[kept < members],
            candidates[kept[kept >= members] - members],
            points[kept],
            least,
        )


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


def _non_dominated(points: Floats) -> Flags:
    """Mark the points that no other dominates; of equal points, the first."""
    if len(points) == 0 or points.shape[1] == 1:
        return np.asarray(np.arange(len(points)) == (points.argmin() if len(points) else 0))
    return np.asarray(moocore.is_nondominated(points, keep_weakly=False))
