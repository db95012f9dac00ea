"""Commands that start a run."""

from typing import Annotated

import typer

from skerry.cli import options


@options.with_settings()
def run(
    problem: options.ProblemArgument,
    param: options.Params = None,
    workers: options.Workers = None,
    db: options.Db = None,
    json: options.Json = False,
    **settings: str | None,
) -> None:
    """Solve a problem on this machine.

    Starts a server and workers of its own; with --workers 0, everything runs in one process and
    a seed repeats exactly. Ctrl-C saves the run, and `skerry resume` goes on.
    """
    from skerry.cli.progress import Progress
    from skerry.cli.summary import conclude
    from skerry.runfile import load
    from skerry.shared.control import submission
    from skerry.shared.runspec import plan_run
    from skerry.sources import DEFAULT_DB

    built, given = load(problem, param or [], settings)
    spec = plan_run(built, given)
    count = options.worker_count(workers, spec.settings.islands, least=0)
    location = DEFAULT_DB if db is None else db
    with Progress() as progress:
        if count:
            from skerry.local import run_locally

            status = run_locally(submission(spec), location, count, progress.show)
        else:
            from skerry.inprocess import run_in_process

            status = run_in_process(built, spec, location, progress.show).status
    conclude(status, json=json, server=None, db=db)


@options.with_settings()
def submit(
    problem: options.ProblemArgument,
    param: options.Params = None,
    server: options.Server = None,
    wait: Annotated[bool, typer.Option("--wait", help="Follow the run to its end.")] = False,
    json: options.Json = False,
    **settings: str | None,
) -> None:
    """Send a run to a server (by default ws://127.0.0.1:8765)."""
    from skerry.cli.progress import Progress
    from skerry.cli.summary import conclude, confirm
    from skerry.client import Client
    from skerry.runfile import load
    from skerry.shared.control import status_in, submission
    from skerry.shared.runspec import plan_run
    from skerry.sources import DEFAULT_SERVER

    spec = plan_run(*load(problem, param or [], settings))
    client = Client(DEFAULT_SERVER if server is None else server)
    status = status_in(client.ask(submission(spec)))
    if not wait:
        confirm(status, "submitted", json=json, server=client.url, db=None)
        return
    try:
        with Progress() as progress:
            status = client.wait(status.run, progress.show)
    except KeyboardInterrupt:
        typer.echo(f"Run {status.run} goes on at the server.", err=True)
        raise
    conclude(status, json=json, server=client.url, db=None)
