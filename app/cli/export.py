"""A front as a table, CSV, JSON or a numpy archive."""

import shutil
import sys
from pathlib import Path
from typing import TextIO

import msgspec
import numpy as np

from skerry.cli.output import print_table
from skerry.cli.sketch import sketch
from skerry.results.choosing import well_spread
from skerry.results.files import replacing, text_output
from skerry.results.result import Result
from skerry.shared.errors import InputError
from skerry.shared.fronts.export import write_csv
from skerry.shared.inputs import Choice
from skerry.shared.text import counted

FORMATS = Choice(("table", "csv", "json", "npz"))
TABLE_POINTS, COLUMN_WIDTH = 15, 11
CHOSEN_POINTS = 100  # up to so many points that a person has chosen are all shown


def choose_format(given: str | None, output: str | None) -> str:
    if given is not None:
        chosen = FORMATS.check("format", given)
    elif output is None:
        chosen = "table"
    else:
        suffix = Path(output).suffix.lower().lstrip(".")
        if suffix not in ("csv", "json", "npz"):
            way_out = (
                "`skerry plot` draws" if suffix in ("png", "svg", "pdf") else "or give --format"
            )
            raise InputError(f"{output} does not end in .csv, .json or .npz; {way_out}")
        chosen = suffix
    if chosen == "npz" and output is None:
        raise InputError("npz is a binary format; name a file with --output")
    return chosen


def export_front(result: Result, total: int, chosen: str, output: str | None) -> None:
    """`total` is the size of the front that the points were chosen from."""
    if chosen == "npz" and output:
        arrays = {"solution_id": result.solution_id, "island": result.island}
        arrays["worker"] = np.array(result.worker, dtype=str)
        with replacing(output) as file:
            np.savez(file, X=result.X, F=result.F, G=result.G, allow_pickle=False, **arrays)
    else:
        with text_output(output) as text:
            _write_text(result, total, chosen, text)
    if output:
        points = counted(len(result.F), "point")
        print(f"Wrote {points} of run {result.run} to {output}", file=sys.stderr)


def _write_text(result: Result, total: int, chosen: str, file: TextIO) -> None:
    if chosen == "table":
        _write_overview(result, total, file)
        return
    columns = result.to_dict()
    names, rows = list(columns), zip(*columns.values(), strict=True)
    if chosen == "csv":
        write_csv(file, names, rows)
    else:
        points = [dict(zip(names, row, strict=True)) for row in rows]
        document = {"run": result.run, "problem": result.problem, "solutions": points}
        print(msgspec.json.encode(document).decode(), file=file)


def _write_overview(result: Result, total: int, file: TextIO) -> None:
    """Write what fits on a screen: a sketch, and a few points from all over the front."""
    count, n_obj = result.F.shape
    part = f"{count:,} of " if count < total else ""
    state, points = "interrupted" if result.interrupted else result.state, counted(total, "point")
    print(f"Run {result.run} ({result.problem}, {state}): {part}{points}\n", file=file)
    if not result.feasible:
        print("No point is feasible yet; these violate the constraints least.\n", file=file)
    if count == 1:  # there is room for all of it
        rows = ([name, values[0]] for name, values in result.to_dict().items())
        print_table(["name", "value"], rows, digits=10, file=file)
        return
    if n_obj == 2 and count > 2:
        print(sketch(result.F, result.objective_names, file.encoding), end="\n\n", file=file)
    columns_that_fit = shutil.get_terminal_size().columns // COLUMN_WIDTH
    names = result.variable_names[: max(0, columns_that_fit - 1 - n_obj)]
    is_short_choice = count < total and count <= CHOSEN_POINTS
    shown = sorted(well_spread(result.F, CHOSEN_POINTS if is_short_choice else TABLE_POINTS))
    columns = result.to_dict()
    header = ["solution_id", *result.objective_names, *names]
    print_table(header, ([columns[name][i] for name in header] for i in shown), digits=5, file=file)
    if len(shown) < count or names != result.variable_names:
        print(
            f"\nShown: {len(shown)} of {count:,} points, {len(names)} of "
            f"{len(result.variable_names)} variables. For all, add --output front.csv",
            file=file,
        )
