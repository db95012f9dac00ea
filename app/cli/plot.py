"""The command that draws runs."""

import sys
from typing import Annotated

import typer

from skerry.cli import options


def plot(
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".png, .svg or .pdf; .html for a whole report."
        ),
    ],
    runs: Annotated[
        list[int] | None,
        options.run_numbers("The runs to overlay (default: the newest)."),
    ] = None,
    kind: Annotated[
        str | None, options.text("NAME", "front (default), convergence or topology.")
    ] = None,
    baseline: options.Baseline = None,
    server: options.Server = None,
    db: options.Db = None,
) -> None:
    """Draw runs, or write a report of them."""
    from pathlib import Path

    from skerry.client.sources import Source
    from skerry.plots.figure import FORMATS, save
    from skerry.plots.plotted import KINDS, PlottedRuns
    from skerry.results.files import check_writable, text_output
    from skerry.shared.errors import InputError
    from skerry.shared.inputs import Choice

    suffix = Path(output).suffix.lower().lstrip(".")
    if suffix not in (*FORMATS, "html"):
        raise InputError(f"{output} does not end in .png, .svg, .pdf or .html")
    if suffix == "html" and kind is not None:
        raise InputError("a report has every kind of plot; leave out --kind")
    chosen = Choice(KINDS).check("kind", kind or KINDS[0])
    check_writable(output)
    plotted = PlottedRuns(Source(server, db), runs or [], baseline)
    if suffix == "html":
        from skerry.plots.report import report

        page = report(plotted)
        with text_output(output) as file:
            file.write(page)
    else:
        save(plotted.draw(chosen), output)
    numbers = ", ".join(str(result.run) for result in plotted.results)
    noun = "runs" if len(plotted.results) > 1 else "run"
    print(f"Wrote {noun} {numbers} to {output}", file=sys.stderr)
