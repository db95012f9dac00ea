"""Rows as a table, CSV or JSON. Text from other people stays text in each."""

import sys
from collections.abc import Iterable, Sequence
from itertools import islice
from numbers import Number
from typing import Any, TextIO

import msgspec

from skerry.shared.basics.text import printable

TABLE_ROWS = 1000
CELL_WIDTH = 60


def print_json(value: object) -> None:
    print(msgspec.json.encode(value).decode())


def print_json_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print an array with an object for each row, without holding it all in memory."""
    keys: list[str] = []
    for name in columns:
        while name in keys:
            name += f"_{len(keys) + 1}"
        keys.append(name)
    encode = msgspec.json.Encoder(decimal_format="number").encode  # PostgreSQL's sums are decimals
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        values = (value.hex() if isinstance(value, bytes) else value for value in row)
        record = encode(dict(zip(keys, values, strict=True))).decode()
        sys.stdout.write(f",\n{record}" if number else record)
    sys.stdout.write("]\n")


def print_table(
    columns: Sequence[str],
    rows: Iterable[Iterable[Any]],
    *,
    digits: int = 6,
    decimals: int | None = None,
    file: TextIO | None = None,
) -> None:
    """Print aligned columns for a person to read: numbers rounded, long text cut."""
    shown = list(map(list, islice(rows, TABLE_ROWS + 1)))
    is_cut = len(shown) > TABLE_ROWS
    cells = [
        [_table_cell(value, digits, decimals) for value in row]
        for row in [columns, *shown[:TABLE_ROWS]]
    ]
    widths = [max(len(row[k]) for row in cells) for k in range(len(columns))]
    numeric = [any(isinstance(row[k], Number) for row in shown) for k in range(len(columns))]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        padded = (
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip(), file=file)
    if is_cut or not shown:
        note = f"The first {TABLE_ROWS:,} rows; CSV and JSON give all." if is_cut else "(none)"
        print(note, file=file)


def _table_cell(value: Any, digits: int, decimals: int | None) -> str:
    match value:
        case None:
            return ""
        case int():
            return str(value)
        case float() if decimals is not None:
            return f"{value:z.{decimals}f}"
        case float():
            return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
        case bytes():
            return f"<{len(value):,} bytes>"
        case list():
            value = ", ".join(map(str, value))
    text = printable(str(value))
    return text if len(text) <= CELL_WIDTH else text[: CELL_WIDTH - 3] + "..."
