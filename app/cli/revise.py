"""The command that changes a run's question."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options, start
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.client.connection import Client
    from skerry.client.sources import Source
    from skerry.launch.draft import Draft


@with_settings()
def revise(
    run: Annotated[int, options.run_numbers("The run whose question changes.")],
    problem: Annotated[
        str | None,
        typer.Argument(metavar="[PROBLEM]", help="The changed problem (default: the run's file)."),
    ] = None,
    param: options.Params = None,
    fill: start.Fill = None,
    same_model: options.SameModel = False,
    new_model: Annotated[
        bool, typer.Option("--new-model", help="Take no values; only start from the run's front.")
    ] = False,
    known: start.Known = None,
    points: start.Points = None,
    include: start.Include = None,
    note: options.Note = None,
    server: options.Server = None,
    db: options.Db = None,
    workers: options.Workers = None,
    dask: start.Dask = None,
    wait: start.Wait = False,
    yes: options.Yes = False,
    json: options.Json = False,
    **settings: str | None,
) -> None:
    """Begin a new run of a changed problem, with all evaluations of a run that still hold.

    The old run pauses when its trials under way have ended, and those count for both. Settings that
    are not given stay as they were. If the database has no server, this starts one with local
    workers, as `skerry run` does.
    """
    from skerry.cli.control import confirm_if_anothers
    from skerry.cli.summary import confirm
    from skerry.client.asktell import patiently
    from skerry.client.run import front_of
    from skerry.client.sources import Source
    from skerry.inputs.runfile import anchored
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.control import GetRun, Runs, expect, status_in

    source, count = Source(server, db), start.worker_count(workers, dask)
    before, client = front_of(source, run).provenance, source.client()
    if problem is None and not before.argument:
        raise InputError(f"run {run} does not say which file it came from; name the problem")
    if problem is None or anchored(problem) == before.argument:
        param, include = [*before.params, *(param or [])], [*before.include, *(include or [])]
    is_private = bool(client and expect(Runs, client.ask(GetRun(run))).is_private)
    if client and not is_private and (workers is not None or dask is not None):
        raise InputError("--workers and --dask are for a database with no server")

    def drafted() -> "Draft":
        inputs = {"revise": run, "known": known, "points": points, "note": note}
        inputs |= {"same_model": same_model, "new_model": new_model}
        return start.draft_of(
            problem or before.argument, param, settings, source, fill, include, **inputs
        )

    draft = drafted()
    confirm_if_anothers(source, run, "Revise, and so pause,", yes=yes)
    if draft.record.is_manual:
        status = status_in(patiently(source, draft.request()))
        confirm(status, "waiting for you to ask and tell", json=json, server=server, db=db)
    elif client and not is_private:
        start.send(draft, client, wait=wait, json=json, server=server, db=db)
    else:
        if client:
            _take_over(source, client, run)
        start.compute(drafted() if client else draft, db, count, dask, json)


def _take_over(source: "Source", client: "Client", run: int) -> None:
    """Have the command that is computing a run finish its solves, and wait until it has ended."""
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.control import ACTIVE, DrainRun, GetRun, status_in

    if source.server is not None or status_in(client.ask(GetRun(run))).state not in ACTIVE:
        raise InputError("this server belongs to another command, and takes no other run")
    source.ask(DrainRun(run))
    typer.echo(f"Waiting for the solves that run {run} has under way.", err=True)
    while source.is_served():
        time.sleep(0.2)
