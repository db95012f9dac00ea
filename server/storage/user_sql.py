"""Running a person's own query, with no way for it to change anything."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skerry.server.storage.database import Database
from skerry.server.storage.views import VIEW_NAMES
from skerry.shared.basics.errors import InputError

_READING = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_DESCRIBING = {"table_info", "table_xinfo", "table_list"}


@contextmanager
def user_query(database: Database, query: str) -> Iterator[tuple[list[str], Iterator[Any]]]:
    """Yield the column names and the rows of one SELECT."""
    with database.reading() as connection:
        driver = connection.connection.driver_connection
        with (_on_sqlite if database.path else _on_postgres)(driver, query) as cursor:
            if cursor.description is None:
                raise InputError("the query is empty, or not a SELECT")
            yield [column[0] for column in cursor.description], cursor


@contextmanager
def _on_postgres(driver: Any, query: str) -> Iterator[Any]:
    """A server-side cursor takes exactly one SELECT, and the transaction is read-only."""
    import psycopg

    try:
        with driver.cursor("user_query") as cursor:
            yield cursor.execute(query)
    except (psycopg.Error, UnicodeEncodeError) as error:
        why = str(error).partition("\n")[0]
        raise InputError(f"the query failed (it must be one SELECT): {why}") from None


@contextmanager
def _on_sqlite(driver: Any, query: str) -> Iterator[Any]:
    # json_each and its kin set themselves up with what the authoriser would take for a write.
    for function in ("json_each('1')", "json_tree('1')"):
        driver.execute(f"SELECT 1 FROM {function}").fetchall()
    driver.set_authorizer(_authorise)
    driver.set_progress_handler(lambda: 0, 100_000)  # lets Python see Ctrl-C
    try:
        yield driver.execute(query)
    except (sqlite3.Error, UnicodeEncodeError) as error:
        if str(error) == "interrupted":
            raise KeyboardInterrupt from None
        refused = str(error) in ("not authorized", "authorization denied")
        why = "only SELECT is allowed; the database is read-only here" if refused else error
        hint = ""
        if "no such table" in str(error):
            hint = f"; the views are {', '.join(VIEW_NAMES)}"
        elif "no such col" in str(error):
            hint = "; SELECT * shows them, and objectives are f1, f2, …"
        raise InputError(f"the query failed: {why}{hint}") from None
    finally:
        driver.set_authorizer(None)


def _authorise(action: int, subject: str | None, *_: object) -> int:
    describes = action == sqlite3.SQLITE_PRAGMA and subject in _DESCRIBING
    return sqlite3.SQLITE_OK if action in _READING or describes else sqlite3.SQLITE_DENY
