"""Commands that start a run."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.client.sources import Source
    from skerry.launch.job import Job

StartFrom = Annotated[
    str | None,
    typer.Option(metavar="RUN|CSV", help="Begin with the front of a run, or a file of points."),
]
Known = Annotated[
    str | None,
    typer.Option(
        metavar="RUN|CSV", help="Begin with points whose values are known; they cost nothing."
    ),
]
Include = Annotated[
    list[str] | None,
    typer.Option(metavar="PATH", help="A data file or folder to send with the code; repeatable."),
]


@with_settings()
def run(
    problem: options.ProblemArgument,
    param: options.Params = None,
    workers: options.Workers = None,
    dask: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler's workers instead."),
    ] = None,
    db: options.Db = None,
    start_from: StartFrom = None,
    known: Known = None,
    include: Include = None,
    json: options.Json = False,
    **settings: str | None,
) -> None:
    """Solve a problem on this machine.

    Starts a server and workers of its own; with --workers 0, everything runs in one process and
    a seed repeats exactly. Ctrl-C saves the run, and `skerry resume` goes on.
    """
    from skerry.cli.summary import conclude
    from skerry.client.sources import Source, or_default
    from skerry.launch import own_workers
    from skerry.progress import Progress
    from skerry.shared.basics.errors import InputError

    if dask is not None and workers is not None:
        raise InputError("give --workers or --dask, not both")
    location = or_default(db)
    job = _job(problem, param, settings, start_from, known, include, Source(None, location))
    count = options.worker_count(workers, least=0)
    with Progress(True) as progress:
        if dask is not None:
            with own_workers.dask_client(dask) as client:
                status = own_workers.on_dask(job, location, client, progress.show)
        elif count != 0:
            status = own_workers.on_this_machine(job, location, count, progress.show)
        else:
            from skerry.launch.inprocess import run_in_process

            with redirect_stdout(sys.stderr):  # an objective's prints are no part of our output
                status = run_in_process(job, location, progress.show).status
    conclude(status, json=json, server=None, db=db)


@with_settings()
def submit(
    problem: options.ProblemArgument,
    param: options.Params = None,
    server: options.Server = None,
    wait: Annotated[bool, typer.Option("--wait", help="Follow the run to its end.")] = False,
    start_from: StartFrom = None,
    known: Known = None,
    include: Include = None,
    json: options.Json = False,
    **settings: str | None,
) -> None:
    """Send a run to a server.

    By default that is the server of ./skerry.db, or else ws://127.0.0.1:8765. A problem of your
    own is sent along, signed with your key.
    """
    from skerry.cli.summary import conclude, confirm
    from skerry.client.connection import Client
    from skerry.client.sources import Source, nearest_server
    from skerry.progress import Progress

    place = nearest_server() if server is None else server
    client = Client(place)
    job = _job(problem, param, settings, start_from, known, include, Source(place, None))
    status = job.submit(client.ask)
    if job.spec.problem.source.is_code:
        from skerry.shared.trust.bundles import own_key

        typer.echo(f"Workers run this code only if started with: --trust {own_key()}", err=True)
    if not wait:
        confirm(status, "submitted", json=json, server=server, db=None)
        return
    try:
        with Progress(True) as progress:
            status = client.wait(status.run, progress.show)
    except KeyboardInterrupt:
        typer.echo(f"Run {status.run} goes on at the server.", err=True)
        raise
    conclude(status, json=json, server=server, db=None)


def _job(
    problem: str,
    params: list[str] | None,
    flags: dict[str, str | None],
    start_from: str | None,
    known: str | None,
    include: list[str] | None,
    source: "Source",
) -> "Job":
    from pathlib import Path

    from skerry.client.run import Run, all_that_is_kept
    from skerry.inputs.runfile import load
    from skerry.launch.job import Job

    loaded = load(problem, params or [], flags)
    files = [*loaded.include, *map(Path, include or [])]
    job = Job(loaded.problem, loaded.settings, files, loaded.packages)
    origin = loaded.start_from if start_from is None else start_from
    if origin is not None:
        job.start_from(origin, lambda run: Run(source, run).result())
    values = loaded.known if known is None else known
    if values is not None:
        job.begin_with(values, lambda run: all_that_is_kept(source, run))
    return job
