"""A file of edges: one pair of islands in each row."""

import re
from pathlib import Path

from skerry.inputs.points import ERROR_CELL
from skerry.inputs.text import read_tables
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.parsing.decoding import number_in


def read_edges(path: Path) -> list[tuple[float, float]]:
    """Rows before the first edge may be titles, unless they look like an edge."""
    tables = read_tables(path)
    if len(tables) > 1:
        raise InputError(f"{path} has the sheets {shorten(list(tables))}; keep one")
    edges: list[tuple[float, float]] = []
    for number, line in enumerate(next(iter(tables.values())).split("\n"), start=1):
        cells = _cells(line)
        ends = [number_in(cell) for cell in cells]
        if len(ends) == 2 and ends[0] is not None and ends[1] is not None:
            edges.append((ends[0], ends[1]))
        elif cells and (edges or _is_faulty_edge(cells, ends)):
            raise InputError(f"{path}, row {number}: {shorten(line)} is not a pair of islands")
    if not edges:
        raise InputError(f"{path} holds no edges")
    return edges


def _cells(line: str) -> list[str]:
    """Return those before any comment. A hyphen between two numbers parts them."""
    if pair := re.fullmatch(r'\s*"?(\d+)\s*-\s*(\d+)"?[\s,;]*(#\s.*)?', line):
        return [pair[1], pair[2]]
    cells = re.findall(r'[^\s,;"]+', line)
    for k, cell in enumerate(cells):
        if "#" in cell and not ERROR_CELL.fullmatch(cell):
            return _cells(line.partition("#")[0]) if k or cell[0] != "#" else []
    return cells


def _is_faulty_edge(cells: list[str], ends: list[float | None]) -> bool:
    has_number = any(end is not None for end in ends)
    is_void = any(ERROR_CELL.fullmatch(cell) or cell.lower() in ("nan", "na") for cell in cells)
    return (
        is_void
        or ends[0] is not None
        or (has_number and len(cells) <= 3)
        or any(re.fullmatch(r"[\d.]+\W+[\d.]+", cell) for cell in cells)
    )
