"""Keeps each active run's front, and decides which moments go into its history."""

from dataclasses import dataclass

import numpy as np

from skerry.server.records import Changes, RunChange, Solution, StoredRun
from skerry.shared.control import ACTIVE
from skerry.shared.front import Front
from skerry.shared.indicators import hypervolume
from skerry.shared.rows import from_bytes

#: History points are at least this share of the run's age apart, so a year adds under 2,000.
HISTORY_SHARE = 0.01

#: With more objectives, the hypervolume of a large front takes too long to follow live.
HYPERVOLUME_OBJECTIVES = 3


@dataclass
class _Kept:
    front: Front
    hypervolume: float | None
    milestone_seconds: float
    milestone_evaluations: int


class Recorder:
    def __init__(self) -> None:
        self._runs: dict[int, _Kept] = {}

    def open(self, stored: StoredRun) -> None:
        problem, status = stored.spec.problem, stored.status
        front = Front(problem, stored.spec.settings.front_limit)
        front.restore(stored.front.ids, from_bytes(stored.front.rows, problem.width))
        kept = _Kept(front, status.hypervolume, status.seconds, status.evaluations)
        self._runs[status.run] = kept

    def complete(self, changes: Changes) -> None:
        """Work out what the changes do to fronts and histories, and add that to them."""
        for change in changes.runs:
            status = change.status
            kept, has_ended = self._runs[status.run], status.state not in ACTIVE
            if change.candidates:
                _merge(kept.front, change)
            is_due = status.seconds >= kept.milestone_seconds * (1 + HISTORY_SHARE)
            has_news = status.evaluations > kept.milestone_evaluations
            if (is_due and has_news) or (has_ended and status.evaluations):
                change.is_milestone = True
                kept.milestone_seconds = status.seconds
                kept.milestone_evaluations = status.evaluations
                reference = change.spec.problem.reference_point
                if reference and len(reference) <= HYPERVOLUME_OBJECTIVES:
                    feasible = kept.front.objectives if kept.front.violation == 0 else ()
                    kept.hypervolume = hypervolume(feasible, reference)
            status.front_size, status.hypervolume = len(kept.front.ids), kept.hypervolume
            if has_ended:
                del self._runs[status.run]


def _merge(front: Front, change: RunChange) -> None:
    width, candidates = change.spec.problem.width, change.candidates
    rows = from_bytes(b"".join(each.rows for each in candidates), width)
    source = np.repeat(range(len(candidates)), [len(c.rows) // (8 * width) for c in candidates])
    first_id = front.next_id
    entering, leaving = front.merge(rows)
    change.leaving = leaving.tolist()
    change.entering = [
        Solution(first_id + k, candidates[index].island, candidates[index].worker, row)
        for k, (index, row) in enumerate(
            zip(source[entering].tolist(), rows[entering], strict=True)
        )
    ]
