"""Commands that start a run."""

import sys
from contextlib import nullcontext, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.client.connection import Client
    from skerry.client.sources import Source
    from skerry.launch.draft import Draft

StartFrom = Annotated[
    list[str] | None,
    options.text("RUN|CSV", "Begin with the front of a run, or a file of points; repeatable."),
]
Known = Annotated[
    list[str] | None,
    options.text("RUN|CSV", "Begin with points whose values are known, at no cost; repeatable."),
]
Points = Annotated[str | None, options.text("FILE", "Evaluate exactly these, and no others.")]
Fill = Annotated[
    list[str] | None,
    options.text("NAME=VALUE", "What a new variable was, or one that has gone is; repeatable."),
]
Include = Annotated[
    list[str] | None,
    typer.Option(metavar="PATH", help="A data file or folder to send with the code; repeatable."),
]
Dask = Annotated[
    str | None, options.text("ADDRESS", "Work on this Dask scheduler's workers instead.")
]
Wait = Annotated[bool, typer.Option("--wait", help="Follow the run on its server to its end.")]


@with_settings()
def run(
    problem: options.ProblemArgument,
    param: options.Params = None,
    workers: options.Workers = None,
    dask: Dask = None,
    db: options.Db = None,
    start_from: StartFrom = None,
    known: Known = None,
    points: Points = None,
    fill: Fill = None,
    same_model: options.SameModel = False,
    include: Include = None,
    note: options.Note = None,
    json: options.Json = False,
    **settings: str | None,
) -> None:
    """Solve a problem on this machine.

    Starts a server and workers of its own; with --workers 0, everything runs in one process and
    a seed repeats exactly. Ctrl-C saves the run, and `skerry resume` goes on.
    """
    from skerry.client.sources import Source, or_default

    count = worker_count(workers, dask)
    inputs = {"start_from": start_from, "known": known, "points": points, "note": note}
    source = Source(None, or_default(db))
    draft = draft_of(
        problem, param, settings, source, fill, include, same_model=same_model, **inputs
    )
    compute(draft, db, count, dask, json)


@with_settings()
def submit(
    problem: options.ProblemArgument,
    param: options.Params = None,
    server: options.Server = None,
    wait: Wait = False,
    start_from: StartFrom = None,
    known: Known = None,
    points: Points = None,
    fill: Fill = None,
    same_model: options.SameModel = False,
    include: Include = None,
    note: options.Note = None,
    json: options.Json = False,
    **settings: str | None,
) -> None:
    """Send a run to a server.

    By default that is the server of ./skerry.db, or else ws://127.0.0.1:8765. A problem of your
    own is sent along, signed with your key.
    """
    from skerry.client.connection import Client
    from skerry.client.sources import Source, nearest_server

    place = nearest_server() if server is None else server
    client, source = Client(place), Source(place, None)
    inputs = {"start_from": start_from, "known": known, "points": points, "note": note}
    draft = draft_of(
        problem, param, settings, source, fill, include, same_model=same_model, **inputs
    )
    send(draft, client, wait=wait, json=json, server=server, db=None)


def draft_of(
    problem: str,
    params: list[str] | None,
    flags: dict[str, str | None],
    source: "Source",
    fill: list[str] | None = None,
    include: list[str] | None = None,
    **inputs: Any,
) -> "Draft":
    """Read a problem or a run file. What the command line gives overrides the file.

    `inputs` are fields of `Inputs`.
    """
    from pathlib import Path

    from skerry.inputs.runfile import anchored, load, parse_param
    from skerry.launch.draft import Inputs, draft_run
    from skerry.shared.protocol.provenance import Provenance

    loaded, files = load(problem, params or [], flags), [Path(e).resolve() for e in include or []]
    own = {"start_from": loaded.start_from, "known": loaded.known, "note": loaded.note}
    if inputs.get("revise") is not None:  # its parent has had those
        own = {"note": loaded.note}
    elif inputs.get("points") is not None:
        del own["start_from"]
    given: dict[str, Any] = own | {
        name: value for name, value in inputs.items() if value is not None
    }
    given["fill"] = dict(parse_param(each, "--fill") for each in fill or [])
    given["provenance"] = Provenance(None, anchored(problem), params or [], list(map(str, files)))
    given |= {"include": [*loaded.include, *files], "packages": loaded.packages}
    return draft_run(loaded.problem, loaded.settings, source, Inputs(**given))


def worker_count(workers: int | None, dask: str | None) -> int | None:
    from skerry.shared.basics.errors import InputError

    if dask is not None and workers is not None:
        raise InputError("give --workers or --dask, not both")
    return options.worker_count(workers, least=0)


def compute(
    draft: "Draft", db: str | None, workers: int | None, dask: str | None, json: bool
) -> None:
    """Carry a run to its end with no server but our own, and end the command."""
    from skerry.cli.summary import conclude
    from skerry.client.sources import or_default
    from skerry.launch.running import dask_client, run_draft
    from skerry.progress import Progress

    with (
        Progress(True) as progress,
        redirect_stdout(sys.stderr),  # an objective's prints are no part of our output
        nullcontext() if dask is None else dask_client(dask) as client,
    ):
        status, _ = run_draft(draft, or_default(db), workers, client, progress.show)
    conclude(status, json=json, server=None, db=db)


def send(
    draft: "Draft", client: "Client", *, wait: bool, json: bool, server: str | None, db: str | None
) -> None:
    """Hand a run to a server. `server` and `db` are the options that find it again."""
    from skerry.cli.summary import conclude, confirm
    from skerry.launch.sending import submit_draft
    from skerry.progress import Progress

    status = submit_draft(draft, client)
    if draft.spec.problem.source.is_code:
        from skerry.shared.trust.bundles import own_key

        typer.echo(f"Workers run this code only if started with: --trust {own_key()}", err=True)
    if not wait:
        confirm(status, "submitted", json=json, server=server, db=db)
        return
    try:
        with Progress(True) as progress:
            status = client.wait(status.run, progress.show)
    except KeyboardInterrupt:
        typer.echo(f"Run {status.run} goes on at the server.", err=True)
        raise
    conclude(status, json=json, server=server, db=db)
