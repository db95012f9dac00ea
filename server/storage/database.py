"""Finding and opening a database, and telling whether it is one of ours."""

import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote, unquote

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from skerry.migrations import REVISIONS, VERSION_TABLE, upgrade
from skerry.server.storage.views import create_views
from skerry.shared.basics.errors import InputError, SkerryError, StorageError, shorten

BUSY_SECONDS = 5.0
#: Keep-alives at both ends: a dead peer must not hang us, nor hold the lock for hours.
_SESSION = {
    "lock_timeout": f"{BUSY_SECONDS:g}s",
    "tcp_keepalives_idle": "10",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
}


class Database:
    """A SQLite path or a SQLAlchemy URL. `str()` of it holds no password."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        try:
            self.url = (
                sa.make_url(text) if "://" in text else sa.URL.create("sqlite", database=text)
            )
        except (ArgumentError, ValueError):
            raise InputError("the database is neither a path nor a SQLAlchemy URL") from None
        self.path: Path | None = None
        backend = self.url.get_backend_name()
        if backend in ("postgresql", "postgres"):
            self.url = self.url.set(drivername="postgresql+psycopg")
            return
        if backend != "sqlite":
            raise InputError(f"{shorten(backend)} is not supported; use SQLite or PostgreSQL")
        if self.url.database in (None, "", ":memory:"):
            raise InputError(f"the database {shorten(text)} does not name a file")
        self.path = Path(self.url.database or "").expanduser()
        self._name = str(self.path)
        self.path = self.path.absolute()  # an objective may change the working folder
        if os.path.isdir(self.path):
            raise InputError(f"{self} is a folder, not a database")

    def __str__(self) -> str:
        url = self.url.difference_update_query(["password"]).set(drivername="postgresql")
        return self._name if self.path else unquote(str(url._replace(password=None)))

    def engine(self, *, writable: bool, is_pooled: bool = True) -> sa.Engine:
        """Unless it `is_pooled`, a SQLite file is open only while it is in use."""
        if self.path:
            return _sqlite_engine(self.path, writable, sa.QueuePool if is_pooled else sa.NullPool)
        return _postgres_engine(self.url, writable)

    def is_set_up(self) -> bool:
        if self.path and not os.path.exists(self.path):
            return False
        with self.connected() as connection:
            return self.revision(connection) is not None

    def copy_to(self, target: Path) -> None:
        """Copy a SQLite database as it is at one moment."""
        with self.connected() as connection, closing(sqlite3.connect(target)) as copy:
            driver = connection.connection.driver_connection
            assert driver is not None
            driver.backup(copy)

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Turn a driver's error into one line that names the database."""
        try:
            yield
        except (DBAPIError, sqlite3.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            if cause == "file is not a database":
                raise InputError(f"{self} is not a Skerry database") from None
            raise StorageError(f"{self}: {cause}") from None

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """Yield a read-only connection that sees one moment of the database."""
        with self.reader() as connect, connect() as connection:
            yield connection

    @contextmanager
    def reader(self) -> Iterator[Callable[[], AbstractContextManager[sa.Connection]]]:
        """Yield a function that gives such connections, for one who reads again and again."""
        if self.path and not os.path.exists(self.path):
            raise InputError(f"there is no database at {self}; `skerry run` makes one")
        engine = self.engine(writable=False, is_pooled=False)

        @contextmanager
        def connect() -> Iterator[sa.Connection]:
            with self.errors(), engine.connect() as connection:
                yield connection

        try:
            with connect() as connection:
                revision = self.revision(connection)
            if revision == REVISIONS[-1]:
                yield connect
                return
        finally:
            engine.dispose()
        if revision is None:
            raise InputError(f"{self} is empty, and not a Skerry database")
        if self.path is None:
            raise SkerryError(f"{self} has an older schema; start `skerry server` to upgrade it")
        with tempfile.TemporaryDirectory() as folder:  # reading must not change the file
            copy = Database(Path(folder, self.path.name))
            self.copy_to(Path(folder, self.path.name))
            with copy.connected(writable=True) as connection:
                upgrade_schema(connection)
                connection.commit()
            with copy.reader() as connect_to_copy:
                yield connect_to_copy

    @contextmanager
    def connected(self, *, writable: bool = False) -> Iterator[sa.Connection]:
        engine = self.engine(writable=writable)
        try:
            with self.errors(), engine.connect() as connection:
                yield connection
        finally:
            engine.dispose()

    def revision(self, connection: sa.Connection) -> str | None:
        """Return the schema's revision, or None if the database is empty."""
        names = sa.inspect(connection).get_table_names()
        if not names:
            return None
        if VERSION_TABLE not in names:
            raise InputError(f"{self} is not a Skerry database: it holds other tables")
        revision: str = connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))
        if revision not in REVISIONS:
            raise SkerryError(
                f"{self} was written by a newer Skerry (schema {shorten(revision)}); upgrade Skerry"
            )
        return revision


