"""How the fronts of runs improved, on one scale for all of them.

A run's own hypervolume reaches up to its own reference point. Where those differ, it is measured
again up to a common one: from the evaluations of a run by points, or from the samples of past
fronts that a run of islands keeps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import moocore
import numpy as np

from skerry.shared.analysis.run import RunData
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.fronts.volume import HISTORY_RAYS, VolumeEstimate, reference_beyond
from skerry.shared.layout.rows import from_bytes, signs, violations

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


_Moment = tuple[int, float, Floats]  # evaluations, seconds, and the objectives that are new by then


def are_alike(runs: list[RunData]) -> bool:
    """Whether they have the same objectives."""
    return len({(*run.problem.objectives, *signs(run.problem)) for run in runs}) == 1


def stored_quality(runs: list[RunData]) -> Quality | None:
    """Return their own hypervolumes if those will do. That needs none of their points."""
    if all(run.problem.n_obj == 1 for run in runs):
        return None
    stored = [_stored(run, "hypervolume") for run in runs]
    if not are_alike(runs):
        return Quality(_measure(runs), stored, "the objectives differ, so each has its own scale")
    references = {tuple(run.status.reference_point or ()) for run in runs}
    # A search that was told its values all at once has one moment, or none.
    has_steps = all(
        len(curve.values) > 1 or not run.spec.is_points
        for run, curve in zip(runs, stored, strict=True)
    )
    if len(references) == 1 and has_steps and any(any(curve.values) for curve in stored):
        return Quality(_measure(runs), stored, _up_to(np.array(references.pop())))
    return None


def quality_of(runs: list[RunData]) -> Quality:
    if stored := stored_quality(runs):
        return stored
    if all(run.problem.n_obj == 1 for run in runs):
        return convergence_of(runs)
    name = _measure(runs)
    ends = [_last(run)[2] for run in runs]
    if not any(map(len, ends)):
        return Quality(name, [Curve([], [], []) for _ in runs])
    reference = _reference(runs, ends)
    note = _up_to(reference * signs(runs[0].problem))
    return Quality(name, [_measured(run, reference) for run in runs], note)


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
    finite = [step for step in steps if np.isfinite(step[2])]
    return Curve([s[0] for s in finite], [s[1] for s in finite], [s[2] for s in finite])


def _best_so_far(run: RunData) -> Curve:
    steps, best = [], np.inf
    for evaluations, seconds, new in _moments(run):
        best = min(best, float(new.min(initial=np.inf)))
        steps.append((evaluations, seconds, best * run.problem.measure_sign))
    return _curve(steps)


def _reference(runs: list[RunData], ends: list[Floats]) -> Floats:
    """Return the problem's own if any point beats it, or else a tenth beyond all the fronts."""
    problem, points = runs[0].problem, np.vstack(ends)
    if problem.reference_point and all(
        run.problem.reference_point == problem.reference_point for run in runs
    ):
        own: Floats = signs(problem) * problem.reference_point
        if (points < own).all(axis=1).any():
            return own
    return reference_beyond(points, widens_flat=True)


def _up_to(reference: Floats) -> str:
    shown = ", ".join(f"{value:.4g}" for value in reference)
    return f"up to ({shown})" if len(reference) <= 5 else "up to one reference point"


def _measured(run: RunData, reference: Floats) -> Curve:
    """A front never gets worse, so the samples of earlier fronts count for later ones too."""
    steps, known = [], np.empty((0, len(reference)))
    is_exact, last = len(reference) <= limits.EXACT_OBJECTIVES, _last(run)[2]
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


def _moments(run: RunData) -> Iterator[_Moment]:
    if not run.has_past:
        return
    last = _last(run)
    past = _evaluated(run) if run.spec.is_points and not run.problem.noisy else _sampled(run)
    yield from (moment for moment in past if moment[0] < last[0])
    yield last


def _last(run: RunData) -> _Moment:
    rows = from_bytes(run.whole.points.rows, run.problem.width)
    rows = rows[violations(rows, run.problem) == 0]
    return run.status.evaluations, run.status.seconds, rows[:, run.problem.objective_columns]


def _sampled(run: RunData) -> Iterator[_Moment]:
    for each in run.details.history:
        if each.front:
            yield each.evaluations, each.seconds, from_bytes(each.front, run.problem.n_obj)


def _evaluated(run: RunData) -> Iterator[_Moment]:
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
