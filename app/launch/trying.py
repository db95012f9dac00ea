"""Trying a problem before its run begins: in this process, or in children as workers will run it.

Each function returns the draft with what the trial run has found: how long a point takes, and the
evaluations that it made. They raise `InputError` if the problem does not work.
"""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, nullcontext
from dataclasses import dataclass, replace

from skerry.files import passing_folder
from skerry.launch import guard
from skerry.launch.draft import Draft, warn_of_idle_settings
from skerry.shared.evaluation.equipment import can_try
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.isolation import IsolatedEvaluator
from skerry.shared.evaluation.keeping import Keeping
from skerry.shared.evaluation.probing import margins_of
from skerry.shared.evaluation.trial_run import FAILURES_TO_GIVE_UP, TrialRun
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import split
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.control import Evaluation
from skerry.shared.protocol.settings import Settings
from skerry.shared.protocol.work import SLOW_SECONDS, work_wanted

log = logging.getLogger("skerry")

EXPLAINED_SECONDS = 5.0
#: A trial run that takes this long has shown that points are slow. The run then begins without it.
LONGEST_TRIAL_SECONDS = 10.0
#: If a point takes less, a few more are spent on learning how far its values move by rounding.
PROBED_SECONDS = 0.5


def tried_here(draft: Draft) -> Draft:
    """Try the problem in this process."""
    if draft.spec.problem.source.kind == "built-in" or draft.resumed:
        return draft
    with _here(draft) as evaluator:
        trial = _trial_run(draft, evaluator)
        return _after(draft, trial, _timed(draft, trial, must_repeat=False))


@contextmanager
def for_own_workers(draft: Draft, *, copies: int = 2) -> Iterator[tuple[Draft, ProblemSpec]]:
    """Also yield what this machine's processes build the problem from, once one of them has."""
    if draft.spec.problem.source.kind == "built-in":
        yield draft, draft.spec.problem
        return
    from skerry.shared.problems.session import for_own_processes

    with for_own_processes(draft.problem) as own:
        if not draft.resumed:
            draft = tried_apart(draft, own, draft.spec.settings.verify == "on", copies)
        elif own.source.kind == "python":  # workers know it by the stored description
            own = draft.spec.problem.with_source(entry=own.source.entry)
        yield draft, own


def tried_apart(draft: Draft, copy: ProblemSpec, must_repeat: bool, copies: int = 2) -> Draft:
    """Try the `copy` that workers get. So many `copies` are compared with the original."""
    settings, original = draft.spec.settings, draft.spec.problem
    if not can_try(copy):
        return replace(draft, is_untried=True)
    guarded = copies > 0 and settings.verify != "off"
    # With a time limit, a person may rely on us not to call their function in this process.
    is_here = original.source.kind == "python" and not settings.evaluation_timeout
    is_apart = guarded and copy.source.is_sent and original.source.kind != "python"
    problems = [copy] * (copies if guarded else 1) + [original] * is_apart
    patience, folder = _Patience(original.name), guard.FolderWatch()
    with _children(problems, settings, patience) as evaluators:
        for evaluator in evaluators:
            evaluator.keeping = _keeping(draft)
        if work_wanted(draft.facts.given) == "islands" and not draft.spec.is_points:
            patience.explain_at = time.monotonic() + EXPLAINED_SECONDS
        else:
            patience.deadline = time.monotonic() + LONGEST_TRIAL_SECONDS
        trial, folder.children = _trial_run(draft, evaluators[0]), evaluators[:copies]
        try:
            seconds = _timed(draft, trial, must_repeat)
            if guarded and seconds < guard.QUICK_SECONDS:
                patience.deadline = time.monotonic() + LONGEST_TRIAL_SECONDS
                with _here(draft) if is_here else nullcontext(evaluators[-1]) as caller:
                    rows = guard.compare(trial, evaluators[:copies], caller, folder)
                may_probe = seconds < PROBED_SECONDS and not draft.record.only_start
                if must_repeat and len(rows) and may_probe:
                    margins = margins_of(evaluators[0], rows).min(axis=0)
                    draft = replace(draft, margins=margins.tolist())
                guarded = False
        except _TakesLong:
            seconds = trial.made[-1].seconds if trial.made else math.inf
    if guarded and copies > 1:  # but too slow for that
        folder.warn()
    return _after(draft.knowing(works_in_child=True), trial, seconds)


