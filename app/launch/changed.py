"""Is a problem's model still the one that gave some stored values? One front never holds two."""

import logging
import os
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import chdir, closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from skerry.launch.digests import files_of, parts_in
from skerry.launch.guard import QUICK_SECONDS
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import printable
from skerry.shared.evaluation.equipment import can_try
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.probing import repeats_values
from skerry.shared.fronts.front import Front
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import evenly, from_bytes
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.problems.problem import Problem, has_function
from skerry.shared.protocol.control import RunFront, RunStatus
from skerry.shared.protocol.provenance import Parts, changed_parts
from skerry.shared.protocol.settings import Settings

log = logging.getLogger("skerry")

#: A stored point is evaluated again if that takes less than this.
CHEAP_SECONDS = 10.0
#: And so are a few more, for about this long: three, and more if that leaves out a category.
CHECK_SECONDS, LEAST_CHECKED, MOST_CHECKED = 2.0, 3, 12
SHOWN_CHANGES = 6
SAME_MODEL = "add --same-model (in Python, same_model=True)"


def changed_params(old: ProblemSpec, new: ProblemSpec, but: Collection[str] = ()) -> list[str]:
    def text(problem: ProblemSpec, name: str) -> str:
        return shorten(problem.params[name]) if name in problem.params else "unset"

    return [
        f"the parameter {name} ({text(old, name)}, now {text(new, name)})"
        for name in old.params | new.params
        if name not in but and old.params.get(name) != new.params.get(name)
    ]


def have_changed(changes: Sequence[str]) -> str:
    """Return "a and b have changed"."""
    *others, last = [*changes[:SHOWN_CHANGES], *["more"] * (len(changes) > SHOWN_CHANGES)]
    text = f"{', '.join(others)} and {last} have changed" if others else f"{last} has changed"
    return printable(text)


def seconds_per_point(status: RunStatus) -> float:
    """Return infinity if a run has no time of its own, since its values were given."""
    if status.seconds_per_evaluation is not None:
        return status.seconds_per_evaluation
    is_timed = status.settings["work"] == "islands" and status.evaluations
    return status.seconds / status.evaluations if is_timed else float("inf")


def gives_values(
    problem: Problem | ProblemSpec, rows: Floats, seconds: float, settings: Settings
) -> bool | None:
    """Evaluate a few of some rows again, which took `seconds` each. Return whether they repeat.

    Return None if that is too dear, or cannot be told.
    """
    spec = problem.spec if isinstance(problem, Problem) else problem
    has_none = isinstance(problem, Problem) and not has_function(problem)
    if has_none or spec.noisy or seconds >= CHEAP_SECONDS or not (len(rows) and can_try(spec)):
        return None
    verdicts, rows = list[bool | None](), _varied(rows, spec)
    size = LEAST_CHECKED if seconds < CHECK_SECONDS / LEAST_CHECKED else 1
    with _evaluator(problem, settings) as evaluator:
        evaluator.warm_up()
        deadline = time.monotonic() + CHECK_SECONDS
        for first in range(0, len(rows), size):
            verdicts.append(repeats_values(evaluator, rows[first : first + size]))
            if verdicts[-1] is False or time.monotonic() > deadline:
                break
    return False if False in verdicts else None if None in verdicts else True


