"""Before a run: do workers, side by side, give the values that the caller gets?"""

import logging
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.criteria.agreement import disagree, gaps, margin_by_size
from skerry.shared.evaluation.evaluator import Evaluator, failure_at
from skerry.shared.evaluation.host import ANY_FILE
from skerry.shared.evaluation.isolation import IsolatedEvaluator
from skerry.shared.evaluation.probing import again, is_noisy, margins_of
from skerry.shared.evaluation.report import Report, measure
from skerry.shared.evaluation.trial_run import TrialRun
from skerry.shared.layout.rows import constraints_of, objectives_of

log = logging.getLogger("skerry")

#: With points that take longer, the guard would cost more time than people will wait.
QUICK_SECONDS = 2.0
#: A race for a file can be missed, so if one is written, points are tried for about so long.
RACE_SECONDS, MOST_RACES = 0.3, 50
MOST_WATCHED_FILES = 5000
_OWN_FOLDER = "give each call a folder of its own, with tempfile.TemporaryDirectory()"


class DisagreementError(InputError):
    """Workers give other values than the caller gets. The message says why, and what to do."""


class FolderWatch:
    """Which files have been written since: in the working folder, or by each of some children."""

    def __init__(self) -> None:
        self._before = _listing()
        self.children: Sequence[IsolatedEvaluator] = ()

    def written(self) -> list[str]:
        changed = (name for name, stamp in _listing().items() if self._before.get(name) != stamp)
        names = {name for name in changed if not name.endswith((".log", "-wal", "-shm", ".db"))}
        return sorted(names | {os.path.basename(name) for name in self._by_all() - {ANY_FILE}})

    def may_be_shared(self) -> bool:
        return bool(self.written() or self._by_all())

    def _by_all(self) -> set[str]:
        seen = [child.written or set() for child in self.children]
        return set.intersection(*seen) if seen else set()

    def warn(self) -> None:
        if written := self.written():
            text = "The objective writes %s, which all workers share. If it reads that back, %s"
            log.warning(text, ", ".join(written[:3]), _OWN_FOLDER)


def compare(
    trial: TrialRun, workers: Sequence[Evaluator], caller: Evaluator, folder: FolderWatch
) -> Floats:
    """Raise `DisagreementError` unless they agree. Return the rows that the caller has evaluated.

    The workers get new points, which are added to the trial's.
    """
    points, good = (
        trial.take_points(len(workers)),
        [each for each in trial.made if not each.failure],
    )
    made = _side_by_side(workers, points)
    trial.made += made
    sound = [each for each in made if each.failure is None] or good[-1:]
    theirs = np.array([each.row for each in sound]).reshape(-1, caller.spec.width)
    if len(theirs) == 0:
        return theirs
    ours = again(caller, theirs)
    margin = margin_by_size(ours, caller.spec)
    races = int(RACE_SECONDS / max(sound[0].seconds, 1e-4)) if folder.may_be_shared() else 0
    for _ in range(min(races, MOST_RACES) if len(sound) == len(workers) > 1 else 0):
        if not disagree(theirs, ours, caller.spec, margin).any():
            theirs = np.array([each.row for each in _side_by_side(workers, points)])
    if disagree(theirs, ours, caller.spec, margin).any():
        _explain(theirs, ours, workers[0], caller, folder)
    return ours


def _side_by_side(workers: Sequence[Evaluator], points: list[Floats]) -> list[Report]:
    for worker in workers:
        worker.warm_up()
    with ThreadPoolExecutor(len(workers)) as threads:
        batches = threads.map(lambda w, x: measure(w, x[None], repeat=True), workers, points)
        return [each for batch in batches for each in batch]


def _explain(
    theirs: Floats, ours: Floats, worker: Evaluator, caller: Evaluator, folder: FolderWatch
) -> None:
    """Return if rounding or noise accounts for the difference."""
    problem, margins = caller.spec, margins_of(caller, ours, repeats=4)
    is_off = disagree(theirs, ours, problem, margins)
    if not is_off.any():
        if not problem.noisy and caller.repeats == 1 and is_noisy(caller, ours):
            log.warning(
                "%s does not repeat its values; if it is noisy, say noisy = true", problem.name
            )
        return
    alone = np.vstack([again(worker, row[None]) for row in theirs])
    if not disagree(alone, ours, problem, margins).any():
        shared = ", ".join(folder.written()[:3]) or "a file, a port or a licence"
        why = f"two workers run side by side. They seem to share {shared}; {_OWN_FOLDER}"
    elif np.all(
        gaps(alone, theirs, problem) <= margins + 1e-9 * np.abs(theirs[:, problem.n_var :])
    ):
        why = (
            "a worker runs a copy of it. It may draw random numbers as it loads, or use something "
            'that a copy lacks; seed it, or put it in a file and give "file.py:name"'
        )
    else:  # it is noisy, though not here and now
        return
    k = int(is_off.argmax())
    shown = [
        [*objectives_of(r[k], problem).tolist(), *constraints_of(r[k], problem).tolist()][:8]
        for r in (ours, theirs)
    ]
    values = f"here: {shown[0]}\non a worker: {shown[1]}\nTo run it anyway, use --verify off."
    raise DisagreementError(
        f"{problem.name} gives other values when {why}", failure_at(problem, ours[k], values)
    )


def _listing() -> dict[str, tuple[int, int]]:
    found = {}
    with suppress(OSError), os.scandir() as entries:
        for entry in islice(entries, MOST_WATCHED_FILES):
            with suppress(OSError):
                if entry.is_file():
                    found[entry.name] = entry.stat().st_mtime_ns, entry.stat().st_size
    return found
