"""A Gaussian process for each objective, for each constraint that matters, and for failures."""

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.coding import excess
from skerry.shared.search.model.data import Data
from skerry.shared.search.model.kernel import Kernel, usual_kernel
from skerry.shared.search.model.process import Process

#: Of more constraints, those that are broken least often are modelled together, by their largest.
MOST_CONSTRAINTS = 12
#: A failure counts as so many successes, since unlike an infeasible point it teaches nothing else.
CAUTION = 2.0
#: Their process has this noise, and lengths of so many times the usual. A fitted one would put
#: failures down to chance, and lead the search back to them.
FAILURE_NOISE, FAILURE_LENGTH = 0.015, 1.5


class Surrogate:
    """What the search needs to know of a problem.

    Attributes:
        objectives: Their processes.
        limits: Those of all that must be at most 0.
    """

    def __init__(self, data: Data) -> None:
        problem = data.problem
        excesses = excess(
            np.hstack([np.zeros((len(data.values), problem.n_var)), data.values]), problem
        )
        self.objectives = list(map(data.process, data.values[:, : problem.n_obj].T))
        self.limits = list(map(data.process, _binding(excesses)))
        self.limits += [_failures(data)] if data.has_failed.any() else []

    def expected(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the likeliest objectives and violations. An expected failure is a violation."""
        objectives = np.column_stack([each.likeliest(features) for each in self.objectives])
        violation = np.zeros(len(features))
        for each in self.limits:
            violation += np.maximum(each.likeliest(features), 0)
        return objectives, violation

    def believe(self, features: Floats) -> None:
        for each in self.objectives + self.limits:
            each.believe(features)


def _failures(data: Data) -> Process:
    """Return a process that is above 0 where failures prevail, at any fidelity."""
    bends, marks = data.space.bends, np.where(data.has_failed, CAUTION, -1.0)
    usual = usual_kernel(bends, is_noisy=True)
    kernel = Kernel(FAILURE_LENGTH * usual.lengths, usual.bends, FAILURE_NOISE)
    return Process(data.features, marks, bends, kernel=kernel, level=limits.MAX_FIDELITIES)


def _binding(excesses: Floats) -> list[Floats]:
    """Return the columns that need a model. A limit that no point has passed needs none yet."""
    broken = (excesses > 0).sum(axis=0)
    order = np.argsort(-broken, kind="stable")[: np.count_nonzero(broken)]
    columns, rest = np.split(excesses[:, order], [MOST_CONSTRAINTS - 1], axis=1)
    return [*columns.T, np.fmax.reduce(rest, axis=1)] if rest.size else list(columns.T)
