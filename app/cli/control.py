"""Commands that change a run. They work through its server, or with none on the database."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import Cancel, Extend, Pause, Resume

BETWEEN_STAGES_SECONDS = 3.0


def pause(
    run: options.RunArgument = None,
    server: options.Server = None,
    db: options.Db = None,
    drain: Annotated[
        bool, typer.Option("--drain", help="Let the solves under way finish first.")
    ] = False,
    yes: options.Yes = False,
    json: options.Json = False,
) -> None:
    """Save a run and stop work on it, until `skerry resume`."""
    from skerry.cli.summary import confirm
    from skerry.client.sources import Source
    from skerry.released.servers import ask_to_drain
    from skerry.shared.protocol.control import ACTIVE, DrainRun, Pause, status_in

    confirm_if_anothers(Source(server, db), run, "Pause", yes=yes)
    if not drain:
        return _stop(Pause(run), "paused", server, db, json)
    status = status_in(ask_to_drain(Source(server, db).ask, DrainRun(run)))
    done = "draining, and pauses when its solves have ended" if status.state in ACTIVE else "paused"
    confirm(status, done, json=json, server=server, db=db)


def cancel(
    run: options.RunArgument = None,
    server: options.Server = None,
    db: options.Db = None,
    yes: options.Yes = False,
    json: options.Json = False,
) -> None:
    """End a run for good. Its front is kept."""
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import Cancel

    confirm_if_anothers(Source(server, db), run, "Cancel", yes=yes)
    _stop(Cancel(run), "cancelled", server, db, json)


def resume(
    run: options.RunArgument = None,
    server: options.Server = None,
    db: options.Db = None,
    workers: options.Workers = None,
    trust: options.Trust = None,
    same_model: options.SameModel = False,
    json: options.Json = False,
) -> None:
    """Go on with a run that is paused, was interrupted, or has failed.

    If the database has no server, this starts one with local workers, as `skerry run` does.
    A run that is a step of a tour resumes the whole tour.
    """
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import GetRun, Resume, status_in

    status = status_in(Source(server, db).ask(GetRun(run)))
    if status.series:
        from skerry.cli.tour import carry_out
        from skerry.shared.protocol.tourplan import is_last, plan_in

        if (plan := plan_in(status.series)) and not is_last(status):
            carry_out(plan, None, workers, Source(server, db).server, db, json)
            return
    _go_on(Resume(run), "resumed", server, db, workers, trust or [], json, same_model)


@with_settings(
    only=("generations", "evaluations", "seconds", "core_hours", "target", "stall"),
    generations="This many more generations per island",
    evaluations="This many more evaluations",
    seconds="This many more seconds",
    target="A new target",
    core_hours="More core hours",
    stall="A new number of generations without improvement",
)
def extend(
    run: options.RunArgument = None,
    server: options.Server = None,
    db: options.Db = None,
    workers: options.Workers = None,
    trust: options.Trust = None,
    same_model: options.SameModel = False,
    json: options.Json = False,
    **rules: str | None,
) -> None:
    """Take a run further, whether or not it has finished.

    If the database has no server, this starts one with local workers, as `skerry run` does.
    """
    from skerry.shared.protocol.control import Extend
    from skerry.shared.protocol.settings import check_settings

    _go_on(
        Extend(run, check_settings(rules)),
        "extended",
        server,
        db,
        workers,
        trust or [],
        json,
        same_model,
    )


def confirm_if_anothers(source: "Source", run: int | None, verb: str, *, yes: bool) -> None:
    """In a terminal, ask before a run that somebody else has submitted is stopped."""
    from skerry.client.sources import user_name
    from skerry.shared.basics.text import printable
    from skerry.shared.protocol.control import GetRun, Runs, expect

    if not yes and sys.stdin and sys.stdin.isatty():
        answer = expect(Runs, source.ask(GetRun(run)))
        if (status := answer.runs[0]).owner not in (None, answer.asker or user_name()):
            question = f"{verb} {status.owner}'s run {status.run} ({status.problem})?"
            typer.confirm(printable(question), abort=True, err=True)


def _mind_edits(warning: str | None, *, same_model: bool) -> None:
    """The run stays with its old model, so its front is safe. But that may be a waste of time."""
    if warning and not same_model:
        typer.echo(warning, err=True)
        if sys.stdin and sys.stdin.isatty():
            typer.confirm("Go on with it as it was?", abort=True, err=True)


def _stop(
    request: "Pause | Cancel", done: str, server: str | None, db: str | None, json: bool
) -> None:
    """Between two stages a tour has no step to stop, so we give it time to begin the next."""
    import time

    from skerry.client.sources import Source
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.control import GetRun, status_in

    source, deadline = Source(server, db), time.monotonic() + BETWEEN_STAGES_SECONDS
    named = status_in(source.ask(GetRun(request.run)))
    while True:
        try:
            return _change(type(request)(named.run), done, server, db, json)
        except InputError:
            if not (named.series and source.is_served() and time.monotonic() < deadline):
                raise
            time.sleep(0.1)


def _change(
    request: "Pause | Cancel | Resume | Extend",
    done: str,
    server: str | None,
    db: str | None,
    json: bool,
) -> None:
    from skerry.cli.summary import confirm
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import status_in

    confirm(status_in(Source(server, db).ask(request)), done, json=json, server=server, db=db)


def _go_on(
    request: "Resume | Extend",
    done: str,
    server: str | None,
    db: str | None,
    workers: int | None,
    trust: list[str],
    json: bool,
    same_model: bool,
) -> None:
    from skerry.cli.summary import conclude
    from skerry.client.run import front_of, way_on_in_python
    from skerry.client.sources import Source
    from skerry.launch.changed import edits_unknown_to, refuse_if_changed, watch_files
    from skerry.launch.digests import parts_in
    from skerry.launch.local import LocalLauncher
    from skerry.launch.private_server import run_privately
    from skerry.progress import Progress
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.control import (
        ASK_AND_TELL,
    )
    from skerry.shared.trust.bundles import check_key, own_key

    source = Source(server, db)
    if source.is_served():
        if workers is not None or trust:
            flag = "--trust" if workers is None else "--workers"
            raise InputError(f"{flag} is for a database with no server; start `skerry worker`")
        _mind_edits(edits_unknown_to(front_of(source, request.run)), same_model=same_model)
        _change(request, done, server, db, json)
        return
    front = front_of(source, request.run)
    spec, status, include = front.spec, front.status, list(map(Path, front.provenance.data))
    if spec.problem.source.kind == "python":
        if status.reason == ASK_AND_TELL:
            raise InputError(f"run {status.run} has nothing to evaluate; go on with `skerry ask`")
        raise InputError(f"run {status.run}: {way_on_in_python(status.run)}")
    # Code that was sent is in the database, and needs trust; otherwise it is where it was.
    is_sent = spec.problem.source.is_code and not spec.problem.source.folder
    trusted = [own_key(), *map(check_key, trust)] if is_sent else []
    if spec.problem.source.kind != "built-in" and not is_sent:
        request.parts = (
            parts_in(spec.problem.source, include) if spec.problem.source.is_code else None
        )
        refuse_if_changed(front, spec.problem, request.parts, same_model=same_model)
    _mind_edits(edits_unknown_to(front, request.parts), same_model=same_model)
    launcher = LocalLauncher.for_run(spec, options.worker_count(workers, least=1))
    with Progress(True) as progress:
        status = run_privately(
            request,
            source.db,
            launcher,
            progress.show,
            own=spec.problem,
            trusted=trusted,
            is_edited=watch_files(spec.problem, include),
        )
    conclude(status, json=json, server=None, db=db)
