"""Keeps each active run's front, and decides which moments go into its history."""

import math

import moocore
import msgspec
import numpy as np

from skerry.server.records import Candidates, Changes, RunChange, Solutions, StoredRun
from skerry.server.rules.stall import StallWatch
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.fronts.front import Front
from skerry.shared.fronts.thinning import sample
from skerry.shared.fronts.volume import HISTORY_RAYS, VolumeEstimate, reference_beyond
from skerry.shared.layout.rows import from_bytes, signs, to_bytes
from skerry.shared.protocol.control import ACTIVE, Evaluation

#: History points are at least this share of the run's age apart, so a year adds under 2,000.
HISTORY_SHARE = 0.01

#: A reference point is a run's own, so comparing runs needs their past fronts. A run of islands
#: keeps a sample each time that its evaluations have grown by this share, of so many numbers.
SAMPLE_SHARE, SAMPLE_POINTS, SAMPLE_VALUES = 0.1, 256, 2048

#: The first few points of a run by points say nothing of where its front will lie.
LEAST_FOR_REFERENCE = 20

#: A noisy problem's front is estimated anew when its evaluations have grown by this share.
ESTIMATE_SHARE = 0.02


class _FrontState:
    def __init__(self, stored: StoredRun) -> None:
        problem, self.status = stored.spec.problem, stored.status  # as of the last milestone
        self.front = Front.for_run(problem, stored.spec.settings)
        self.front.restore(stored.front.ids, from_bytes(stored.front.rows, problem.width))
        self.stall = StallWatch(self.front, stored.status.evaluations)
        #: In a run by points, the evaluations that lack verification. None: none needs it.
        self.unverified: set[int] | None = None
        if stored.status.unverified is not None:
            flags = zip(stored.front.ids, stored.front.verified, strict=False)
            self.unverified = {number for number, is_verified in flags if is_verified is False}
        self.note_standing(stored.entries.evaluations)
        #: Of a noisy problem: all evaluations, and how many have come since the last estimates.
        self._measured = {e.id: e for e in stored.entries.evaluations} if problem.noisy else {}
        self._n_unestimated = 0
        self.sampled_at = 0  # evaluations
        self._estimate: VolumeEstimate | None = None
        self._estimated: Ints = np.empty(0, np.int64)  # the ids of the front that it has seen

    def volume(self, reference: Floats) -> float:
        front = self.front
        if len(reference) <= limits.EXACT_OBJECTIVES:
            return float(moocore.hypervolume(front.objectives, ref=reference))
        if self._estimate is None:
            self._estimate = VolumeEstimate(reference, front.objectives, HISTORY_RAYS)
        else:
            self._estimate.add(front.objectives[~np.isin(front.ids, self._estimated)])
        self._estimated = front.ids
        return self._estimate.volume

    def note_standing(self, evaluations: list[Evaluation]) -> None:
        for evaluation in evaluations:
            if evaluation.verified is not None and self.unverified is None:
                self.unverified = set()
            if self.unverified is not None:
                note = (
                    self.unverified.add if evaluation.verified is False else self.unverified.discard
                )
                note(evaluation.id)

    def estimate(self, change: RunChange) -> None:
        """Offer an empty front the model's newest estimates, in place of what was measured."""
        from skerry.shared.analysis.estimates import estimated  # scipy takes long to import

        new, change.candidates = change.entries.evaluations, []
        self._measured |= {each.id: each for each in new}
        self._n_unestimated += len(new)
        is_due = self._n_unestimated >= max(1, ESTIMATE_SHARE * len(self._measured))
        if is_due or change.status.state not in ACTIVE or change.entries.false_since is not None:
            found = estimated(change.spec.problem, list(self._measured.values()))
            change.candidates, self._n_unestimated = list(map(Candidates.of, found)), 0
            self._empty(change)

    def _empty(self, change: RunChange) -> None:
        change.leaving, self._estimate = change.leaving + self.front.ids.tolist(), None
        self.front = Front.for_run(change.spec.problem, change.spec.settings)

    def start_again(self, change: RunChange) -> None:
        """Empty the front, since false points may have kept true ones out."""
        self._empty(change)
        self.stall = StallWatch(self.front, change.status.evaluations)
        if change.spec.problem.reference_point is None:  # they may have set that, too
            self.status = msgspec.structs.replace(
                self.status, reference_point=None, hypervolume=None
            )
            change.entries.false_since = 0.0


