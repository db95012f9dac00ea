"""The command that draws runs."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options

if TYPE_CHECKING:
    from skerry.client.sources import Source
    from skerry.shared.analysis.run import RunData

_KINDS = "front (default), convergence or topology; by points, failures, timeline or importance."


def plot(
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".png, .svg or .pdf; .html for the explorer."
        ),
    ],
    runs: Annotated[
        list[int] | None,
        options.run_numbers("The runs to overlay (default: the newest)."),
    ] = None,
    kind: Annotated[str | None, options.text("NAME", _KINDS)] = None,
    columns: Annotated[
        str | None, options.text("A,B,...", "What the axes show (default: the objectives).")
    ] = None,
    color: Annotated[str | None, options.text("NAME", "The column that colour shows.")] = None,
    against: Annotated[
        str | None, options.text("NAME", "For convergence: evaluations (default) or seconds.")
    ] = None,
    baseline: options.Baseline = None,
    pictures: Annotated[
        str | None,
        options.text(
            "SIZE", "A report's room for kept pictures and logs (default: 20MB; 0 for none)."
        ),
    ] = None,
    server: options.Server = None,
    db: options.Db = None,
) -> None:
    """Draw runs, or write a report in which to explore them."""
    from pathlib import Path

    from skerry.client.run import find_run
    from skerry.client.sources import Source
    from skerry.files import check_writable
    from skerry.plots.figure import FORMATS, Canvas, save
    from skerry.plots.kinds import are_tours, draw
    from skerry.results.result import data_of
    from skerry.shared.basics.errors import InputError

    suffix = Path(output).suffix.lower().lstrip(".")
    if suffix not in (*FORMATS, "html"):
        raise InputError(f"{output} does not end in .png, .svg, .pdf or .html")
    of_a_picture = {"kind": kind, "columns": columns, "color": color, "against": against}
    for name, value in of_a_picture.items():
        if suffix == "html" and value is not None:
            raise InputError(f"a report has every kind of plot; leave out --{name}")
    if suffix != "html" and pictures is not None:
        raise InputError("--pictures is for a report, whose name ends in .html")
    check_writable(output)
    source = Source(server, db)
    numbers = list(dict.fromkeys(runs or [])) or [find_run(source, None).id]
    found = data_of(find_run(source, number).result() for number in numbers)
    if baseline is not None and not are_tours(found):
        raise InputError("--baseline is for the fronts of tours")
    if suffix == "html":
        from skerry.plots.report import write_report

        write_report(found, output, source.place(), baseline=baseline, pictures=pictures)
    else:
        if kind in (None, "front") and columns is None and color is None:
            found = [part for run in found for part in _parts_of(source, run)]
        layout, names = Canvas(), None if columns is None else _split(columns, found[0])
        kind = kind or "front"
        draw(layout, found, kind, columns=names, color=color, against=against, baseline=baseline)
        save(layout.figure, output)
    noun = "runs" if len(numbers) > 1 else "run"
    print(f"Wrote {noun} {', '.join(map(str, numbers))} to {output}", file=sys.stderr)


def _split(columns: str, run: "RunData") -> list[str]:
    """A name may have commas of its own."""
    known = {*run.problem.objectives, *run.problem.variables, *run.problem.constraints}
    names, parts = [], columns.split(",")
    while parts:
        joined = (k for k in range(len(parts), 1, -1) if ",".join(parts[:k]).strip() in known)
        count = next(joined, 1)
        names.append(",".join(parts[:count]).strip())
        del parts[:count]
    return names


def _parts_of(source: "Source", run: "RunData") -> list["RunData"]:
    """The combined front of a tour stands for the fronts that it was made of, if any."""
    from skerry.client.run import Run
    from skerry.results.result import data_of
    from skerry.shared.analysis.run import only_gathers
    from skerry.shared.protocol.control import GetRuns, Runs, expect

    status = run.status
    if not (only_gathers(status) and "," in status.params["sequence"]):
        return [run]
    siblings = expect(Runs, source.ask(GetRuns(series=status.series))).runs
    parts = [each.run for each in siblings if not each.is_step and each.run != status.run]
    return [data_of([Run(source, number).result()])[0] for number in parts]
