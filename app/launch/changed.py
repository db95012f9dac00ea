"""Before a run goes on from a person's own code: does it still give the values that it has?"""

import logging
import os
from contextlib import closing
from datetime import datetime
from pathlib import Path

from skerry.launch.guard import QUICK_SECONDS
from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.probing import has_changed
from skerry.shared.layout.problemspec import ProblemSource, ProblemSpec
from skerry.shared.layout.rows import from_bytes
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.control import RunFront

log = logging.getLogger("skerry")


def refuse_if_changed(front: RunFront, own: ProblemSpec | None = None) -> None:
    """A run by points spends one evaluation on this: if its code has been edited, or it is quick.

    `own` is what to build the problem from, if that is an object of this session.
    """
    problem, status = own or front.spec.problem, front.status
    rows = from_bytes(front.points.rows, problem.width)
    if front.spec.is_points and problem.source.kind == "python":
        rows = rows[: int((status.seconds_per_evaluation or 0) < QUICK_SECONDS)]
    elif front.spec.is_points:
        began = datetime.fromisoformat(status.created).timestamp() + 1  # it is in whole seconds
        edited = [file for file in _code_files(problem.source) if file.stat().st_mtime > began]
        if not edited or len(rows) == 0:
            return
        log.warning("%s has been edited; checking one stored point with it", edited[0].name)
        rows = rows[:1]
    if len(rows) == 0:
        return
    with closing(isolated_evaluator(problem, front.spec.settings.timeout)) as evaluator:
        evaluator.repeats = front.spec.settings.repeats
        if has_changed(evaluator, rows):
            raise InputError(
                f"{problem.name} no longer gives the values in this run's front; "
                f"begin a new run with --start-from {status.run}"
            )


def _code_files(source: ProblemSource) -> list[Path]:
    named = [Path(word.replace("{dir}", source.folder)) for word in source.command]
    modules = sorted(Path(source.folder).glob("*.py")) if source.folder else []
    return [file for file in named + modules if file.is_absolute() and os.path.isfile(file)]