class Recorder:
    def __init__(self) -> None:
        self._runs: dict[int, _FrontState] = {}

    def open(self, stored: StoredRun) -> None:
        self._runs[stored.status.run] = _FrontState(stored)

    def complete(self, changes: Changes) -> None:
        """Work out what the changes do to fronts and histories, and add that to them."""
        for change in changes.runs:
            status, spec = change.status, change.spec
            kept, has_ended = self._runs[status.run], status.state not in ACTIVE
            if change.entries.false_since is not None:
                kept.start_again(change)
            if spec.problem.noisy:
                kept.estimate(change)
            front, last = kept.front, kept.status
            if change.candidates:
                _merge(front, change)
            status.front_size, status.feasible = len(front.ids), front.violation in (0, np.inf)
            if spec.is_points:
                _describe_points(kept, change)
            status.hypervolume, status.reference_point = last.hypervolume, last.reference_point
            is_due = status.seconds >= last.seconds * (1 + HISTORY_SHARE)
            has_moved = status.evaluations > last.evaluations
            change.is_set_back = status.evaluations < last.evaluations and not spec.is_points
            is_forced = has_ended or change.entries.false_since is not None or change.is_set_back
            if (is_due and has_moved) or (is_forced and status.evaluations):
                change.is_milestone, kept.status = True, status
                is_early = spec.is_points and status.evaluations < LEAST_FOR_REFERENCE
                if spec.problem.n_obj > 1 and front.violation == 0:
                    _measure_volume(kept, change, is_early and status.state != "finished")
                    if not spec.is_points or spec.problem.noisy:
                        _sample_front(kept, change, is_forced)
            if spec.settings.stall:
                window = spec.settings.stall * spec.settings.population * change.awake
                change.has_stalled = kept.stall.has_stalled(
                    front, change.front_evaluations, window, spec.settings.stall_gain
                )
            if has_ended:
                del self._runs[status.run]


def _describe_points(kept: _FrontState, change: RunChange) -> None:
    status, problem, front = change.status, change.spec.problem, kept.front
    kept.note_standing(change.entries.evaluations)
    if kept.unverified is not None:
        status.unverified = len(kept.unverified.intersection(front.ids.tolist()))
    has_best = problem.n_obj == 1 and front.violation == 0
    status.convergence = float(front.objectives[0, 0]) * problem.measure_sign if has_best else None


def _measure_volume(kept: _FrontState, change: RunChange, is_early: bool) -> None:
    """The reference point is set once, a tenth beyond the first front of more than one point."""
    status, sign, front = change.status, signs(change.spec.problem), kept.front
    if status.reference_point is None and len(front.ids) > 1 and not is_early:
        beyond = reference_beyond(front.objectives)
        status.reference_point = (beyond * sign).tolist() if np.isfinite(beyond).all() else None
    if status.reference_point is not None:
        volume = kept.volume(sign * status.reference_point)
        status.hypervolume = volume if math.isfinite(volume) else None


def _sample_front(kept: _FrontState, change: RunChange, is_forced: bool) -> None:
    if is_forced or change.status.evaluations >= kept.sampled_at * (1 + SAMPLE_SHARE):
        kept.sampled_at, points = change.status.evaluations, kept.front.objectives
        most = min(SAMPLE_POINTS, SAMPLE_VALUES // points.shape[1])
        change.front_sample = to_bytes(points[sample(points, most)])


def _merge(front: Front, change: RunChange) -> None:
    width = change.spec.problem.width
    rows = from_bytes(b"".join(each.rows for each in change.candidates), width)
    row_bytes = change.spec.problem.row_bytes
    starts = np.cumsum([0, *(len(each.rows) // row_bytes for each in change.candidates)])
    ids = np.array([each.id for each in change.candidates]) if change.spec.is_points else None
    entering, leaving = front.merge(rows, ids)
    change.leaving += leaving.tolist()
    sources, rows = starts.searchsorted(entering, side="right") - 1, rows.take(entering, 0)
    outputs = np.full(len(entering), None, object)
    has_extras = np.array([bool(each.extras) for each in change.candidates])
    for i in np.flatnonzero(has_extras[sources]).tolist():
        of_source = change.candidates[sources[i]].extras or {}
        if extras := of_source.get(entering[i] - starts[sources[i]]):
            outputs[i] = extras.outputs or {}  # empty shows that it had extras
            if extras.repaired:
                rows[i, : change.spec.problem.n_var] = np.frombuffer(extras.repaired, "<f8")
    islands = np.array([each.island for each in change.candidates])[sources]
    workers = np.array([each.name for each in change.candidates], object)[sources]
    numbers = front.ids[len(front.ids) - len(entering) :]
    change.entering = Solutions(numbers, islands, workers, rows, outputs)
