"""What a front shows of a noisy problem.

The best of many noisy measurements are mostly the luckiest. So points compete by what a model of
all the evaluations says of them, and have their measurements beside that as outputs.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from msgspec.structs import replace

from skerry.shared.analysis.prediction import TRAINING_POINTS, Predictor
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.outputs import ERROR, MEASURED, MEASUREMENTS, Extras
from skerry.shared.layout.coding import excess
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import from_bytes, to_bytes, value_signs, violations
from skerry.shared.protocol.control import Evaluation
from skerry.shared.search.model.arithmetic import quietly_on_one_core
from skerry.shared.search.model.data import Data
from skerry.shared.search.selection import ranks
from skerry.shared.trials.entries import lacks_values

#: Of more objectives and constraints, the others have just the means of their measurements.
MOST_MODELLED = 32


@quietly_on_one_core()
def estimated(problem: ProblemSpec, evaluations: Sequence[Evaluation]) -> list[Evaluation]:
    """Return the first evaluation of each point that may be on the front, with estimated values.

    While any point is within its limits by a standard error, no others are returned.
    """
    groups, skipped = defaultdict[bytes, list[Evaluation]](list), list[Evaluation]()
    sound = [e for e in evaluations if e.standing != "rejected" and e.competes_in(problem)]
    has_failed = Data(problem, _rows(problem, sound)).has_failed  # which a penalty counts as
    for each in compress(sound, ~has_failed):
        point = each.row[: problem.point_bytes]
        (skipped if lacks_values(each) else groups[point]).append(each)
    if not groups:
        return skipped
    replicates, n_var = list(groups.values()), problem.n_var
    measured = np.array([_rows(problem, each).mean(axis=0) for each in replicates])
    measured[:, :n_var] = from_bytes(b"".join(groups), n_var)  # which a mean may have rounded
    if len(measured) > TRAINING_POINTS:
        rank = ranks(measured[:, problem.objective_columns], violations(measured, problem))
        best = np.sort(np.argsort(rank, kind="stable")[: TRAINING_POINTS // 2])
        measured, replicates = measured[best], [replicates[each] for each in best]
    rows, errors = _modelled(problem, evaluations, measured, replicates)
    is_safe = np.ones(len(rows), bool)
    for side in (-1, 1) if problem.constraints else ():
        is_safe &= (excess(rows + side * np.nan_to_num(errors), problem) <= 0).all(axis=1)
    names, sign = problem.objectives + problem.constraints, value_signs(problem)
    found = []
    for i in np.flatnonzero(is_safe | ~is_safe.any()):
        first, outputs = replicates[i][0], dict[str, Any]({MEASUREMENTS: len(replicates[i])})
        for k, name in enumerate(names[:MOST_MODELLED]):
            outputs[name + MEASURED] = float(measured[i, n_var + k] * sign[k])
            if np.isfinite(errors[i, n_var + k]):
                outputs[name + ERROR] = float(errors[i, n_var + k])
        others = {name + "_" * (name in outputs): each for name, each in first.outputs.items()}
        extras = replace(first.extras or Extras(), outputs=outputs | others)
        found.append(replace(first, row=to_bytes(rows[i]), extras=extras))
    return found


def _modelled(
    problem: ProblemSpec,
    evaluations: Sequence[Evaluation],
    measured: Floats,
    groups: list[list[Evaluation]],
) -> tuple[Floats, Floats]:
    """Return rows of estimates and rows of standard errors. Without a model those are NaN."""
    rows, errors, n_var = measured.copy(), np.full_like(measured, np.nan), problem.n_var
    spreads = [np.ptp(_rows(problem, each), axis=0) for each in groups if len(each) > 1]
    is_exact = ~np.any(spreads, axis=0) if len(spreads) > 1 else np.zeros(problem.width, bool)
    errors[:, is_exact] = 0.0
    names, sign = problem.objectives + problem.constraints, value_signs(problem)
    try:
        predictor = Predictor(problem, evaluations, rows[:, :n_var])
        for k, name in enumerate(names[:MOST_MODELLED]):
            if name in predictor.names and not is_exact[n_var + k]:
                values, errors[:, n_var + k] = predictor.estimate(name, rows[:, :n_var])
                rows[:, n_var + k] = values * sign[k]
    except (InputError, np.linalg.LinAlgError, ValueError):  # there is too little to go by
        pass
    return np.where(np.isfinite(rows), rows, measured), errors


def _rows(problem: ProblemSpec, evaluations: list[Evaluation]) -> Floats:
    return from_bytes(b"".join(each.row for each in evaluations), problem.width)
