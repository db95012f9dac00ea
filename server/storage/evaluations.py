"""The evaluations and the pending points of runs by points."""

import hashlib

import msgspec
import sqlalchemy as sa

from skerry.server.records import RunChange
from skerry.server.storage import tables
from skerry.server.storage.statements import delete, to_json, upsert
from skerry.server.storage.values import from_columns, to_columns, value_columns
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import as_stored, from_bytes, split, to_bytes
from skerry.shared.protocol.control import Evaluation

#: The fields of an evaluation that are stored as they are.
_PLAIN = ("seconds", "failure", "name", "standing", "finished", "worker", "party")


def write_evaluations(connection: sa.Connection, change: RunChange) -> None:
    run, problem = change.status.run, change.spec.problem
    rows = from_bytes(b"".join(each.shown_row for each in change.evaluations), problem.width)
    records = []
    for each, values in zip(change.evaluations, to_columns(rows, problem), strict=True):
        outputs = to_json(each.outputs) if each.outputs else None
        proposed = each.row[: 8 * problem.n_var] if each.extras and each.extras.repaired else None
        plain = (getattr(each, name) for name in _PLAIN)
        records.append((run, each.id, *plain, outputs, proposed, *values))
    columns = ("run_id", "evaluation_id", *_PLAIN, "outputs", "proposed", *value_columns(problem))
    upsert(connection, tables.evaluations, columns, records)
    gone = [_digest(point) for point, is_pending in change.pending.items() if not is_pending]
    delete(connection, tables.pending.c.digest, run, gone)
    new = [
        (run, _digest(point), point) for point, is_pending in change.pending.items() if is_pending
    ]
    upsert(connection, tables.pending, ("run_id", "digest", "x"), new)
    if change.false_since is not None:
        history = tables.history.c
        tainted = sa.update(tables.history).where(history.run_id == run)
        tainted = tainted.where(history.seconds >= change.false_since)
        connection.execute(tainted.values(hypervolume=None, convergence=None))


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


def read_pending(connection: sa.Connection, run: int) -> list[bytes]:
    pending = tables.pending.c
    query = sa.select(pending.x).where(pending.run_id == run).order_by(pending.digest)
    return list(connection.scalars(query))


def _digest(point: bytes) -> int:
    """A point may be too long for a key."""
    return int.from_bytes(hashlib.blake2b(point, digest_size=8).digest(), signed=True)
