"""The books of runs by points: their trials, attempts and evaluations."""

import time

import msgspec
import sqlalchemy as sa

from skerry.server.storage import tables
from skerry.server.storage.statements import to_json, upsert
from skerry.server.storage.values import from_columns, to_columns, value_columns
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import as_stored, from_bytes, split, to_bytes
from skerry.shared.protocol.control import Evaluation, Trial
from skerry.shared.trials.entries import Attempt, Entries

#: The fields of an evaluation that are stored as they are.
_PLAIN = ("seconds", "failure", "name", "standing", "finished", "worker", "party", "cause", "trial")
#: The columns of an attempt, in the order of its fields.
_ATTEMPT = tuple(tables.attempts.c.keys())


def write_entries(
    connection: sa.Connection, run: int, problem: ProblemSpec, entries: Entries
) -> None:
    trials = [
        (run, t.number, t.asker, t.state, t.crashes, t.reason, t.point or None)
        for t in entries.trials
    ]
    upsert(connection, tables.trials, tuple(tables.trials.c.keys()), trials, kept=("asker",))
    _write_attempts(connection, run, entries.attempts)
    _write_evaluations(connection, run, problem, entries.evaluations)
    if entries.false_since is not None:
        history = tables.history.c
        tainted = sa.update(tables.history).where(history.run_id == run)
        tainted = tainted.where(history.seconds >= entries.false_since)
        connection.execute(tainted.values(hypervolume=None, convergence=None))


def _write_attempts(connection: sa.Connection, run: int, attempts: list[Attempt]) -> None:
    """A book has the times of the monotonic clock, and none for what began before it was opened."""
    records, offset = [], time.time() - time.monotonic()
    for each in attempts:
        started, ended = each.started and each.started + offset, each.ended and each.ended + offset
        who = each.number, each.trial, each.worker, each.name, each.is_check
        records.append((run, *who, started, ended, each.outcome, each.reason, each.evaluation))
    upsert(connection, tables.attempts, _ATTEMPT, records, kept=("started",))


def _write_evaluations(
    connection: sa.Connection, run: int, problem: ProblemSpec, evaluations: list[Evaluation]
) -> None:
    rows = from_bytes(b"".join(each.shown_row for each in evaluations), problem.width)
    records = []
    for each, values in zip(evaluations, to_columns(rows, problem), strict=True):
        outputs = to_json(each.outputs) if each.outputs else None
        proposed = each.row[: problem.point_bytes] if each.extras and each.extras.repaired else None
        plain = (getattr(each, name) for name in _PLAIN)
        records.append((run, each.id, *plain, outputs, proposed, *values))
    columns = ("run_id", "evaluation_id", *_PLAIN, "outputs", "proposed", *value_columns(problem))
    upsert(connection, tables.evaluations, columns, records)


def read_entries(connection: sa.Connection, run: int, problem: ProblemSpec, first: int) -> Entries:
    """Return what a book needs to go on: all that has not ended, and the newest of the rest.

    Evaluations before number `first` are left out, and with them the trials that have ended.
    """
    made, tried = tables.evaluations.c, tables.attempts.c
    newest = connection.scalar(sa.select(sa.func.max(made.evaluation_id)).where(made.run_id == run))
    query = sa.select(*tried[_ATTEMPT[1:6]], sa.null(), sa.null(), tried.outcome).where(
        tried.run_id == run
    )
    found = {*connection.execute(query.where(tables.IS_OPEN[tables.attempts]))}
    found.update(connection.execute(query.order_by(tried.attempt_id.desc()).limit(1)))
    return Entries(
        read_trials(connection, run, None if first else 0),
        [Attempt(*row) for row in sorted(found, key=lambda row: row.attempt_id)],
        read_evaluations(connection, run, problem, min(first, newest or 0)),
    )


def read_evaluations(
    connection: sa.Connection, run: int, problem: ProblemSpec, first: int = 0, every: int = 1
) -> list[Evaluation]:
    """Return those from number `first` on that are multiples of `every`, the rejected too."""
    table = tables.evaluations.c
    columns = (*value_columns(problem), *_PLAIN, "evaluation_id", "outputs", "proposed")
    query = sa.select(*table[columns]).where(table.run_id == run, table.evaluation_id >= first)
    query = query.where(table.evaluation_id % every == 0) if every > 1 else query
    found = connection.execute(query.order_by(table.evaluation_id)).all()
    rows = from_columns(found, problem)
    as_stored(rows, problem)
    evaluations = []
    for row, record in zip(split(to_bytes(rows), problem.width), found, strict=True):
        *plain, number, outputs, proposed = record[2 + problem.n_obj :]
        each = Evaluation(row, id=number, **dict(zip(_PLAIN, plain, strict=True)))
        if outputs or proposed:
            each.extras = Extras(outputs and msgspec.json.decode(outputs))
            if proposed:
                each.extras.repaired, each.row = (
                    row[: len(proposed)],
                    proposed + row[len(proposed) :],
                )
        evaluations.append(each)
    return evaluations


def read_trials(connection: sa.Connection, run: int, first: int | None) -> list[Trial]:
    """Return the pending trials, and those from number `first` on that keep their points."""
    table = tables.trials.c
    query = sa.select(*table["trial", "x", "asker", "state", "reason", "crashes"])
    query = query.where(table.run_id == run)
    found = {*connection.execute(query.where(tables.IS_OPEN[tables.trials]))}
    if first is not None:
        found.update(connection.execute(query.where(table.trial >= first, table.x.is_not(None))))
    return [Trial(*row) for row in sorted(found, key=lambda row: row.trial)]