def upgrade_schema(connection: sa.Connection) -> None:
    upgrade(connection)
    create_views(connection)


def _postgres_engine(url: sa.URL, writable: bool) -> sa.Engine:
    """A writer has a single connection, which also holds its lock."""
    link: dict[str, object] = {"connect_timeout": 10, "keepalives_idle": 10}
    link |= {"tcp_user_timeout": 30_000, "client_encoding": "utf8"}
    try:
        engine = sa.create_engine(
            url,
            connect_args=link,
            isolation_level="READ COMMITTED" if writable else "REPEATABLE READ",
            execution_options={"postgresql_readonly": not writable},
            pool_pre_ping=True,
            **({"pool_size": 1, "max_overflow": 0} if writable else {}),
        )
    except ImportError:
        raise InputError(
            'PostgreSQL needs the extra "postgres": pip install ".[postgres]"'
        ) from None
    sa.event.listen(engine, "connect", _set_up_session)
    if writable:
        sa.event.listen(engine, "connect", _check_encoding)
    return engine


def _check_encoding(connection: Any, _: object) -> None:
    """Any name or message may have any character. Reading is safe in every encoding."""
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
        raise InputError(
            f"the database {shorten(connection.info.dbname)} has the encoding {encoding}, and "
            "Skerry needs UTF8; make one with `createdb --encoding UTF8 --template template0`, "
            "and move any runs there with pg_dump"
        )


def _set_up_session(connection: Any, _: object) -> None:
    """Leave alone what the person has set. As `options` these would hide PGOPTIONS, and PgBouncer
    would refuse them."""
    query = "SELECT set_config(name, %s, false) FROM pg_settings WHERE name = %s"
    for name, value in _SESSION.items():
        connection.execute(f"{query} AND source <> 'client'", (value, name))
    connection.commit()


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes no host, so that of a Windows share goes into the path."""
    root = "/" if path.drive.endswith(":") else ""
    return "file://" + root + quote(os.fsencode(path.as_posix()), safe="/:")


def _reading_mode(path: Path) -> str:
    """Return the part of a URI with which reading leaves a database and its folder as they are.

    Unless it is read-only, the last connection to close moves the write-ahead log into the file,
    and deletes the log. That must not happen to a killed server's log, but should to one that
    reading has made. Where no log can be made, nobody is writing.
    """
    with suppress(OSError):
        return "?mode=ro" if os.path.getsize(f"{path}-wal") else "?mode=rw"
    return "?mode=rw" if os.access(path.parent, os.W_OK) else "?immutable=1"


def _sqlite_engine(path: Path, writable: bool, pool: type[sa.Pool]) -> sa.Engine:
    path = path.resolve()

    def connect() -> sqlite3.Connection:
        uri = sqlite_uri(path) + ("" if writable else _reading_mode(path))
        # With no isolation level the driver begins no transactions, and the hook below does:
        # so a rollback undoes DDL too, and a writer has its lock from the start.
        connection = sqlite3.connect(
            uri, uri=True, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )
        if writable:
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA journal_size_limit = 67108864")
        else:
            connection.execute("PRAGMA query_only = ON")
        return connection

    def begin(connection: sa.Connection, *_: Any) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writable else "BEGIN")

    engine = sa.create_engine("sqlite://", creator=connect, poolclass=pool)
    sa.event.listen(engine, "begin", begin)
    return engine
