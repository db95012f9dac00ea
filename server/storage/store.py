"""The one writer of a database. Each method is one transaction."""

import logging
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa
from msgspec.structs import replace

from skerry.migrations import REVISIONS
from skerry.server.records import Changes, Repetition, Score, StoredRun, timestamp
from skerry.server.rules.points.changes import begin
from skerry.server.storage import files, reading, tables, writing
from skerry.server.storage.database import Database, upgrade_schema
from skerry.server.storage.depot import depot_at, depot_of, files_folder
from skerry.server.storage.lock import DatabaseBusyError, file_lock, session_lock
from skerry.server.storage.repetitions import write_repetition
from skerry.server.storage.statements import to_json, upsert
from skerry.server.storage.views import create_views, widen_front_view
from skerry.shared.basics.errors import InputError, SkerryError, StorageError, unknown_name
from skerry.shared.protocol.control import (
    ACTIVE,
    DRAINING,
    GetWorkers,
    RunStatus,
    State,
    Submit,
    TokenInfo,
    Workers,
    WorkerStatus,
    expect,
)
from skerry.shared.protocol.provenance import Parts, digest_of_model
from skerry.shared.protocol.runspec import RunSpec

log = logging.getLogger("skerry.server")


class Store:
    def __init__(
        self, database: Database, address: str | None = None, public_address: str | None = None
    ) -> None:
        """Take the database's lock, and create or upgrade its schema.

        The addresses tell other commands where to find this process's server, if it has one.
        """
        self.database, self.boot = database, 0
        self._engine, self._reader = database.engine(writable=True), database.engine(writable=False)
        with ExitStack() as cleanup:
            cleanup.callback(self._reader.dispose)
            self._revision()  # before anything is written in or beside somebody else's file
            if database.path and not cleanup.enter_context(file_lock(database.path)):
                raise self._busy()
            cleanup.callback(self._engine.dispose)
            cleanup.callback(self._reader.dispose)  # first, since only a writer tidies up
            revision = self._revision()
            self._reader.dispose()
            if database.path and revision not in (None, REVISIONS[-1]):
                backup = Path(f"{database.path}.before-{REVISIONS[-1]}")
                database.copy_to(backup)
                log.warning("Upgrading %s; a copy of it as it was is in %s", database, backup)
            with self._transaction() as connection:
                if revision is None:
                    create_schema(connection)
                elif revision != REVISIONS[-1]:
                    upgrade_schema(connection)
                grid, changes = tables.grid, {"address": address, "boots": tables.grid.c.boots + 1}
                changes |= {"public_address": public_address} if public_address else {}
                connection.execute(sa.update(grid).values(changes))
                self.grid, boot = connection.execute(sa.select(grid.c.grid_id, grid.c.boots)).one()
                clear_presence(connection)
            self.boot, self._cleanup = boot, cleanup.pop_all()

    def close(self) -> None:
        with self._cleanup:
            with suppress(SkerryError), self._transaction() as connection:
                connection.execute(sa.update(tables.grid).values(address=None))
                clear_presence(connection)
            if self.database.path:  # so that the file is whole by itself, even if it has readers
                with (
                    suppress(SkerryError),
                    self.database.errors(),
                    closing(self._engine.raw_connection()) as driver,
                ):
                    driver.cursor().execute("PRAGMA wal_checkpoint(PASSIVE)")
            else:  # closing would free the lock only a moment later
                with suppress(SkerryError), self._transaction() as connection:
                    connection.execute(sa.select(sa.func.pg_advisory_unlock_all()))

    @property
    def files_folder(self) -> Path:
        """Where the files go that belong with the database."""
        return files_folder(self.database, self.grid)

    def move_files_to(self, url: str) -> None:
        """Store files at an fsspec URL from now on, unless there are some elsewhere already."""
        with self._transaction() as connection:
            old, new = depot_of(self.database, connection), depot_at(self.database, self.grid, url)
            if old.place != new.place and files.held_sizes(connection):
                way_out = f"to move them, use `skerry backup --files {url}`"
                raise InputError(f"the files of {self.database} are at {old.place}; {way_out}")
            try:
                new.size("0" * 64)
            except OSError as error:
                raise InputError(f"files: {error}") from None
            connection.execute(sa.update(tables.grid).values(files_url=url))

    def settle_files(self, fates: list[tuple[files.Wanted, str | None]]) -> None:
        with self._transaction() as connection:
            files.settle(connection, fates)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """Yield a connection that any thread may use, beside a write."""
        with self.database.errors(), self._reader.connect() as connection:
            yield connection

    def known_workers(self) -> list[WorkerStatus]:
        with self.reading() as connection:
            return expect(Workers, reading.answer(connection, GetWorkers())).workers

    def create_run(self, spec: RunSpec, request: Submit) -> StoredRun:
        """Store a run with all that it begins with, and have its parent stop."""
        with self._transaction() as connection:
            connection.execute(sa.update(tables.grid).values(last_run=tables.grid.c.last_run + 1))
            run = connection.execute(sa.select(tables.grid.c.last_run)).scalar_one()
            if request.parent is not None:
                _stop_parent(connection, *reading.find_run(connection, request.parent))
            stored, change = begin(run, spec, request, time.monotonic())
            writing.write_new_run(connection, stored)
            writing.write_changes(connection, Changes([change] if change else [], []))
            widen_front_view(connection, spec.problem.n_obj)
        return stored

    def set_model(self, run: int, spec: RunSpec, parts: Parts) -> None:
        """A run's model has been edited, and still gives the same values."""
        with self._transaction() as connection:
            provenance = replace(reading.provenance_of(connection, run), parts=parts)
            model = digest_of_model(parts, spec.problem.params)
            update = sa.update(tables.runs).where(tables.runs.c.run_id == run)
            connection.execute(update.values(provenance=to_json(provenance), model=model))

    def write(self, changes: Changes) -> None:
        """Commit a group of changes. Writing the same group twice does no harm."""
        with self._transaction() as connection:
            writing.write_changes(connection, changes)

    def set_state(self, run: int, state: State) -> None:
        """Pause or cancel a run that the coordinator does not have."""
        with self._transaction() as connection:
            update = sa.update(tables.runs).where(tables.runs.c.run_id == run)
            connection.execute(update.values(state=state, reason=None))

    def delete_runs(self, numbers: list[int]) -> list[RunStatus]:
        """Delete runs, each with all of its series, and return them. None of them may be active."""
        runs = tables.runs.c
        with self._transaction() as connection:
            named = [reading.find_run(connection, run)[0] for run in dict.fromkeys(numbers)]
            plans = {status.series for status in named if status.series}
            doomed = runs.run_id.in_(numbers) | runs.series.in_(plans)
            for run in connection.scalars(
                sa.select(runs.run_id).where(doomed, runs.state.in_(ACTIVE))
            ):
                raise InputError(f"run {run} is active, so nothing is deleted; cancel it first")
            connection.execute(sa.delete(tables.runs).where(doomed))
        return named

    def add_repetition(self, trial: Repetition, outcome: Score) -> None:
        with self._transaction() as connection:
            write_repetition(connection, trial, outcome)

    def add_token(self, token: TokenInfo, digest: str) -> str | None:
        """Return the address for its invite. The name of a revoked token may be used again."""
        with self._transaction() as connection:
            if token.name in reading.valid_tokens(connection).values():
                raise InputError(f"there is a token {token.name!r} already; revoke it first")
            row = (token.name, token.role, digest, token.created, None)
            upsert(connection, tables.tokens, tuple(tables.tokens.c.keys()), [row])
            address: str | None = connection.scalar(sa.select(tables.grid.c.public_address))
        return address

    def revoke_token(self, name: str) -> None:
        tokens = tables.tokens
        with self._transaction() as connection:
            names = connection.scalars(sa.select(tokens.c.name).order_by(tokens.c.name)).all()
            if name not in names:
                raise unknown_name("token", name, names)
            update = sa.update(tokens).where(tokens.c.name == name, tokens.c.revoked.is_(None))
            connection.execute(update.values(revoked=timestamp()))

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self.database.errors(), self._engine.begin() as connection:
            if not self.database.path:
                self._check_lock(connection)
            yield connection

    def _check_lock(self, connection: sa.Connection) -> None:
        """PostgreSQL's lock goes with the connection, so another server may get in between two."""
        is_locked = session_lock(connection)
        if not self.boot:
            if not is_locked:
                raise self._busy()
        elif connection.scalar(sa.select(tables.grid.c.boots)) != self.boot:
            raise SkerryError(f"another server has taken over {self.database}")
        elif not is_locked:
            raise StorageError(f"{self.database}: our lost connection still holds the lock")

    def _revision(self) -> str | None:
        if self.database.path and not os.path.exists(self.database.path):
            return None
        with self.reading() as connection:
            return self.database.revision(connection)

    def _busy(self) -> DatabaseBusyError:
        address = None
        with suppress(SkerryError), self.reading() as connection:
            address = reading.server_address(connection)
        return DatabaseBusyError(self.database, address)


