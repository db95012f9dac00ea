"""A front, or all evaluations, as a table, CSV, a workbook, JSON or a numpy archive."""

import shutil
import sys
from pathlib import Path
from typing import Any, TextIO

import msgspec
import numpy as np

from skerry.cli.output import print_table
from skerry.cli.sketch import sketch
from skerry.files import replacing, text_output
from skerry.results.choosing import well_spread
from skerry.results.result import Result, contents_of
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import counted
from skerry.shared.evaluation.outputs import ERROR
from skerry.shared.fronts.export import write_csv
from skerry.shared.parsing.inputs import OneOf
from skerry.workbooks import write_workbook

FORMATS = OneOf(("table", "csv", "json", "npz", "xlsx"))
TABLE_POINTS, COLUMN_WIDTH = 15, 11
CHOSEN_POINTS = 100  # up to so many points that a person has chosen are all shown


def choose_format(given: str | None, output: str | None) -> str:
    if given is not None:
        chosen = FORMATS.check("format", given)
    elif output is None:
        chosen = "table"
    else:
        suffix = Path(output).suffix.lower().lstrip(".")
        if suffix not in ("csv", "json", "npz", "xlsx"):
            way_out = (
                "`skerry plot` draws" if suffix in ("png", "svg", "pdf") else "or give --format"
            )
            raise InputError(f"{output} does not end in .csv, .xlsx, .json or .npz; {way_out}")
        chosen = suffix
    if chosen in ("npz", "xlsx") and output is None:
        raise InputError(f"{chosen} is a binary format; name a file with --output")
    return chosen


def export(
    result: Result, total: int, chosen: str, output: str | None, *, is_all: bool = False
) -> None:
    """The points were chosen from `total`, which are a front, or else all evaluations."""
    if chosen == "npz" and output:
        arrays: dict[str, Any] = {"solution_id": result.solution_id, "island": result.island}
        arrays["worker"] = np.array(result.worker, dtype=str)
        own = [*result.variable_names, *result.objective_names, *result.constraint_names]
        arrays["names"] = np.array(own, dtype=str)
        for name, column in result.to_dict().items():
            if name not in own:
                reserved = ("X", "F", "G", "names", "file", "allow_pickle")
                arrays.setdefault(f"{name}_" if name in reserved else name, _as_array(column))
        with replacing(output) as file:
            np.savez(file, X=result.X, F=result.F, G=result.G, **arrays)
    elif chosen == "xlsx" and output:
        write_workbook(output, result.to_dict())
    else:
        with text_output(output) as text:
            if chosen != "table":
                _write_records(result, chosen, text)
            elif is_all:
                _write_newest(result, total, text)
            else:
                _write_overview(result, total, text)
    if output:
        points = counted(len(result.F), "point")
        print(f"Wrote {points} of run {result.run} to {output}", file=sys.stderr)


def _as_array(column: list[Any]) -> Any:
    """What is missing becomes NaN among numbers, and empty among text."""
    if any(isinstance(each, str) for each in column):
        return np.array(["" if each is None else str(each) for each in column], dtype=str)
    return np.array(column, dtype=float if None in column else None)


def _write_records(result: Result, chosen: str, file: TextIO) -> None:
    columns = result.to_dict()
    names, rows = list(columns), zip(*columns.values(), strict=True)
    if chosen == "csv":
        write_csv(file, names, rows)
    else:
        points = [dict(zip(names, row, strict=True)) for row in rows]
        document = {"run": result.run, "problem": result.problem, "solutions": points}
        print(msgspec.json.encode(document).decode(), file=file)


def _write_newest(result: Result, total: int, file: TextIO) -> None:
    count, columns = len(result.F), result.to_dict()
    part = f"{count:,} of " if count < total else ""
    print(f"Run {result.run} ({result.problem}): {part}{counted(total, 'evaluation')}\n", file=file)
    # Where the problem has a name of ours, our column has underscores behind it.
    own = {*result.objective_names, *result.variable_names, *result.constraint_names}
    ours = {name.rstrip("_"): name for name in reversed(columns) if name not in own}
    room = shutil.get_terminal_size().columns // COLUMN_WIDTH - 3 - len(result.objective_names)
    header = [
        ours["evaluation_id"],
        *result.objective_names,
        *result.variable_names[: max(0, room)],
    ]
    header += [ours["seconds"], ours["worker"]]
    newest = range(max(0, count - CHOSEN_POINTS), count)
    rows = [[columns[name][i] for name in header] for i in newest]
    if any(failures := [columns[ours["failure"]][i] for i in newest]):
        header.append(ours["failure"])
        for row, failure in zip(rows, failures, strict=True):
            row.append(failure and failure.splitlines()[-1])
    print_table(header, rows, digits=5, file=file)
    shown = f"the last {len(rows)} of {count:,}, and " if len(rows) < count else ""
    print(f"\nShown: {shown}some columns. For all, add --output evaluations.csv", file=file)


def _write_overview(result: Result, total: int, file: TextIO) -> None:
    """Write what fits on a screen: a sketch, and a few points from all over the front."""
    count, n_obj = result.F.shape
    part = f"{count:,} of " if count < total else ""
    state, points = "interrupted" if result.interrupted else result.state, counted(total, "point")
    print(f"Run {result.run} ({result.problem}, {state}): {part}{points}\n", file=file)
    if not result.feasible:
        print("No point is feasible yet; these violate the constraints least.\n", file=file)
    is_noisy = contents_of(result)[0].spec.problem.noisy
    if is_noisy:
        print("These are a model's estimates; exports have the measurements too.\n", file=file)
    if count == 1:  # there is room for all of it
        rows = ([name, values[0]] for name, values in result.to_dict().items())
        print_table(["name", "value"], rows, digits=10, file=file)
        return
    has_all = np.isfinite(result.F).all()  # beside a broken constraint they may be missing
    if n_obj == 2 and count > 2 and has_all:
        print(sketch(result.F, result.objective_names, file.encoding), end="\n\n", file=file)
    columns_that_fit = shutil.get_terminal_size().columns // COLUMN_WIDTH
    columns, goals = result.to_dict(), result.objective_names
    if is_noisy:
        goals = [each for name in goals for each in (name, name + ERROR) if each in columns]
    names = result.variable_names[: max(0, columns_that_fit - 1 - len(goals))]
    is_short_choice = count < total and count <= CHOSEN_POINTS
    shown = sorted(
        well_spread(np.nan_to_num(result.F), CHOSEN_POINTS if is_short_choice else TABLE_POINTS)
    )
    header = ["solution_id", *goals, *names]
    print_table(header, ([columns[name][i] for name in header] for i in shown), digits=5, file=file)
    if len(shown) < count or names != result.variable_names:
        print(
            f"\nShown: {len(shown)} of {count:,} points, {len(names)} of "
            f"{len(result.variable_names)} variables. For all, add --output front.csv",
            file=file,
        )