def _varied(rows: Floats, problem: ProblemSpec) -> Floats:
    """Return points from the middle and the ends of the front, and of each category."""
    best = Front(problem, limits.MAX_FRONT).entrants(rows)
    best = best[np.argsort(rows[best, problem.n_var])] if len(best) else np.zeros(1, int)
    ends = [best[len(best) // 2], best[0], best[-1], *evenly(np.arange(len(rows)), LEAST_CHECKED)]
    chosen = list(dict.fromkeys(map(int, ends)))[:LEAST_CHECKED]
    for j in [*problem.categories, *problem.booleans]:
        values, firsts = np.unique(rows[:, j], return_index=True)
        chosen += firsts[~np.isin(values, rows[chosen, j])].tolist()
    return rows[chosen[:MOST_CHECKED]]


def refuse_if_changed(
    front: RunFront, problem: Problem | ProblemSpec, now: Parts | None, *, same_model: bool
) -> None:
    """Raise `InputError` unless a run may go on with its problem as that is now.

    Where it costs next to nothing, some points are checked even if no change is known: the problem
    may read a file that nobody has told us of.
    """
    spec, status = front.spec, front.status
    rows, changes = from_bytes(front.points.rows, spec.problem.width), []
    seconds, is_own_object = seconds_per_point(status), spec.problem.source.kind == "python"
    if same_model or len(rows) == 0:
        return
    if front.provenance.parts is None and not is_own_object:  # from before runs had digests
        began = datetime.fromisoformat(status.created).timestamp() + 1  # it is in whole seconds
        files = (path for path in files_of(spec.problem.source, ()) if os.path.isfile(path))
        changes, seconds = [path.name for path in files if path.stat().st_mtime > began], 0.0
    changes += changed_parts(front.provenance.parts, now)
    if not changes:
        if spec.is_points and not (is_own_object and seconds < QUICK_SECONDS):
            return
        rows, seconds = evenly(rows, 1 if spec.is_points else min(3, len(rows))), 0.0
    elif seconds < CHEAP_SECONDS:
        log.warning("%s; checking stored points with it", have_changed(changes))
    verdict = gives_values(problem, rows, seconds, spec.settings)
    cause = f"{have_changed(changes)}, and " if changes else ""
    new_run = f"begin a new run with --start-from {status.run}"
    if verdict is False:
        name = spec.problem.name
        raise InputError(f"{cause}{name} no longer gives the values in this run's front; {new_run}")
    if verdict is None and changes:
        raise InputError(
            f"{cause}no stored point can be checked quickly. If the values of run {status.run} "
            f"still hold, {SAME_MODEL}; or else {new_run}"
        )


def edits_unknown_to(front: RunFront, now: Parts | None = None) -> str | None:
    """Return a warning if a run will not go by its files as they are on this machine.

    A run keeps its command, its parameters and any code that was sent. `now` are the parts that it
    will go by, if it reads its files afresh. Nothing of the problem is run for this.
    """
    from skerry.inputs.runfile import peek

    provenance, problem, run = front.provenance, front.spec.problem, front.status.run
    with suppress(InputError):  # it may be another's, or have been moved
        source, params, include = peek(provenance.argument, provenance.params)
        parts = parts_in(source, [*include, *map(Path, provenance.include)])
        if changes := [
            *changed_parts(now or provenance.parts, parts),
            *changed_params(problem, replace(problem, params=params)),
        ]:
            return (
                f"{have_changed(changes)} since run {run} began, and it goes on as it was. For the "
                f"problem as it is now: skerry revise {run}"
            )
    return None


def watch_files(problem: ProblemSpec, include: Sequence[Path]) -> Callable[[], bool]:
    """Return a function that tells when a solver's files have been edited under its local run.

    Each solve reads those afresh, so the run must then stop.
    """
    source = problem.source
    files = files_of(source, include) if source.kind == "command" and source.folder else []

    def stamps() -> list[int]:
        return [path.stat().st_mtime_ns if os.path.exists(path) else 0 for path in files]

    seen = stamps()
    parts = parts_in(source, include) if files else {}

    def is_edited() -> bool:
        nonlocal seen
        if (found := stamps()) == seen:
            return False
        seen, changes = found, changed_parts(parts, parts_in(source, include))
        if changes := [name for name in changes if name in parts]:
            log.warning("%s, so the run pauses when its solves have ended", have_changed(changes))
        return bool(changes)

    return is_edited


@contextmanager
def _evaluator(problem: Problem | ProblemSpec, settings: Settings) -> Iterator[Evaluator]:
    """An object of this session is called here, unless it has a time limit."""
    from skerry.shared.problems.session import for_own_processes

    if not isinstance(problem, Problem):
        with closing(isolated_evaluator(problem, settings.timeout, one_core=False)) as evaluator:
            evaluator.repeats = settings.repeats
            yield evaluator
    elif problem.spec.source.kind in ("python", "built-in") and not settings.evaluation_timeout:
        problem.evaluator.repeats = settings.repeats
        try:
            with chdir("."):  # an objective may go elsewhere
                yield problem.evaluator
        finally:
            problem.evaluator.repeats = 1
    else:
        with for_own_processes(problem) as own, _evaluator(own, settings) as evaluator:
            yield evaluator