@contextmanager
def _here(draft: Draft) -> Iterator[Evaluator]:
    evaluator = draft.problem.evaluator
    evaluator.repeats, evaluator.keeping = draft.spec.settings.repeats, _keeping(draft)
    try:
        with chdir("."):  # an objective may go elsewhere
            yield evaluator
    finally:
        evaluator.repeats, evaluator.keeping = 1, None


def _keeping(draft: Draft) -> Keeping | None:
    """A run by points keeps what is tried, with its files."""
    may_have_files = draft.spec.is_points or draft.problem.spec.source.kind == "command"
    return Keeping(str(passing_folder() / "tried" / "files")) if may_have_files else None


def _trial_run(draft: Draft, evaluator: Evaluator) -> TrialRun:
    most = FAILURES_TO_GIVE_UP
    if draft.spec.is_points:  # what is tried is kept, and counts against the budget
        most = min(most, draft.spec.budget)
    problem, inside = draft.problem.spec, (e for e in draft.evaluations if not e.is_outside)
    known = [each.row[: problem.point_bytes] for each in inside]
    known += split(draft.record.awaited, problem.n_var)
    only_start = draft.record.only_start or draft.record.is_led
    return TrialRun(evaluator, draft.start, known, most, only_start=only_start)


def _timed(draft: Draft, trial: TrialRun, must_repeat: bool) -> float:
    is_open = work_wanted(draft.facts.given) == "auto" and not draft.spec.is_points
    trial.check(must_repeat=must_repeat)
    return trial.seconds_per_point(SLOW_SECONDS if is_open else math.inf)


def _after(draft: Draft, trial: TrialRun, seconds: float) -> Draft:
    made = [Evaluation.of(each, "local") for each in trial.made]
    tried = replace(draft.knowing(seconds=seconds), evaluations=draft.evaluations + made)
    digests = (e.digest for each in made for e in each.files if e.digest and tried.spec.is_points)
    files = {digest: passing_folder() / "tried" / "files" / digest for digest in digests}
    tried = replace(tried, uploads={**draft.uploads, **files})
    if tried.spec.is_points and not draft.spec.is_points:
        warn_of_idle_settings(draft.facts.given)
    return tried


class _TakesLong(BaseException):
    """The deadline has passed."""


@dataclass
class _Patience:
    """When to say why nothing happens yet, and when to stop waiting for the children."""

    name: str  # of the problem
    explain_at: float = math.inf
    deadline: float = math.inf

    def check(self) -> None:
        if time.monotonic() > self.deadline:
            raise _TakesLong
        if time.monotonic() > self.explain_at:
            log.warning("Trying %s on a point first; this takes one evaluation", self.name)
            self.explain_at = math.inf


@contextmanager
def _children(
    problems: list[ProblemSpec], settings: Settings, patience: _Patience
) -> Iterator[list[IsolatedEvaluator]]:
    """Yield an evaluator for each problem. They load side by side, and end with the block."""
    evaluators = [isolated_evaluator(problem, settings.timeout) for problem in problems]
    with ExitStack() as cleanup:
        for evaluator in evaluators:
            cleanup.callback(evaluator.close)
            evaluator.on_progress, evaluator.repeats = patience.check, settings.repeats
            evaluator.written = None if evaluator.spec.source.kind == "command" else set()
            evaluator.launch()
        for evaluator in evaluators:
            evaluator.warm_up()
        yield evaluators
