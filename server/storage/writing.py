"""Turning the coordinator's changes into statements."""

from typing import Any

import msgspec
import sqlalchemy as sa

from skerry.server.records import Changes, IslandRecord, RunChange, StoredRun
from skerry.server.storage import files, reading, tables
from skerry.server.storage.entries import write_entries
from skerry.server.storage.statements import delete, to_json, upsert
from skerry.server.storage.values import to_columns, value_columns
from skerry.shared.basics.limits import REMEMBERED_WORKERS
from skerry.shared.basics.tally import Tally
from skerry.shared.layout.rows import from_bytes, objectives_of
from skerry.shared.protocol.control import RunStatus, WorkerStatus

_values = msgspec.structs.astuple
_ISLAND = ("run_id", "island")
_AUTHORED = (*_ISLAND, "worker", "name", "generation", "rows")


def write_new_run(connection: sa.Connection, stored: StoredRun) -> None:
    run = stored.status.run
    row = {"run_id": run, "spec": to_json(stored.spec), **_status_row(stored.status)}
    connection.execute(sa.insert(tables.runs), row | {"provenance": to_json(stored.provenance)})
    _write_edges(connection, run, stored.edges or [])
    if not stored.spec.is_points:
        _write_records(connection, run, [IslandRecord(k) for k in range(stored.spec.islands)])
    files.write_inputs(connection, run, stored.spec.problem)
    if stored.start or stored.code:
        upsert(
            connection,
            tables.inputs,
            ("run_id", "start", "code"),
            [(run, stored.start, stored.code)],
        )


def write_changes(connection: sa.Connection, changes: Changes) -> None:
    for change in changes.runs:
        if change.spec.is_points:
            write_entries(connection, change.status.run, change.spec.problem, change.entries)
            files.write_files(connection, change)
        else:
            _write_islands(connection, change)
        _write_run(connection, change)
        _write_front(connection, change)
    workers = tables.workers
    upsert(connection, workers, WorkerStatus.__struct_fields__, list(map(_values, changes.workers)))
    if any(worker.state == "left" for worker in changes.workers):
        left = sa.select(workers.c.worker).where(workers.c.state.in_(("left", "quarantined")))
        order = (workers.c.state == "left", workers.c.evaluations.desc())
        surplus = left.order_by(*order).offset(REMEMBERED_WORKERS)
        if forgotten := connection.scalars(surplus).all():
            for table in (tables.contributions, workers):
                connection.execute(sa.delete(table).where(table.c.worker.in_(forgotten)))


def _write_run(connection: sa.Connection, change: RunChange) -> None:
    run, status = change.status.run, _status_row(change.status)
    del status["model"]  # see `Store.set_model`
    rare = {"spec": to_json(change.spec)} if change.spec_changed else {}
    if change.set_aside is not None:
        rare["set_aside"] = to_json(change.set_aside)
    connection.execute(sa.update(tables.runs).where(tables.runs.c.run_id == run), status | rare)
    _write_edges(connection, run, change.edges)
    given = [(run, *each) for each in change.contributions.items()]
    upsert(connection, tables.contributions, ("run_id", "worker", "evaluations"), given)
    if change.is_set_back:
        for column in (tables.history.c.evaluations, tables.kinds.c.moment):
            is_later = (column.table.c.run_id == run) & (column > change.status.evaluations)
            connection.execute(sa.delete(column.table).where(is_later))
    if change.is_milestone:
        point = {name: value for name, value in status.items() if name in tables.history.c}
        point["front"] = change.front_sample
        upsert(connection, tables.history, ("run_id", *point), [(run, *point.values())])
        moment, kinds = change.status.evaluations, change.status.kinds
        yields = [(run, moment, name, *_values(each)) for name, each in kinds.items()]
        upsert(connection, tables.kinds, tuple(tables.kinds.c.keys()), yields)


def _write_edges(connection: sa.Connection, run: int, edges: list[tuple[int, int]]) -> None:
    upsert(connection, tables.edges, (*_ISLAND, "neighbour"), [(run, *edge) for edge in edges])


def _write_records(connection: sa.Connection, run: int, islands: list[IslandRecord]) -> None:
    columns = (*_ISLAND, "lease", "worker", "generation", "convergence", "dormant", "claims")
    records = [
        (
            run,
            r.island,
            r.lease,
            r.worker,
            r.generation,
            r.convergence,
            r.dormant,
            to_json(r.claims) if r.claims else None,
            *_values(r.tally),
        )
        for r in islands
    ]
    upsert(connection, tables.islands, (*columns, *Tally.__struct_fields__), records)


def _write_islands(connection: sa.Connection, change: RunChange) -> None:
    run = change.status.run
    _write_records(connection, run, change.islands)
    _write_lists(connection, change)
    checkpoints = [
        (run, island, each.worker, each.name, *_values(each.part))
        for island, each in change.checkpoints.items()
        if each
    ]
    upsert(connection, tables.checkpoints, (*_AUTHORED, "state", "stream"), checkpoints)
    for table, parts in ((tables.lists, change.lists), (tables.checkpoints, change.checkpoints)):
        delete(connection, table.c.island, run, [i for i, part in parts.items() if part is None])


def _write_lists(connection: sa.Connection, change: RunChange) -> None:
    changed = {island: each for island, each in change.lists.items() if each}
    problem, size = change.spec.problem, change.spec.settings.n_migrants
    rows = from_bytes(b"".join(each.part.rows for each in changed.values()), problem.width)
    objectives = objectives_of(rows, problem).reshape(len(changed), size, problem.n_obj).tolist()
    run, lists = change.status.run, []
    for (migrants, worker, name), f in zip(changed.values(), objectives, strict=True):
        authored = (run, migrants.island, worker, name, migrants.generation, migrants.rows)
        lists.append((*authored, size, to_json(f)))
    upsert(connection, tables.lists, (*_AUTHORED, "migrants", "f"), lists)


def _write_front(connection: sa.Connection, change: RunChange) -> None:
    run, problem = change.status.run, change.spec.problem
    delete(connection, tables.solutions.c.solution_id, run, change.leaving)
    new, feasible, rows = change.entering, change.status.feasible, []
    if not len(new.ids):
        return
    origins = zip(new.ids.tolist(), new.islands.tolist(), new.workers, strict=True)
    values = to_columns(new.rows, problem)
    for origin, outputs, its_values in zip(origins, new.outputs, values, strict=True):
        text = None if outputs is None else to_json(outputs)
        rows.append((run, *origin, feasible, text, *its_values))
    columns = ("run_id", "solution_id", "island", "worker", "feasible", "outputs")
    upsert(connection, tables.solutions, (*columns, *value_columns(problem)), rows)


def _status_row(status: RunStatus) -> dict[str, Any]:
    row = {name: getattr(status, name) for name in reading.STATUS_COLUMNS}
    return row | {name: to_json(row[name]) for name in reading.JSON_COLUMNS}
