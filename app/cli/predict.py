"""`skerry predict`."""

from typing import Annotated

import typer

from skerry.cli import options


def predict(
    run: Annotated[str, typer.Argument(metavar="RUN", help="The number of a run by points.")],
    file: Annotated[str, typer.Argument(metavar="FILE", help="One point in each row.")],
    server: options.Server = None,
    db: options.Db = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="A CSV or .xlsx file.")
    ] = None,
) -> None:
    """Estimate the values at some points from a run's evaluations, and print them as CSV.

    Each has its standard deviation beside it. Nothing is evaluated.
    """
    from skerry.client.run import find_run
    from skerry.client.sources import Source
    from skerry.inputs.points import read_points
    from skerry.results.result import contents_of
    from skerry.shared.analysis.prediction import LEAST_R2
    from skerry.shared.basics import limits
    from skerry.shared.basics.text import counted, printable
    from skerry.shared.fronts.export import joined
    from skerry.shared.parsing.inputs import whole_number
    from skerry.workbooks import check_table_name, write_table

    check_table_name(output)
    number = whole_number("run", run, 1, limits.MAX_RUN_NUMBER)
    result = find_run(Source(server, db), number).result()
    problem = contents_of(result)[0].spec.problem
    points = read_points(file, problem)
    found, table = result.predict(points), problem.layout.table(points)
    for name, (means, deviations) in found.items():
        table = joined(table, {name: means.tolist(), f"{name}_sd": deviations.tolist()})
    write_table(output, joined(table, {"chance_feasible": found.feasible.tolist()}))
    typer.echo("On evaluations that the model was not shown:", err=True)
    for name, each in found.record.items():
        facts = f"R² {each['r2']:.3f}, typical error {each['error']:.3g}"
        doubt = "; do not rely on it" if each["r2"] < LEAST_R2 else ""
        typer.echo(f"  {printable(name)}: {facts}, of {each['points']:,}{doubt}", err=True)
    if output is not None:
        typer.echo(f"Wrote {counted(len(points), 'point')} to {printable(output)}", err=True)
