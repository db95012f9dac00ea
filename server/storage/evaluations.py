"""The evaluations and the pending points of runs by points."""

import hashlib

import msgspec
import numpy as np
import sqlalchemy as sa

from skerry.server.records import RunChange
from skerry.server.storage import tables
from skerry.server.storage.statements import delete, to_json, upsert
from skerry.shared.problemspec import ProblemSpec
from skerry.shared.protocol.control import Evaluation
from skerry.shared.rows import from_bytes, signs, split, to_bytes

#: The fields of an evaluation that are stored as they are.
_PLAIN = ("seconds", "failure", "name", "standing", "finished", "worker", "party")


def write_evaluations(connection: sa.Connection, change: RunChange) -> None:
    run, problem = change.status.run, change.spec.problem
    matrix = from_bytes(b"".join(each.row for each in change.evaluations), problem.width)
    matrix[:, problem.objective_columns] *= signs(problem)
    first, last, records = problem.n_var, problem.objective_columns.stop, []
    for each, row in zip(change.evaluations, matrix.tolist(), strict=True):
        values = (to_json(row[last:]), *row[first:last])
        values = values if each.failure is None else (None,) * len(values)
        outputs = to_json(each.outputs) if each.outputs else None
        plain = (getattr(each, name) for name in _PLAIN)
        records.append((run, each.id, *plain, outputs, to_json(row[:first]), *values))
    objectives = tables.OBJECTIVE_COLUMNS[: problem.n_obj]
    columns = ("run_id", "evaluation_id", *_PLAIN, "outputs", "x", "g", *objectives)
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
    connection: sa.Connection, run: int, problem: ProblemSpec, first: int = 0
) -> list[Evaluation]:
    """Return those from number `first` on, the rejected too."""
    table = tables.evaluations.c
    objectives = (table[name] for name in tables.OBJECTIVE_COLUMNS[: problem.n_obj])
    query = sa.select(*table[_PLAIN], *table["evaluation_id", "outputs", "x", "g"], *objectives)
    query = query.where(table.run_id == run, table.evaluation_id >= first)
    found = connection.execute(query.order_by(table.evaluation_id)).all()
    rows, evaluations, decode = (
        np.full((len(found), problem.width), np.nan),
        [],
        msgspec.json.decode,
    )
    for row, record in zip(rows, found, strict=True):
        plain = dict(zip(_PLAIN, record, strict=False))
        number, outputs, x, g, *values = record[len(_PLAIN) :]
        numbers = decode(x) if g is None else decode(x) + values + decode(g)
        row[: len(numbers)] = numbers
        evaluations.append(Evaluation(b"", outputs=outputs and decode(outputs), id=number, **plain))
    sound = ~np.isnan(rows[:, problem.n_var])
    rows[sound, problem.objective_columns] *= signs(problem)
    for evaluation, blob in zip(
        evaluations, split(to_bytes(rows + 0.0), problem.width), strict=True
    ):
        evaluation.row = blob
    return evaluations


def read_pending(connection: sa.Connection, run: int) -> list[bytes]:
    pending = tables.pending.c
    query = sa.select(pending.x).where(pending.run_id == run).order_by(pending.digest)
    return list(connection.scalars(query))


def _digest(point: bytes) -> int:
    """A point may be too long for a key."""
    return int.from_bytes(hashlib.blake2b(point, digest_size=8).digest(), signed=True)
