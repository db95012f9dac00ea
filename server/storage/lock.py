"""One writer to a database. The system drops the lock when its holder dies, however it dies."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock, Timeout

from skerry.server.storage.database import Database
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.protocol.address import parse_address

_ADVISORY_KEY = int.from_bytes(b"sky")


class DatabaseBusyError(SkerryError):
    """Another process is this database's server."""

    def __init__(self, database: Database, address: str | None) -> None:
        user = f"the server at {parse_address(address)}" if address else "another Skerry process"
        also = ", or send a run to a `skerry server` with `skerry submit`" if address else ""
        super().__init__(f"{database} is in use by {user}; choose another with --db{also}")


@contextmanager
def file_lock(path: Path, timeout: float = 0.3) -> Iterator[bool]:
    """Yield whether we have a SQLite file's lock. A short wait outlasts one who only tries it."""
    if not path.resolve().parent.is_dir():
        raise InputError(f"cannot make {path}: there is no folder {path.parent}")
    lock = FileLock(f"{path.resolve()}.lock", thread_local=False)
    try:
        with suppress(Timeout):
            lock.acquire(timeout=timeout)
    except OSError as error:
        raise SkerryError(f"cannot write beside {path}: {error.strerror}") from None
    try:
        yield lock.is_locked
    finally:
        lock.release()


def session_lock(connection: sa.Connection) -> bool:
    """Return whether this PostgreSQL connection has the lock, taking it if it is new."""
    if not connection.info.get("has_lock"):
        taken = connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_ADVISORY_KEY)))
        connection.info["has_lock"] = taken
    return bool(connection.info["has_lock"])


def has_writer(database: Database) -> bool:
    if database.path is None:
        query = sa.text(
            "SELECT count(*) FROM pg_locks JOIN pg_database ON database = pg_database.oid "
            "WHERE locktype = 'advisory' AND objid = :key AND datname = current_database()"
        )
        with database.reading() as connection:
            return bool(connection.scalar(query, {"key": _ADVISORY_KEY}))
    if not os.path.exists(f"{database.path.resolve()}.lock"):  # trying it would make one
        return False
    with suppress(SkerryError), file_lock(database.path, timeout=0) as is_free:
        return not is_free
    return False
