"""The command that shows one trajectory of a front."""

import sys
from typing import Annotated

import typer

from skerry.cli import options


def trajectory(
    run: options.RunArgument = None,
    solution: Annotated[
        int | None, typer.Option(metavar="ID", help="Which point (default: that of least Δv).")
    ] = None,
    max_days: Annotated[str | None, options.text("X", "That of least Δv within this time.")] = None,
    format: Annotated[str | None, options.text("NAME", "table, csv, json or oem.")] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Events (.csv, .json), states (.oem) or a plot."
        ),
    ] = None,
    server: options.Server = None,
    db: options.Db = None,
) -> None:
    """Show the events of one trajectory of a front, or plot it."""
    from pathlib import Path

    from skerry.cli.events import EVENT_FORMATS, choose_solution, write_events
    from skerry.client.run import find_run
    from skerry.client.sources import Source
    from skerry.shared.basics.errors import InputError
    from skerry.tour.summary import tour_of

    suffix = Path(output or "").suffix.lower().lstrip(".")
    is_plot = format is None and suffix in ("png", "svg", "pdf")
    if output and format is None and not is_plot and suffix not in ("csv", "json", "oem"):
        raise InputError(f"{output} does not end in .csv, .json, .oem, .png, .svg or .pdf")
    chosen = suffix if is_plot else EVENT_FORMATS.check("format", format or suffix or "table")
    result = find_run(Source(server, db), run).result()
    problem = tour_of(result)
    index = choose_solution(result, solution, max_days)
    if not result.feasible:
        print("This trajectory BREAKS THE MISSION'S LIMITS, as do all of its run.", file=sys.stderr)
    if is_plot and output:
        from skerry.plots.figure import save
        from skerry.plots.trajectory import draw_trajectory

        save(draw_trajectory(*problem.mission_of(result.X[index])), output)
    else:
        write_events(result, index, problem, chosen, output)
    if output:
        print(f"Wrote solution {result.solution_id[index]} to {output}", file=sys.stderr)
