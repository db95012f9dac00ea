"""Commands that read. They work during a run, and with the server off."""

from typing import Annotated

import typer

from skerry.cli import options


def status(
    run: options.RunArgument = None,
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Show a run's progress."""
    from skerry.cli.output import print_json
    from skerry.cli.summary import describe
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import GetRun, status_in

    found = status_in(Source(server, db).ask(GetRun(run)))
    if json:
        print_json(found)
    else:
        print(describe(found, server=server, db=db))
        if found.series:
            from skerry.cli.tour import describe_tour

            print(f"\n{describe_tour(found, server, db)}")


def runs(
    steps: Annotated[
        bool, typer.Option("--steps", help="List every step of each tour too.")
    ] = False,
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """List the runs."""
    from skerry.cli.output import print_json, print_table
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import GetRuns, Runs, expect
    from skerry.shared.protocol.status import shown_state

    found = expect(Runs, Source(server, db).ask(GetRuns(steps))).runs
    columns = ["run", "problem", "state", "generations", "evaluations", "front_size", "seconds"]
    if json:
        print_json({"runs": found})
    else:
        others = ("created", "stage", "owner", "parent", "note")
        columns += [
            name
            for name in others
            if any(getattr(each, name) for each in found) or name == "created"
        ]
        rows = ([shown_state(r) if c == "state" else getattr(r, c) for c in columns] for r in found)
        print_table(columns, rows, digits=3)


def workers(
    server: options.Server = None, db: options.Db = None, json: options.Json = False
) -> None:
    """List the workers, and what each has given."""
    from skerry.cli.output import print_json, print_table
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import GetWorkers, Workers, expect

    found = expect(Workers, Source(server, db).ask(GetWorkers())).workers
    columns = ["name", "token", "state", "cores", "islands", "evaluations"]
    if json:
        print_json({"workers": found})
    else:
        rows = [
            [
                w.name,
                w.token,
                w.notice or w.state,
                w.cores,
                w.islands,
                w.evaluations,
                w.evaluations_per_second,
            ]
            for w in found
        ]
        print_table([*columns, "per second"], rows, digits=3)


def front(
    run: options.RunArgument = None,
    server: options.Server = None,
    db: options.Db = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="table, csv, xlsx, json or npz (default: by the file's name, else table).",
        ),
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every evaluation of a run by points, and not its front.")
    ] = False,
    where: Annotated[
        list[str] | None, options.text("LIMIT", "Only the points with 'mass<=20', say; repeatable.")
    ] = None,
    thin: Annotated[str | None, options.text("N", "Of those, so many well-spread ones.")] = None,
    knee: Annotated[bool, typer.Option("--knee", help="Of those, the knee point.")] = False,
    weights: Annotated[
        str | None, options.text("W,...", "Of those, the best for 2,1 or mass=2,cost=1.")
    ] = None,
) -> None:
    """Show or export a run's non-dominated points, or choose among them."""
    from skerry.cli.export import choose_format, export
    from skerry.client.run import find_run
    from skerry.client.sources import Source
    from skerry.results.choosing import parse_weights
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError
    from skerry.shared.parsing.inputs import whole_number

    chosen = choose_format(format, output)
    if (thin is not None) + knee + (weights is not None) > 1:
        raise InputError("give one of --thin, --knee and --weights")
    result = whole = find_run(Source(server, db), run).result(all=everything)
    result = result.where(*where or [])
    if thin is not None:
        result = result.thin(whole_number("thin", thin, 1, limits.MAX_FRONT))
    elif knee:
        result = result.knee()
    elif weights is not None:
        result = result.best(parse_weights(weights))
    export(result, len(whole.F), chosen, output, is_all=everything)


def files(
    run: options.RunArgument = None,
    evaluation: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="A solution_id or evaluation_id (default: all)."),
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="DIR", help="Write them to this folder.")
    ] = None,
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """List or fetch the files that evaluations have kept, and what their solver printed."""
    from pathlib import Path

    from skerry.cli.output import print_json, print_table
    from skerry.client.downloads import download, list_files, why_missing
    from skerry.client.sources import Source
    from skerry.shared.basics import limits
    from skerry.shared.basics.text import counted, printable
    from skerry.shared.parsing.inputs import whole_number

    source = Source(server, db)
    number = None if evaluation is None else whole_number("ID", evaluation, 1, limits.MAX_COUNT)
    found = list_files(source, run, number)
    stored = [each for each in found if each.state == "stored"]
    if output is not None:
        download(source, stored, Path(output), by_evaluation=number is None)
        for entry in (each for each in found if each.state != "stored"):
            typer.echo(why_missing(entry), err=True)
    if json:
        print_json({"files": found})
    elif not found:
        print("There are no files. A problem names those to bring back in `keep`.")
    elif output is not None:
        print(f"Wrote {counted(len(stored), 'file')} to {printable(output)}")
    else:
        rows = ([e.evaluation_id, e.name, e.size, e.state, e.reason or ""] for e in found)
        print_table(["id", "name", "bytes", "state", "reason"], rows)


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One SELECT statement.")],
    db: options.Db = None,
    format: Annotated[str, typer.Option(metavar="NAME", help="table, csv or json.")] = "table",
) -> None:
    """Query the database, read-only.

    For example: skerry sql "SELECT f1, f2 FROM front WHERE run_id = 1 ORDER BY f1"
    """
    import sys

    from skerry.cli.output import print_json_rows, print_table
    from skerry.client.sources import or_default
    from skerry.server.storage.database import Database
    from skerry.server.storage.user_sql import user_query
    from skerry.shared.fronts.export import write_csv
    from skerry.shared.parsing.inputs import OneOf

    chosen = OneOf(("table", "csv", "json")).check("format", format)
    with user_query(Database(or_default(db)), query) as (columns, rows):
        if chosen == "csv":
            write_csv(sys.stdout, columns, rows)
        elif chosen == "json":
            print_json_rows(columns, rows)
        else:
            print_table(columns, rows)
