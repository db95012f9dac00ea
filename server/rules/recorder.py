"""Keeps each active run's front, and decides which moments go into its history."""

import math

import moocore
import numpy as np

from skerry.server.records import Candidates, Changes, RunChange, Solution, StoredRun
from skerry.server.rules.stall import StallWatch
from skerry.shared.fronts.front import Front
from skerry.shared.protocol.control import ACTIVE
from skerry.shared.rows import from_bytes, signs

#: History points are at least this share of the run's age apart, so a year adds under 2,000.
HISTORY_SHARE = 0.01

#: With more objectives, the hypervolume of a large front takes too long to follow live.
HYPERVOLUME_OBJECTIVES = 3


class _Kept:
    def __init__(self, stored: StoredRun) -> None:
        problem, self.status = stored.spec.problem, stored.status  # as of the last milestone
        self.front = Front(problem, stored.spec.settings.front_limit)
        self.front.restore(stored.front.ids, from_bytes(stored.front.rows, problem.width))
        self.stall = StallWatch(self.front, stored.status.evaluations)


class Recorder:
    def __init__(self) -> None:
        self._runs: dict[int, _Kept] = {}

    def open(self, stored: StoredRun) -> None:
        self._runs[stored.status.run] = _Kept(stored)

    def complete(self, changes: Changes) -> None:
        """Work out what the changes do to fronts and histories, and add that to them."""
        for change in changes.runs:
            status, spec = change.status, change.spec
            kept, has_ended = self._runs[status.run], status.state not in ACTIVE
            front, last = kept.front, kept.status
            if change.candidates:
                _merge(front, change)
            status.front_size, status.feasible = len(front.ids), front.violation in (0, np.inf)
            status.hypervolume, status.reference_point = last.hypervolume, last.reference_point
            is_due = status.seconds >= last.seconds * (1 + HISTORY_SHARE)
            has_moved = status.evaluations > last.evaluations
            if (is_due and has_moved) or (has_ended and status.evaluations):
                change.is_milestone, kept.status = True, status
                if 2 <= spec.problem.n_obj <= HYPERVOLUME_OBJECTIVES and front.violation == 0:
                    _measure_volume(front, change)
            if spec.settings.stall:
                window = spec.settings.stall * spec.settings.population * change.awake
                change.has_stalled = kept.stall.has_stalled(
                    front, change.front_evaluations, window, spec.settings.stall_gain
                )
            if has_ended:
                del self._runs[status.run]


def _measure_volume(front: Front, change: RunChange) -> None:
    """The reference point is set once, a tenth beyond the first front of more than one point."""
    status, sign = change.status, signs(change.spec.problem)
    if status.reference_point is None and len(front.ids) > 1:
        with np.errstate(over="ignore"):
            beyond = front.objectives.max(axis=0) + 0.1 * np.ptp(front.objectives, axis=0)
        status.reference_point = (beyond * sign).tolist() if np.isfinite(beyond).all() else None
    if status.reference_point is not None:
        volume = float(moocore.hypervolume(front.objectives, ref=sign * status.reference_point))
        status.hypervolume = volume if math.isfinite(volume) else None


def _merge(front: Front, change: RunChange) -> None:
    width, first_id = change.spec.problem.width, front.next_id
    rows = from_bytes(b"".join(each.rows for each in change.candidates), width)
    sources: list[Candidates] = []  # of each row
    for each in change.candidates:
        sources += [each] * (len(each.rows) // (8 * width))
    entering, leaving = front.merge(rows)
    change.leaving = leaving.tolist()
    change.entering = [
        Solution(first_id + k, sources[index].island, sources[index].name, row)
        for k, (index, row) in enumerate(zip(entering.tolist(), rows[entering], strict=True))
    ]
