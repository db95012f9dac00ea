"""Commands that start a run."""

import sys
from contextlib import nullcontext, redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.client.sources import Source
    from skerry.launch.draft import Draft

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
    from skerry.launch.running import dask_client, run_draft
    from skerry.progress import Progress
    from skerry.shared.basics.errors import InputError

    if dask is not None and workers is not None:
        raise InputError("give --workers or --dask, not both")
    location = or_default(db)
    draft = _draft(problem, param, settings, start_from, known, include, Source(None, location))
    count = options.worker_count(workers, least=0)
    with (
        Progress(True) as progress,
        redirect_stdout(sys.stderr),  # an objective's prints are no part of our output
        nullcontext() if dask is None else dask_client(dask) as client,
    ):
        status, _ = run_draft(draft, location, count, client, progress.show)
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
    from skerry.launch.sending import submit_draft
    from skerry.progress import Progress

    place = nearest_server() if server is None else server
    client = Client(place)
    draft = _draft(problem, param, settings, start_from, known, include, Source(place, None))
    status = submit_draft(draft, client)
    if draft.spec.problem.source.is_code:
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


def _draft(
    problem: str,
    params: list[str] | None,
    flags: dict[str, str | None],
    start_from: str | None,
    known: str | None,
    include: list[str] | None,
    source: "Source",
) -> "Draft":
    """Read a problem or a run file. What the command line gives overrides the file."""
    from pathlib import Path

    from skerry.inputs.runfile import load
    from skerry.launch.draft import draft_run

    loaded = load(problem, params or [], flags)
    origin = loaded.start_from if start_from is None else start_from
    values = loaded.known if known is None else known
    files = [*loaded.include, *map(Path, include or [])]
    return draft_run(
        loaded.problem, loaded.settings, source, origin, values, files, loaded.packages
    )
