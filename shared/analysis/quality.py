"""How the fronts of runs improved, on one scale that covers them all.

A run's own hypervolume reaches up to a point that was fixed early, and is blind beyond that.
Where it will not do, it is measured again: from the evaluations of a run by points, or from the
samples of past fronts that a run of islands keeps.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import moocore
import numpy as np

from skerry.shared.analysis.run import RunData
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.criteria.outliers import usual_worst
from skerry.shared.fronts.volume import HISTORY_RAYS, VolumeEstimate, reference_beyond
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import from_bytes, signs, violations
from skerry.shared.protocol.control import RunStatus

#: A curve that is worked out from evaluations has about so many steps.
STEPS = 100


class Curve(NamedTuple):
    evaluations: list[int]
    seconds: list[float]
    values: list[float]


class Quality(NamedTuple):
    """It has a curve for each run, which may be empty."""

    measure: str
    curves: list[Curve]
    note: str = ""
    is_log: bool = False


Step = tuple[int, float, Floats]  # evaluations, seconds, and the objectives that are new by then


def are_alike(runs: list[RunData]) -> bool:
    """Whether they have the same objectives."""
    return len({(*run.problem.objectives, *signs(run.problem)) for run in runs}) == 1


def quality_of(runs: list[RunData]) -> Quality:
    if all(run.problem.n_obj == 1 for run in runs):
        return convergence_of(runs)
    name, stored = _measure(runs), [_stored(run, "hypervolume") for run in runs]
    if not are_alike(runs):
        return Quality(name, stored, "the objectives differ, so each has its own scale")
    ends, sign = [objectives_in(run) for run in runs], signs(runs[0].problem)
    if not any(map(len, ends)):
        return Quality(name, [Curve([], [], []) for _ in runs])
    points, own = np.vstack(ends), runs[0].status.reference_point
    worst = usual_worst(points)
    if all(map(_has_own_curve, runs, stored)) and _covers([e.status for e in runs], worst, sign):
        return Quality(name, stored, _up_to(np.array(own)))
    reference = reference_beyond(points, widens_flat=True)
    if _covers([each.problem for each in runs], worst, sign):
        reference = sign * np.array(runs[0].problem.reference_point)
    return Quality(name, [_measured(run, reference) for run in runs], _up_to(reference * sign))


def _has_own_curve(run: RunData, stored: Curve) -> bool:
    """A run by points may have set its reference far away, where all later gains look like none.

    And one that was told its values all at once has one moment, or none.
    """
    if run.spec.is_points:
        return len(stored.values) > 1 and run.problem.reference_point is not None
    return bool(stored.values)


def _covers(owners: Sequence[RunStatus | ProblemSpec], worst: Floats, sign: Floats) -> bool:
    """Whether all have one reference point, which the `worst` minimised objectives beat."""
    point = owners[0].reference_point
    if point is None or any(each.reference_point != point for each in owners):
        return False
    return bool((worst < sign * point).all())


def convergence_of(runs: list[RunData]) -> Quality:
    """Return the best value of an only objective, or else Υ."""
    names = (
        f"Best {run.problem.objectives[0]}" if run.problem.n_obj == 1 else "Distance Υ"
        for run in runs
    )
    curves = [
        _best_so_far(run)
        if run.problem.n_obj == 1 and run.evaluations
        else _stored(run, "convergence")
        for run in runs
    ]
    values = [value for curve in curves for value in curve.values]
    is_log = bool(values) and 0 < 100 * min(values) < max(values)
    return Quality(", ".join(dict.fromkeys(names)), curves, is_log=is_log)


def _measure(runs: list[RunData]) -> str:
    is_exact = all(run.problem.n_obj <= limits.EXACT_OBJECTIVES for run in runs)
    return "Hypervolume" if is_exact else "Estimated hypervolume"


def _stored(run: RunData, field: str) -> Curve:
    moments = [each for each in run.details.history if getattr(each, field) is not None]
    return _curve([(each.evaluations, each.seconds, getattr(each, field)) for each in moments])


def _curve(steps: list[tuple[int, float, float]]) -> Curve:
    """Of steps that cost nothing, such as inherited points, only the last is kept."""
    finite = list({step[0]: step for step in steps if np.isfinite(step[2])}.values())
    return Curve([s[0] for s in finite], [s[1] for s in finite], [s[2] for s in finite])


def _best_so_far(run: RunData) -> Curve:
    steps, best = [], np.inf
    for evaluations, seconds, new in _moments(run):
        best = min(best, float(new.min(initial=np.inf)))
        steps.append((evaluations, seconds, best * run.problem.measure_sign))
    return _curve(steps)


def _up_to(reference: Floats) -> str:
    shown = ", ".join(f"{value:.4g}" for value in reference)
    return f"up to ({shown})" if len(reference) <= 5 else "up to one reference point"


def _measured(run: RunData, reference: Floats) -> Curve:
    """A front never gets worse, so the samples of earlier fronts count for later ones too."""
    steps, known = [], np.empty((0, len(reference)))
    is_exact, last = len(reference) <= limits.EXACT_OBJECTIVES, objectives_in(run)
    if len(last) == 0:
        return _curve([])
    estimate = (
        None if is_exact else VolumeEstimate(reference, last, HISTORY_RAYS, counts_first=False)
    )
    for evaluations, seconds, new in _moments(run):
        known = known[:0] if run.problem.noisy else known  # its estimates take each other's place
        if estimate:
            estimate.add(new)
            steps.append((evaluations, seconds, estimate.volume))
        else:
            known = np.vstack([known, new[(new < reference).all(axis=1)]])
            known = known[moocore.is_nondominated(known)] if len(known) > 1 else known
            volume = float(moocore.hypervolume(known, ref=reference)) if len(known) else 0.0
            steps.append((evaluations, seconds, volume))
    return _curve(steps)


def _moments(run: RunData) -> Iterator[Step]:
    if not run.has_past:
        return
    last = run.status.evaluations, run.status.seconds, objectives_in(run)
    yield from (moment for moment in past_of(run) if moment[0] < last[0])
    yield last


def is_sampled(run: RunData) -> bool:
    """Whether its past is known by samples of its fronts, and not by its evaluations."""
    return run.problem.noisy or not run.spec.is_points


def past_of(run: RunData) -> Iterator[Step]:
    return _sampled(run) if is_sampled(run) else _evaluated(run)


def objectives_in(run: RunData) -> Floats:
    """Return the minimised objectives of its front, if that is feasible."""
    rows = from_bytes(run.whole.points.rows, run.problem.width)
    return np.asarray(rows[violations(rows, run.problem) == 0, run.problem.objective_columns])


def _sampled(run: RunData) -> Iterator[Step]:
    for each in run.details.history:
        if each.front:
            yield each.evaluations, each.seconds, from_bytes(each.front, run.problem.n_obj)


def _evaluated(run: RunData) -> Iterator[Step]:
    """Points that the run was given at its start cost it nothing."""
    found, problem = run.evaluations, run.problem
    if not found:
        return
    rows = from_bytes(b"".join(each.row for each in found), problem.width)
    is_feasible = (violations(rows, problem) == 0) & [each.competes_in(problem) for each in found]
    spent = run.every * np.cumsum([each.standing != "given" for each in found])
    steps = np.geomspace(1, len(found), STEPS // 2), np.linspace(1, len(found), STEPS // 2)
    begin = 0
    for end in np.unique(np.concatenate(steps).round().astype(int)).tolist():
        new = rows[begin:end][is_feasible[begin:end], problem.objective_columns]
        yield int(spent[end - 1]), found[end - 1].finished, new
        begin = end
