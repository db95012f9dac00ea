"""The one writer of a database. Each method is one transaction."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import msgspec
import sqlalchemy as sa

from skerry import migrations
from skerry.server.records import Changes, RunChange, StoredRun
from skerry.server.storage import reading, tables
from skerry.server.storage.database import Database
from skerry.server.storage.lock import DatabaseBusyError, WriterLock
from skerry.server.storage.views import widen_front_view
from skerry.shared.control import RunStatus
from skerry.shared.errors import SkerryError
from skerry.shared.runspec import RunSpec

Row = dict[str, Any]

#: Of the workers that have left, those that gave the most are remembered.
REMEMBERED_WORKERS = 10_000


class Store:
    def __init__(self, database: Database, address: str | None = None) -> None:
        """Take the database's lock, and create or upgrade its schema.

        `address` tells other commands where to find this process's server, if it has one.
        """
        self.database = database
        self._engine, self._reader = database.engine(writable=True), database.engine(writable=False)
        with ExitStack() as cleanup:
            cleanup.callback(self._reader.dispose)
            self._revision()  # before anything is written in or beside somebody else's file
            lock = WriterLock(database)
            if not lock.acquire():
                raise DatabaseBusyError(database, self._address_of_holder())
            cleanup.callback(lock.release)
            cleanup.callback(self._engine.dispose)
            revision = self._revision()
            self._reader.dispose()
            with self._transaction() as connection:
                if revision is None:
                    _create_schema(connection)
                elif revision != migrations.REVISIONS[-1]:
                    migrations.upgrade(connection)
                self.grid, self.boot = _count_boot(connection, address)
                _clear_presence(connection)
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        with self._cleanup, suppress(SkerryError), self._transaction() as connection:
            connection.execute(sa.update(tables.grid).values(address=None))
            _clear_presence(connection)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """Yield a connection that any thread may use, beside a write."""
        with self.database.errors(), self._reader.connect() as connection:
            yield connection

    def create_run(self, spec: RunSpec) -> StoredRun:
        with self._transaction() as connection:
            connection.execute(sa.update(tables.grid).values(last_run=tables.grid.c.last_run + 1))
            run = connection.execute(sa.select(tables.grid.c.last_run)).scalar_one()
            stored = StoredRun.new(run, spec)
            row = {"run_id": run, "spec": _json(spec), **_status_row(stored.status)}
            connection.execute(sa.insert(tables.runs), row)
            edges = [{"run_id": run, "island": a, "neighbour": b} for a, b in stored.edges or ()]
            _upsert(connection, tables.edges, edges)
            widen_front_view(connection, spec.problem.n_obj)
        return stored

    def write(self, changes: Changes) -> None:
        """Commit a group of changes. Writing the same group twice does no harm."""
        with self._transaction() as connection:
            for change in changes.runs:
                _write_run(connection, change)
            _upsert(connection, tables.workers, list(map(msgspec.structs.asdict, changes.workers)))
            if any(worker.state == "left" for worker in changes.workers):
                _forget_least_workers(connection)

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self.database.errors(), self._engine.begin() as connection:
            yield connection

    def _revision(self) -> str | None:
        if self.database.path and not os.path.exists(self.database.path):
            return None
        with self.reading() as connection:
            return self.database.revision(connection)

    def _address_of_holder(self) -> str | None:
        with suppress(SkerryError), self.reading() as connection:
            return reading.server_address(connection)
        return None


def _create_schema(connection: sa.Connection) -> None:
    """Make what the migrations would, without the third of a second that Alembic takes to load."""
    tables.metadata.create_all(connection)
    connection.execute(sa.insert(tables.version), {"version_num": migrations.REVISIONS[-1]})
    widen_front_view(connection, 2)


def _count_boot(connection: sa.Connection, address: str | None) -> tuple[str, int]:
    row = connection.execute(sa.select(tables.grid)).mappings().first()
    grid: Row = dict(row or {"grid_id": uuid.uuid4().hex, "boots": 0, "last_run": 0})
    grid.update(boots=grid["boots"] + 1, address=address)
    _upsert(connection, tables.grid, [grid])
    return grid["grid_id"], grid["boots"]


def _clear_presence(connection: sa.Connection) -> None:
    """Record that no worker is connected."""
    workers, runs = tables.workers, tables.runs
    gone = {"state": "left", "islands": 0, "evaluations_per_second": 0.0}
    connection.execute(sa.update(workers).where(workers.c.state != "left").values(gone))
    waiting = {"state": "queued", "workers": 0}
    connection.execute(sa.update(runs).where(runs.c.state == "running").values(waiting))


def _forget_least_workers(connection: sa.Connection) -> None:
    workers = tables.workers
    left = sa.select(workers.c.worker).where(workers.c.state == "left")
    surplus = left.order_by(workers.c.evaluations.desc()).offset(REMEMBERED_WORKERS)
    connection.execute(sa.delete(workers).where(workers.c.worker.in_(surplus)))


def _write_run(connection: sa.Connection, change: RunChange) -> None:
    run, fields = change.status.run, msgspec.structs.asdict
    status = _status_row(change.status)
    spec = {"spec": _json(change.spec)} if change.spec_changed else {}
    connection.execute(sa.update(tables.runs).where(tables.runs.c.run_id == run), status | spec)

    islands = [
        {
            "run_id": run,
            "island": record.island,
            "lease": record.lease,
            "worker": record.worker,
            "generation": record.generation,
            "convergence": record.convergence,
            **fields(record.tally),
        }
        for record in change.islands
    ]
    _upsert(connection, tables.islands, islands)
    _upsert(connection, tables.lists, [{"run_id": run, **fields(each)} for each in change.lists])
    checkpoints = [
        {"run_id": run, "island": island, **fields(checkpoint)}
        for island, checkpoint in change.checkpoints.items()
    ]
    _upsert(connection, tables.checkpoints, checkpoints)
    if change.is_milestone:
        point = {name: value for name, value in status.items() if name in tables.history.c}
        _upsert(connection, tables.history, [{"run_id": run, **point}])
    _write_front(connection, change)


def _write_front(connection: sa.Connection, change: RunChange) -> None:
    run, problem, table = change.status.run, change.spec.problem, tables.solutions
    for start in range(0, len(change.leaving), 500):
        leaving = table.c.solution_id.in_(change.leaving[start : start + 500])
        connection.execute(sa.delete(table).where(table.c.run_id == run, leaving))
    first, last = problem.n_var, problem.n_var + problem.n_obj
    rows = []
    for solution in change.entering:
        values = solution.row.tolist()
        row = dict(zip(tables.OBJECTIVE_COLUMNS, values[first:last], strict=False))
        row.update(run_id=run, solution_id=solution.id, island=solution.island)
        row.update(worker=solution.worker, x=_json(values[:first]), g=_json(values[last:]))
        rows.append(row)
    _upsert(connection, table, rows)


def _upsert(connection: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    if not rows:
        return
    from sqlalchemy.dialects.sqlite import insert

    statement, keys = insert(table), table.primary_key.columns.keys()
    fresh = {name: statement.excluded[name] for name in rows[0] if name not in keys}
    if fresh:
        connection.execute(statement.on_conflict_do_update(keys, set_=fresh), rows)
    else:
        connection.execute(statement.on_conflict_do_nothing(), rows)


def _status_row(status: RunStatus) -> Row:
    return {name: getattr(status, name) for name in reading.STATUS_COLUMNS}


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
