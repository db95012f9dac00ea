"""Evaluating one point, with all that is to be stored of it."""

import time
from typing import NamedTuple

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.layout.rows import violations


class Report(NamedTuple):
    row: Floats  # all its values are NaN if it failed
    seconds: float
    failure: str | None = None
    extras: Extras | None = None
    cause: str | None = None  # of the failure: one line, the same for all failures of its kind


def measure(evaluator: Evaluator, points: Floats, *, repeat: bool = False) -> list[Report]:
    """Evaluate points in one call. They share its time, and the cause of its first failure."""
    problem = evaluator.spec
    rows = np.full((len(points), problem.width), np.nan)
    rows[:, : problem.n_var] = points
    evaluator.first_failure = None
    evaluator.warm_up()
    began = time.perf_counter()
    evaluator.fill_values(rows, repeat=repeat)
    seconds = (time.perf_counter() - began) / len(rows)
    has_failed = violations(rows, problem) == np.inf
    rows[has_failed, problem.n_var :] = np.nan
    _, _, cause = (evaluator.first_failure or "").partition("\n")  # its first line has the point
    cause = cause or evaluator.cause_of_nan
    return [
        Report(row, seconds, cause if failed else None, evaluator.extras.get(i))
        for i, (row, failed) in enumerate(zip(rows, has_failed, strict=True))
    ]