def _stop_parent(connection: sa.Connection, status: RunStatus, spec: RunSpec) -> None:
    """If the database has ever had a server for others, their solves may be under way."""
    may_drain = spec.is_points and connection.scalar(sa.select(tables.grid.c.public_address))
    if status.state in ACTIVE:
        update = sa.update(tables.runs).where(tables.runs.c.run_id == status.run)
        connection.execute(
            update.values({"reason": DRAINING} if may_drain else {"state": "paused"})
        )


def create_schema(connection: sa.Connection) -> None:
    """Make what the migrations would, without the third of a second that Alembic takes to load."""
    tables.create_all(connection)
    connection.execute(sa.insert(tables.version), {"version_num": REVISIONS[-1]})
    grid = {"grid_id": uuid.uuid4().hex, "boots": 0, "last_run": 0}
    connection.execute(sa.insert(tables.grid), grid)
    create_views(connection)


def clear_presence(connection: sa.Connection) -> None:
    """Record that no worker is connected."""
    workers, runs = tables.workers, tables.runs
    gone = {"state": "left", "islands": 0, "evaluations_per_second": 0.0, "notice": None}
    present = workers.c.state.not_in(("left", "quarantined")) | workers.c.notice.is_not(None)
    connection.execute(sa.update(workers).where(present).values(gone))
    waiting = {"state": "queued", "workers": 0}
    connection.execute(sa.update(runs).where(runs.c.state == "running").values(waiting))
    connection.execute(sa.update(runs).where(runs.c.busy_cores > 0).values(busy_cores=0))
    tried = tables.attempts.c
    held = sa.update(tables.attempts).where(tables.IS_OPEN[tables.attempts], tried.worker != "")
    connection.execute(held.where(tried.state != "parked").values(state="away"))
