"""Where a command gets its answers, and where it sends its changes: a server or a database."""

import getpass
import os
from contextlib import suppress
from typing import TYPE_CHECKING

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError, UnreachableError
from skerry.shared.basics.text import printable
from skerry.shared.protocol.address import parse_address
from skerry.shared.protocol.control import (
    ACTIVE,
    Answer,
    Change,
    Details,
    Evaluations,
    Query,
    RunFront,
    Runs,
    RunStatus,
    Signed,
    Submit,
)

if TYPE_CHECKING:
    from skerry.client.connection import Client

DEFAULT_DB = "skerry.db"
DEFAULT_SERVER = "ws://127.0.0.1:8765"


class Source:
    """`--server`, or `--db`; with neither, ./skerry.db if it is there, else the default server."""

    def __init__(self, server: str | None, db: str | None) -> None:
        if server is not None and db is not None:
            raise InputError("give --server or --db, not both")
        self._is_fallback = server is None and db is None and not os.path.exists(DEFAULT_DB)
        self.server = DEFAULT_SERVER if self._is_fallback else server
        self.db = or_default(db)

    @classmethod
    def to_work_on(cls, server: str | None, db: str | None) -> "Source":
        """With neither, new work goes into ./skerry.db whether or not that is there."""
        return cls(server, DEFAULT_DB if db is None and server is None else db)

    @classmethod
    def anchored(cls, db: str) -> "Source":
        """Return a database that stays the same if the working folder changes."""
        return cls(None, db if "://" in db else os.path.abspath(os.path.expanduser(db)))

    def place(self) -> dict[str, str]:
        """Return the "db" or the "server" by which others find the same, less any secret."""
        from skerry.server.storage.database import Database

        if self.server is None:
            return {"db": str(Database(self.db))}
        return {"server": parse_address(self.server).invite()}

    def exists(self) -> bool:
        """Whether there is anything to ask: a server, or a database that has been set up."""
        from skerry.server.storage.database import Database

        return self.server is not None or Database(self.db).is_set_up()

    def ask(self, request: Change | Query) -> Answer:
        """Queries read the database itself. Changes go through its server, if it has one."""
        if self.server is None and not isinstance(request, Change):
            return read(self.db, request)
        if isinstance(request, Signed):
            request.by = user_name()
        client = None if isinstance(request, Submit) and not self.exists() else self.client()
        if client is None:
            return _ask_offline(self.db, request)
        try:
            return client.ask(request)
        except UnreachableError as error:
            if self._is_fallback:
                raise SkerryError(f"there is no {DEFAULT_DB} here, and {error}") from None
            raise

    def client(self) -> "Client | None":
        """Return a client of the server in charge, or None if the database has none."""
        from skerry.client.connection import Client

        address = _server_of(self.db) if self.server is None else self.server
        return None if address is None else Client(address)

    def is_served(self) -> bool:
        """Whether some process is in charge of the runs."""
        try:
            return self.client() is not None
        except SkerryError:
            return True


def user_name() -> str | None:
    with suppress(OSError, KeyError, ImportError):  # a container's user may have no name
        return printable(getpass.getuser())[: limits.MAX_NAME_LENGTH] or None
    return None


def or_default(db: str | None) -> str:
    return DEFAULT_DB if db is None else db


def nearest_server() -> str:
    """Return the address of the server of ./skerry.db if it has one, else the default."""
    with suppress(SkerryError):
        return (os.path.exists(DEFAULT_DB) and _server_of(DEFAULT_DB)) or DEFAULT_SERVER
    return DEFAULT_SERVER


def _server_of(db: str) -> str | None:
    from skerry.server.storage import reading
    from skerry.server.storage.database import Database
    from skerry.server.storage.lock import DatabaseBusyError, has_writer

    database = Database(db)
    with database.reading() as connection:
        address = reading.server_address(connection)
    if not has_writer(database):
        return None
    if address is None:
        raise DatabaseBusyError(database, None)
    return address


def read(db: str, query: Query) -> Answer:
    from skerry.server.storage import reading
    from skerry.server.storage.database import Database
    from skerry.server.storage.lock import has_writer

    def look() -> tuple[Answer, list[RunStatus]]:
        with database.reading() as connection:
            answer = reading.answer(connection, query)
        runs = answer.runs if isinstance(answer, Runs) else []
        runs = [answer.status] if isinstance(answer, RunFront | Details | Evaluations) else runs
        return answer, [run for run in runs if run.state in ACTIVE]

    database = Database(db)
    answer, active = look()
    if active and not has_writer(database):
        answer, active = look()  # its server may have finished it just now
        for run in active:
            run.interrupted = True
    return answer


def _ask_offline(db: str, request: Change | Query) -> Answer:
    """Be the database's server, with no port, for one request."""
    from skerry.background import run_to_end
    from skerry.server.runtime.controller import Controller
    from skerry.server.runtime.keyring import Keyring
    from skerry.server.service import open_grid
    from skerry.server.storage.database import Database

    async def ask(_: object) -> Answer:
        async with open_grid(Database(db)) as grid:
            return await Controller(grid, Keyring(grid, {}), is_brief=True).ask(request)

    return run_to_end(ask)
