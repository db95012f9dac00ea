"""The books of runs by points: their trials, attempts and evaluations."""

import math
import time
from collections.abc import Collection
from typing import Any

import msgspec
import sqlalchemy as sa

from skerry.server.storage import tables
from skerry.server.storage.statements import to_json, upsert
from skerry.server.storage.values import from_columns, to_columns, value_columns
from skerry.shared.basics import limits
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import as_stored, from_bytes, split, to_bytes
from skerry.shared.protocol.control import Evaluation, StoredSave, Trial, UnderWay
from skerry.shared.protocol.provenance import Provenance
from skerry.shared.trials.entries import Attempt, Entries

#: The fields of an evaluation that are stored as they are.
_PLAIN = ("seconds", "failure", "name", "standing", "finished", "worker", "party", "cause", "trial")
_OTHERS = ("evaluation_id", "outputs", "proposed", "origin_run", "origin_id", "is_outside")
#: The columns of an attempt, in the order of its fields.
_ATTEMPT = tuple(tables.attempts.c.keys())


def write_entries(
    connection: sa.Connection, run: int, problem: ProblemSpec, entries: Entries
) -> None:
    trials = []
    for each in entries.trials:
        state = each.state, each.crashes, each.reason, each.point or None, each.attempts
        saves = to_json(each.saves) if each.saves else None
        told = each.told and msgspec.msgpack.encode(each.told)
        trials.append((run, each.number, each.asker, *state, saves, told))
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
        times = each.started, each.ended, each.away_since
        started, ended, away_since = (None if at is None else at + offset for at in times)
        who = each.number, each.trial, each.worker, each.name, each.is_check
        end = ended, each.outcome, each.reason, each.evaluation
        progress = away_since, each.state, each.ordinal, each.seconds, each.saved, each.line
        records.append((run, *who, started, *end, *progress))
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
        inherited = *(each.origin or (None, None)), each.is_outside
        records.append((run, *plain, each.id, outputs, proposed, *inherited, *values))
    columns = ("run_id", *_PLAIN, *_OTHERS, *value_columns(problem))
    upsert(connection, tables.evaluations, columns, records)


def read_entries(connection: sa.Connection, run: int, problem: ProblemSpec, first: int) -> Entries:
    """Return what a book needs to go on: all that has not ended, and the newest of the rest.

    Evaluations before number `first` are left out, and with them the trials that have ended.
    """
    made, tried = tables.evaluations.c, tables.attempts.c
    newest = connection.scalar(sa.select(sa.func.max(made.evaluation_id)).where(made.run_id == run))
    query = sa.select(*tried[_ATTEMPT[1:]]).where(tried.run_id == run)
    found = {*connection.execute(query.where(tables.IS_OPEN[tables.attempts]))}
    found.update(connection.execute(query.order_by(tried.attempt_id.desc()).limit(1)))
    return Entries(
        read_trials(connection, run, None if first else 0),
        [_attempt_of(row) for row in sorted(found, key=lambda row: row.attempt_id)],
        read_evaluations(connection, run, problem, min(first, newest or 0)),
    )


def _attempt_of(row: sa.Row[Any]) -> Attempt:
    attempt = Attempt(*tuple(row))
    attempt.started = attempt.ended = None
    attempt.state, attempt.line = attempt.state or "away", attempt.line or ""
    if attempt.away_since is not None:
        attempt.away_since = time.monotonic() - max(0.0, time.time() - attempt.away_since)
    return attempt


def read_under_way(connection: sa.Connection, run: int) -> list[UnderWay]:
    """Return the oldest attempts that workers have."""
    tried = tables.attempts.c
    query = sa.select(tables.attempts).where(tables.IS_OPEN[tables.attempts], tried.worker != "")
    query = query.where(tried.run_id == run).order_by(tried.attempt_id)
    found = []
    for row in connection.execute(query.limit(limits.SHOWN_ATTEMPTS)):
        seconds = row.seconds
        if seconds is None:  # its worker has not said
            seconds = max(0.0, (row.away_since or time.time()) - (row.started or math.inf))
        who = row.trial or None, row.name, row.ordinal, row.state or "away"
        found.append(UnderWay(*who, seconds, row.saved, row.line or ""))
    return found


def saved_digests(connection: sa.Connection) -> set[str]:
    """Return the restart sets of all runs."""
    saves = tables.trials.c.saves
    query = sa.select(saves).where(tables.IS_OPEN[tables.trials], saves.is_not(None))
    return {each.save.digest for text in connection.scalars(query) for each in _saves_in(text)}


def _saves_in(text: str | None) -> tuple[StoredSave, ...]:
    return msgspec.json.decode(text, type=tuple[StoredSave, ...]) if text else ()


def read_evaluations(
    connection: sa.Connection, run: int, problem: ProblemSpec, first: int = 0, every: int = 1
) -> list[Evaluation]:
    """Return those from number `first` on that are multiples of `every`, the rejected too."""
    number = tables.evaluations.c.evaluation_id
    is_wanted = (number >= first) & (number % every == 0) if every > 1 else number >= first
    return _evaluations(connection, run, problem, is_wanted)


def read_for_heir(
    connection: sa.Connection,
    run: int,
    problem: ProblemSpec,
    heir: Provenance,
    also: Collection[int],
) -> list[Evaluation]:
    """Return those that a run's heir may lack, or have wrongly. `also` have just changed."""
    table = tables.evaluations.c
    is_news = (table.evaluation_id >= heir.first) | (table.standing == "rejected")
    is_news |= table.evaluation_id.between(min(also, default=0), max(also, default=0))
    return _evaluations(connection, run, problem, is_news)


def _evaluations(
    connection: sa.Connection, run: int, problem: ProblemSpec, is_wanted: sa.ColumnElement[bool]
) -> list[Evaluation]:
    table = tables.evaluations.c
    query = sa.select(*table[(*value_columns(problem), *_PLAIN, *_OTHERS)])
    query = query.where(table.run_id == run, is_wanted)
    found = connection.execute(query.order_by(table.evaluation_id)).all()
    rows = from_columns(found, problem)
    as_stored(rows, problem)
    evaluations = []
    for row, record in zip(split(to_bytes(rows), problem.width), found, strict=True):
        *plain, number, outputs, proposed, origin, its_id, is_outside = record[2 + problem.n_obj :]
        each = Evaluation(row, id=number, **dict(zip(_PLAIN, plain, strict=True)))
        each.origin, each.is_outside = origin and (origin, its_id), bool(is_outside)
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
    query = sa.select(
        *table["trial", "x", "asker", "state", "reason", "crashes", "attempts", "saves", "told"]
    )
    query = query.where(table.run_id == run)
    found = {*connection.execute(query.where(tables.IS_OPEN[tables.trials]))}
    if first is not None:
        found.update(connection.execute(query.where(table.trial >= first, table.x.is_not(None))))
    trials = []
    for r in sorted(found, key=lambda row: row.trial):
        told = r.told and msgspec.msgpack.decode(r.told, type=Evaluation)
        state = r.state, r.reason, r.crashes, r.attempts or 0
        trials.append(Trial(r.trial, r.x, r.asker, *state, _saves_in(r.saves), told))
    return trials
