"""Starting runs from Python."""

import os
import uuid
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from skerry.client.downloads import files_of
from skerry.client.run import Run, find_run, front_of
from skerry.client.sources import Source
from skerry.files import passing_folder
from skerry.launch.callback import Callback
from skerry.launch.draft import Draft, draft_run
from skerry.launch.resuming import take_up
from skerry.launch.running import run_draft
from skerry.progress import Progress
from skerry.results.result import FilesOf, Result
from skerry.shared.analysis.run import Ask
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.evaluation.workspace import refuse_while_loading
from skerry.shared.layout.rows import misses_reference
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.problems import get_problem
from skerry.shared.problems.adapters import as_problem
from skerry.shared.protocol.control import RunFront, RunStatus
from skerry.shared.protocol.status import disputes, why_empty

File = str | os.PathLike[str]
Show = Callable[[RunStatus], None]


def minimize(
    problem: Any,
    *,
    workers: int = 0,
    server: str | None = None,
    dask: Any = None,
    db: File | None = None,
    start_from: Any = None,
    known: Any = None,
    include: Iterable[File] = (),
    progress: bool | None = None,
    callback: Callable[[Result], Any] | None = None,
    resume: bool | int = False,
    **settings: Any,
) -> Result:
    """Search for the Pareto front of a problem.

    Ctrl-C returns what has been found. It pauses the run, unless that is on a `server`.

    Args:
        problem: A `Problem`, a pymoo or pygmo problem, a name, or "file.py:name".
        workers: 0 runs in this process, and repeats exactly for a seed. N starts a server and N
            worker processes on this machine.
        server: Submit to this server, and wait.
        dask: A `distributed.Client`: work on every worker of its cluster.
        db: A SQLite path or PostgreSQL URL to store the run in. By default nothing is stored.
        start_from: Points for the first populations: a `Result`, a matrix, a CSV file, or the
            number of a run in `db` or on `server`.
        known: Points whose values you have, which are then not evaluated again: a `Result`, a tuple
            (X, F) or (X, F, G), a CSV file, or the number of a run. This makes it a run by points.
        include: Data files that the problem reads, to be sent along with its code.
        progress: Whether to show a progress bar. By default, in a terminal or a notebook.
        callback: Is given the `Result` so far, at intervals. A true answer pauses the run.
        resume: Go on with this run of `db`; or if True with the problem's newest, if there is one.
        **settings: Any of the settings, such as `islands`, `population`, `generations`, `seed`.

    Returns:
        A `Result` with the front: its points are `X`, and their objectives are `F`. It warns if
        some evaluations have failed, or if no point is feasible.

    Raises:
        InputError: An argument is wrong, or the problem fails when it is tried before the run.
        SkerryError: The run has failed, or its server cannot be reached.

    Example:
        ::

            result = skerry.minimize("zdt1", evaluations=20_000, seed=1)
            print(result.F[:3])
    """
    workers, location = whole_number("workers", workers, 0, limits.MAX_CORES), _location(db)
    if bool(workers) + (server is not None) + (dask is not None) > 1:
        raise InputError("give one of workers, server and dask")
    if not (callback is None or callable(callback)):
        raise InputError(f"callback: {shorten(callback)} is not a function")
    if resume is not False and (location is None or server is not None):
        raise InputError("resume: give the db that has the run; on a server, use open_run")
    watch = callback and Callback(callback, is_stored=db is not None or server is not None)
    with Progress(progress) as display:

        def show(status: RunStatus) -> None:
            display.show(status)
            if watch:
                watch.status = status

        if server is not None:
            if db is not None:
                raise InputError("give server or db, not both: a server has a database of its own")
            inputs = {"start_from": start_from, "known": known, "include": include}
            run = submit(problem, server=server, **inputs, **settings)
            front = _follow(run, str(server), show, watch)
            ask: Ask = Source(str(server), None).ask
            files: FilesOf | None = partial(files_of, Source(str(server), None), run.id)
        else:
            draft = _draft(problem, settings, include, start_from, known, Source(None, location))
            stored, is_done = Source.anchored(location).ask if location else None, False
            if location is None and draft.spec.problem.keep:  # its files must outlast the run
                passing_folder().mkdir(exist_ok=True)
                location = str(passing_folder() / f"{uuid.uuid4().hex}.db")
            if location and resume is not False:
                draft, is_done = take_up(draft, location, resume)
            if is_done and draft.resumed and stored:
                front, ask = draft.resumed, stored
            else:
                _, read = run_draft(draft, location, workers, dask, show, watch)
                data = read()
                front, ask = data.front, stored or data.ask
            files = (
                partial(files_of, Source.anchored(location), front.status.run) if location else None
            )
            if db is None:
                ask = data.in_memory().ask if location else ask
                front.status.run = 0  # so that nobody takes it for run 1 of some database
    if watch:
        watch.finish(front)
    return _checked(front, ask, files)


