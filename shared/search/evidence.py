"""A task, unpacked: what is known of a problem, and the model that is fitted to it."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.criteria.preference import Preference
from skerry.shared.layout.rows import from_bytes
from skerry.shared.search.model.data import Data
from skerry.shared.search.model.surrogate import Surrogate
from skerry.shared.search.selection import extent_of, parents_among
from skerry.shared.search.task import Task

TRAINING_POINTS = 400
#: A population that the model chooses has at least so many members.
LEAST_MEMBERS = 16


class Evidence:
    """With noise or coarse fidelities, a point is judged by what the model says of it.

    Attributes:
        objectives: Each point's; NaN if it lacks them.
        violation: Each point's; infinite if it has failed.
        members: The places of the population's points that have not failed.
        extent: Of their objectives.
        known: The objectives of the front. Those that are expected of pending points join them.
        pending: The designs that are under way or chosen, the newest last.
    """

    def __init__(self, task: Task) -> None:
        problem, self.task = task.problem, task
        self.rows = from_bytes(task.rows, problem.width)
        self.random = np.random.default_rng(task.seed)
        self.data = data = Data(problem, self.rows)
        self.space, self.unit, self.violation = data.space, data.unit, data.violation.copy()
        self.objectives = data.values[:, : problem.n_obj].copy()
        self.preference = Preference(task.prefer, problem) if task.prefer else None
        population = np.array(task.population, np.int64)
        self.members = population[~data.has_failed[population]]
        if not len(self.members):
            self.members = np.flatnonzero(~data.has_failed)[-LEAST_MEMBERS:]
        self.training = data.nearest(data.features[self.members], TRAINING_POINTS)
        self.model = Surrogate(self.training)
        front = from_bytes(task.front, problem.n_obj)
        self.known = front[(front <= data.largest[: problem.n_obj]).all(axis=1)]
        if problem.noisy or problem.fidelity:
            self._go_by_model()
        good = self.objectives[self.members]
        good = good[np.isfinite(good).all(axis=1)]
        self.extent = extent_of(good) if len(good) else np.ones(problem.n_obj)
        self.pending = self.unit[:0]
        self.expect(self.space.designs(from_bytes(task.pending, problem.n_var)[::-1]))

    def expect(self, unit: Floats) -> Floats:
        """Note points that will be evaluated, so that what they bring is not sought again.

        Return the objectives that are expected of the feasible ones.
        """
        objectives, violation = self.model.expected(self.space.features(unit))
        self.known = np.vstack([self.known, objectives[violation == 0]])
        self.pending = np.vstack([self.pending, unit])
        return np.asarray(objectives[violation == 0])

    def _go_by_model(self) -> None:
        data, is_noisy = self.data, self.data.problem.noisy
        rows = np.flatnonzero(~data.has_failed & (is_noisy | ~data.is_real))
        self.objectives[rows], self.violation[rows] = self.model.expected(data.features[rows])
        if is_noisy:
            self.known = self.objectives[data.is_real & (self.violation == 0)]
        rivals = np.flatnonzero(~data.has_failed)
        rivals = rivals[np.unique(self.unit[rivals], axis=0, return_index=True)[1]]
        size = max(LEAST_MEMBERS, len(self.members))
        values = np.nan_to_num(self.objectives[rivals]), self.violation[rivals]
        self.members = rivals[parents_among(*values, size, self.preference)[0]]
