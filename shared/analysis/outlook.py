"""Is a run done? What its last evaluations have brought, and what the model expects of more.

With one objective, a gain is in its units. With more, it is the share of the later front's
hypervolume that the earlier one lacks, up to a tenth beyond the later one.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import moocore
import numpy as np

from skerry.shared.analysis.quality import convergence_of, is_sampled, objectives_in, past_of
from skerry.shared.analysis.run import RunData
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.fronts.volume import HISTORY_RAYS, VolumeEstimate, reference_beyond
from skerry.shared.layout.rows import from_bytes, signs, to_bytes, violations

if TYPE_CHECKING:
    from skerry.shared.analysis.prediction import Predictor

#: The last stretch is at least this share of a run's evaluations.
STRETCH = 0.2
#: The model looks ahead by such a stretch, within these limits, and tries so many outcomes.
LEAST_AHEAD, MOST_AHEAD, OUTCOMES = 5, 50, 60
#: After more evaluations than this, so few more would tell nothing.
MOST_EVALUATIONS = 5000


class Gain(NamedTuple):
    evaluations: int
    size: float
    doubt: float = 0.0  # a gain below this cannot be told from none
    bests: Sequence[tuple[str, float, float]] = ()  # objectives whose best has moved: from, to


def last_gain(run: RunData) -> Gain | None:
    """Return None if the run is too young, or its past is not known."""
    total, front = run.status.evaluations, objectives_in(run)
    if not (run.has_past and len(front)):
        return None
    if run.problem.n_obj == 1 and not run.spec.is_points:
        [curve], sign = convergence_of([run]).curves, run.problem.measure_sign
        past = [(n, np.array([[value * sign]])) for n, _, value in zip(*curve, strict=True)]
    else:
        past = [(count, points) for count, _, points in past_of(run)]
    if not (early := [each for each in past if each[0] <= (1 - STRETCH) * total]):
        return None
    if is_sampled(run):
        before, after = early[-1][1], past[-1][1]
    else:
        before, after = (np.vstack([points for _, points in each]) for each in (early, past))
    if not len(before) or past[-1][0] == early[-1][0]:
        return None
    # The doubt is what a sample of the front leaves out.
    doubt = gain_between(after, front) if is_sampled(run) else 0.0
    bests = zip(
        run.problem.objectives, before.min(0), after.min(0), signs(run.problem), strict=True
    )
    moved = [(name, float(a * sign), float(b * sign)) for name, a, b, sign in bests if b < a]
    return Gain(past[-1][0] - early[-1][0], gain_between(before, after), doubt, moved)


def expected_gain(run: RunData, predictor: "Predictor") -> Gain | None:
    """Let the search choose its next points, and draw their values from the model again and again.

    Return None if the model is not to be relied on. Otherwise return the median gain.
    """
    from skerry.shared.analysis.prediction import LEAST_R2  # scipy takes long to import

    problem, front = run.problem, objectives_in(run)
    is_known = (
        e in predictor.names and predictor.record(e).r2 >= LEAST_R2 for e in problem.objectives
    )
    if not (len(front) and len(run.evaluations) <= MOST_EVALUATIONS and all(is_known)):
        return None
    count = int(np.clip(STRETCH * run.status.evaluations, LEAST_AHEAD, MOST_AHEAD))
    if not len(points := _next_points(run, front, count)):
        return None
    random, shape = np.random.default_rng(0), (OUTCOMES, len(points))
    values = [predictor.draws(e, points, random.standard_normal(shape)) for e in problem.objectives]
    are_feasible = random.random(shape) < predictor.chance_of_feasibility(points)
    drawn = np.stack(values, axis=2) * signs(problem)
    # As for the search, an objective that has never been negative is likely to be a size.
    drawn = np.where((front < 0).any(axis=0), drawn, np.maximum(drawn, 0))
    outcomes = zip(drawn, are_feasible, strict=True)
    gains = [
        gain_between(front, np.vstack([front, new[is_feasible]])) for new, is_feasible in outcomes
    ]
    return Gain(count, float(np.median(gains)))


def _next_points(run: RunData, front: Floats, count: int) -> Floats:
    from skerry.shared.search.screening import screen
    from skerry.shared.search.selection import best_first
    from skerry.shared.search.task import Task

    problem, settings = run.problem, run.spec.settings
    inside = (each.row for each in run.evaluations if each.competes_in(problem))
    rows = from_bytes(b"".join(inside), problem.width)
    objectives = np.nan_to_num(rows[:, problem.objective_columns])
    best = best_first(objectives, violations(rows, problem), settings.population)[0]
    task = Task(
        problem,
        rows=to_bytes(rows),
        ways=b"\xff" * len(rows),
        seconds=to_bytes(np.full(len(rows), np.nan)),
        population=best.tolist(),
        front=to_bytes(front),
        pending=b"",
        count=count,
        seed=0,
        spent=1.0,
        is_timed=False,
        prefer=settings.prefer,
    )
    return from_bytes(screen(task).points, problem.n_var)


def gain_between(before: Floats, after: Floats) -> float:
    """Return the gain from one set of minimised objectives to another, as defined above."""
    if after.shape[1] == 1:
        return max(0.0, float(before.min() - after.min()))
    after = moocore.filter_dominated(after)
    reference = reference_beyond(after, widens_flat=True)

    def volume(points: Floats) -> float:
        if len(reference) <= limits.EXACT_OBJECTIVES:
            return float(moocore.hypervolume(points, ref=reference))
        estimate = VolumeEstimate(reference, after, HISTORY_RAYS, counts_first=False)
        estimate.add(points)
        return estimate.volume

    whole = volume(after)
    return max(0.0, 1 - volume(before) / whole) if 0 < whole < np.inf else 0.0