def _follow(run: Run, server: str, show: Show, watch: Callback | None) -> RunFront:
    from skerry.client.connection import Client

    front = partial(front_of, Source(server, None), run.id)
    with suppress(KeyboardInterrupt):
        Client(server).wait(run.id, show, partial(watch.wants_stop, front) if watch else None)
    if watch and watch.has_stopped:
        with suppress(InputError):  # it has just finished
            run.pause()
    return front()


def submit(
    problem: Any,
    *,
    server: str,
    start_from: Any = None,
    known: Any = None,
    include: Iterable[File] = (),
    **settings: Any,
) -> Run:
    """Send a run to a server, and return once the server has stored it.

    A problem of your own is first tried here. Its code is then sent along, signed with your key,
    and only workers that trust that key run it.

    Args:
        problem: A `Problem`, a pymoo or pygmo problem, a name, or "file.py:name".
        server: The server's address, or an invitation with an admin token.
        start_from: Points for the first populations, as in `minimize`.
        known: Points whose values you have, as in `minimize`.
        include: Data files that the problem reads, to be sent along with its code.
        **settings: Any of the settings, such as `evaluations`, `seconds` or `seed`.

    Returns:
        The `Run`, which goes on whether or not this program does.

    Raises:
        InputError: An argument is wrong, the problem fails when it is tried, or the server is too
            old for the run.
        SkerryError: The server cannot be reached, or cannot take another run.

    Example:
        ::

            run = skerry.submit("zdt1", server="ws://127.0.0.1:8765", evaluations=100_000)
            result = run.wait()
    """
    from skerry.client.connection import Client
    from skerry.launch.sending import submit_draft

    source = Source(str(server), None)
    draft = _draft(problem, settings, include, start_from, known, source)
    return Run(source, submit_draft(draft, Client(str(server))).run)


def open_run(run: int | None = None, *, db: File | None = None, server: str | None = None) -> Run:
    """Find a stored run, to read its result or to control it.

    With neither `db` nor `server`, it is in ./skerry.db if that exists, and otherwise on the server
    at ws://127.0.0.1:8765.

    Args:
        run: The run's number. By default, the newest run.
        db: The SQLite path or PostgreSQL URL of its database.
        server: The address of its server.

    Returns:
        The `Run`, whether it is still going or has ended.

    Raises:
        InputError: There is no such run or database, or both `db` and `server` are given.
        SkerryError: The server cannot be reached, or the database cannot be read.

    Example:
        ::

            result = skerry.open_run(3, db="runs.db").result()
    """
    number = None if run is None else whole_number("run", run, 1, limits.MAX_RUN_NUMBER)
    return find_run(Source(server, _location(db)), number)


def _draft(
    problem: Any,
    settings: dict[str, Any],
    include: Iterable[File],
    start_from: Any,
    known: Any,
    source: Source,
) -> Draft:
    refuse_while_loading()
    built = get_problem(problem) if isinstance(problem, str) else as_problem(problem)
    files = [include] if isinstance(include, str | os.PathLike) else include
    return draft_run(built, settings, source, start_from, known, [Path(file) for file in files])


def _location(db: object) -> str | None:
    if not isinstance(db, str | os.PathLike | None):
        raise InputError(f"db: {shorten(db)} is neither a path nor a URL")
    return None if db is None else os.fspath(db)


def _checked(front: RunFront, ask: Ask, files: FilesOf | None) -> Result:
    result, problem = Result(front, None, ask, files), front.spec.problem
    if result.state == "failed":
        raise SkerryError(f"the run failed: {result.reason}", result.first_failure)
    if result.failures:
        counts = f"{result.failures:,} of {result.evaluations:,} evaluations failed"
        warnings.warn(f"{counts}. {result.first_failure}", stacklevel=3)
    if result.state == "finished" and len(result.F) == 0:
        warnings.warn(f"The front is empty: {why_empty(front.status)}.", stacklevel=3)
    if not result.feasible:
        warnings.warn("No point is feasible; these violate the constraints least.", stacklevel=3)
    elif (
        len(result.F) and problem.source.kind != "built-in" and misses_reference(result.F, problem)
    ):
        text = "No point beats the reference point in every objective, so the hypervolume is 0."
        warnings.warn(text, stacklevel=3)
    if front.status.disputed:
        warnings.warn(f"In this run, {disputes(front.status)}.", stacklevel=3)
    return result
