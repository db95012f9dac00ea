"""Adding the owner's own evaluations to a run by points, with or without workers."""

from copy import copy

from skerry.server.records import Changes, RunChange, StoredRun
from skerry.server.rules.points.run import PointsRun
from skerry.server.rules.recorder import Recorder
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import from_bytes, rows_for, split
from skerry.shared.protocol.control import ASK_AND_TELL, ASKED_MEANWHILE, Evaluation, Tell
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.work import most_points


def check_told(spec: RunSpec, told: Tell, stored: int = 0) -> None:
    """Raise `InputError` unless it fits a run that has some evaluations already."""
    problem, evaluations = spec.problem, told.evaluations
    if not spec.is_points:
        raise InputError("only a run by points can be told values; this one has islands")
    size = 8 * problem.n_var
    rows_fit = all(len(each.row) == 8 * problem.width for each in evaluations)
    if not rows_fit or len(told.asked) % size or len(told.answered) % size:
        raise InputError("the points do not fit the problem")
    if len(evaluations) * problem.width > limits.MAX_TOLD_VALUES:
        raise InputError(f"at most {limits.MAX_TOLD_VALUES:,} numbers can be told at one time")
    if stored + len(evaluations) > most_points(problem):
        raise InputError(f"this run can hold at most {most_points(problem):,} evaluations")
    points = b"".join(each.row[:size] for each in evaluations) + told.asked
    rows_for(problem, from_bytes(points, problem.n_var))
    for evaluation in evaluations:
        if evaluation.extras and not evaluation.extras.fit(problem):
            raise InputError("a repaired point does not fit the problem")
        evaluation.name = printable(evaluation.name)[: limits.MAX_NAME_LENGTH]


def tell(run: PointsRun, told: Tell, now: float) -> None:
    """Raise `SkerryError` and change nothing if it does not fit."""
    check_told(run.spec, told, len(run.ledger))
    engine, n_var = run.ledger.engine, run.spec.problem.n_var
    asked = split(told.asked, n_var)
    if any(map(engine.has_seen, asked)):
        raise SkerryError(ASKED_MEANWHILE)
    run.tell(told.evaluations, split(told.answered, n_var), now)
    for point in asked:
        engine.expect(point)


def changes_when_told(stored: StoredRun, told: Tell) -> Changes:
    """Return what is to be stored of a run that is not active. It keeps its state."""
    check_told(stored.spec, Tell(None))
    if stored.status.state == "cancelled":
        raise InputError(f"run {stored.status.run} is cancelled; begin another with --known")
    run = PointsRun(stored, 0.0, None)
    tell(run, told, 0.0)
    return _changes(stored, run)


def summary_of(spec: RunSpec, evaluations: list[Evaluation]) -> RunChange:
    """Return the status and the front of a search that is stored nowhere."""
    stored = StoredRun.new(0, spec)
    stored.status.state, stored.status.reason = "paused", ASK_AND_TELL
    run = PointsRun(stored, 0.0, None)
    run.tell(list(map(copy, evaluations)), [], 0.0)
    return _changes(stored, run).runs[0]


def _changes(stored: StoredRun, run: PointsRun) -> Changes:
    recorder = Recorder()
    recorder.open(stored)
    run.ending.decide(stored.status.state, stored.status.reason)
    run.ending.begin_recall(0.0)
    run.ending.complete()
    changes = Changes([run.take_change(0.0)], [])
    recorder.complete(changes)
    return changes
