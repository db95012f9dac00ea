"""What a model of a run's evaluations expects at other points."""

from typing import Any

import numpy as np

from skerry.shared.analysis.prediction import Predictor
from skerry.shared.analysis.run import RunData
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.layout.fidelity import real_unless_given
from skerry.shared.layout.requirements import OTHER_MACHINE
from skerry.shared.layout.rows import rows_for
from skerry.shared.search.model.arithmetic import quietly_on_one_core


class Prediction(dict[str, tuple[Floats, Floats]]):
    """Expected values and standard deviations, by name. `Result.predict` describes the rest."""

    feasible: Floats
    record: dict[str, dict[str, float]]


@quietly_on_one_core()
def predict(run: RunData, X: Any) -> Prediction:
    problem = run.problem
    if not run.spec.is_points:
        raise InputError("a run of islands keeps no evaluations to predict from; use work = points")
    points = rows_for(problem, real_unless_given(problem, X))[:, : problem.n_var]
    if not 0 < len(points) <= limits.MAX_PREDICTED:
        raise InputError(f"give 1 to {limits.MAX_PREDICTED:,} points, and not {len(points):,}")
    if problem.fidelity and (points[:, -1] != problem.fidelity[-1]).any():
        raise InputError(
            f"predictions are of the real fidelity; leave out {problem.variables[-1]!r}"
        )
    predictor = Predictor(problem, run.evaluations)
    if len(predictor.names) > limits.MAX_PREDICTED_COLUMNS:
        raise InputError(
            f"at most {limits.MAX_PREDICTED_COLUMNS} values of a point can be predicted"
        )
    found = Prediction({name: predictor.predict(name, points) for name in predictor.names})
    found.record = {name: predictor.record(name)._asdict() for name in found}
    is_allowed = (
        problem.requirements.are_met(points, OTHER_MACHINE) if problem.requirements else True
    )
    found.feasible = np.where(is_allowed, predictor.chance_of_feasibility(points), 0.0)
    return found
