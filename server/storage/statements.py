"""Writing many rows at once."""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Any

import msgspec
import sqlalchemy as sa

#: The most that any SQLite takes in one statement. Its driver gives up Python's lock for each
#: statement, and a busy server is slow to hand that back; so rows go in groups.
SQLITE_VALUES = 999


def upsert(
    connection: sa.Connection,
    table: sa.Table,
    columns: tuple[str, ...],
    rows: Sequence[tuple[Any, ...]],
    kept: tuple[str, ...] = (),
) -> None:
    """Insert rows, or overwrite all but their `kept` columns. The driver is much faster at it."""
    is_sqlite = connection.dialect.name == "sqlite"
    mark, size = ("?", SQLITE_VALUES // len(columns)) if is_sqlite else ("%s", 1)
    whole = len(rows) - len(rows) % size
    groups = [tuple(chain(*rows[first : first + size])) for first in range(0, whole, size)]
    for count, values in ((size, groups), (1, list(rows[whole:]))):
        if values:
            connection.exec_driver_sql(_upsert_statement(table, columns, kept, mark, count), values)


@cache
def _upsert_statement(
    table: sa.Table, columns: tuple[str, ...], kept: tuple[str, ...], mark: str, count: int
) -> str:
    keys = table.primary_key.columns.keys()
    names = ", ".join(f'"{name}"' for name in columns)
    marks = "), (".join([", ".join([mark] * len(columns))] * count)
    fresh = ", ".join(
        f'"{name}" = excluded."{name}"' for name in columns if name not in (*keys, *kept)
    )
    action = f"UPDATE SET {fresh}" if fresh else "NOTHING"
    return (
        f"INSERT INTO {table.name} ({names}) VALUES ({marks}) "
        f"ON CONFLICT ({', '.join(keys)}) DO {action}"
    )


def delete(connection: sa.Connection, key: sa.Column[Any], run: int, values: list[int]) -> None:
    for start in range(0, len(values), 500):
        chosen = key.in_(values[start : start + 500])
        connection.execute(sa.delete(key.table).where(key.table.c.run_id == run, chosen))


def to_json(value: object) -> str:
    return msgspec.json.encode(value).decode()
