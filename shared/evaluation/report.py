"""Evaluating single points, with all that is to be stored of each."""

import time
from typing import NamedTuple

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evaluation.evaluator import Evaluator, Notes
from skerry.shared.evaluation.keeping import KeptFiles
from skerry.shared.evaluation.outputs import Extras, Failure
from skerry.shared.layout.rows import violations


class Report(NamedTuple):
    """What one attempt at a point gave."""

    row: Floats  # all its values are NaN if it failed
    seconds: float
    fault: Failure | None = None
    extras: Extras | None = None
    files: KeptFiles = ()

    @property
    def failure(self) -> str | None:
        """All that is known of its failure, as text."""
        return self.fault.details if self.fault else None

    @property
    def cause(self) -> str | None:
        """One line that is the same for all failures like this one."""
        return self.fault.cause if self.fault else None


def measure(evaluator: Evaluator, points: Floats, *, repeat: bool = False) -> list[Report]:
    """Make one attempt at each point, and return its report. Points in one call share its time.

    `repeat` counts them as re-evaluations. Raise `InputError` if the problem cannot be loaded.
    """
    problem = evaluator.spec
    rows = np.full((len(points), problem.width), np.nan)
    rows[:, : problem.n_var] = points
    evaluator.warm_up()
    began = time.perf_counter() - evaluator.asleep
    notes = evaluator.fill_values(rows, repeat=repeat, notes=Notes(most_failures=len(rows)))
    seconds = (time.perf_counter() - evaluator.asleep - began) / len(rows)
    has_failed = violations(rows, problem) == np.inf
    rows[has_failed, problem.n_var :] = np.nan
    faults = {
        i: notes.failures.get(i) or Failure.of(evaluator.cause_of_nan)  # its violation overflows
        for i in np.flatnonzero(has_failed).tolist()
    }
    return [
        Report(row, seconds, faults.get(i), notes.extras.get(i), notes.files.get(i, ()))
        for i, row in enumerate(rows)
    ]
