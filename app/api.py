"""Starting runs from Python."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from skerry.client.run import Run, all_that_is_kept, find_run
from skerry.client.sources import Source
from skerry.launch.callback import Callback
from skerry.launch.job import Job
from skerry.launch.resuming import take_up
from skerry.progress import Progress
from skerry.results.result import Result
from skerry.shared.analysis.run import Ask, RunData
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.evaluation.workspace import refuse_while_loading
from skerry.shared.layout.rows import misses_reference
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.problems import get_problem
from skerry.shared.problems.adapters import as_problem
from skerry.shared.protocol.control import GetFront, RunFront, RunStatus, expect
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

    Ctrl-C returns what has been found. It pauses the run, unless that is on a `server`.
    Raises `InputError` for a bad argument, and `SkerryError` if the run fails.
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
        else:
            job = _job(problem, settings, include, start_from, known, None, location)
            done = take_up(job, location, resume) if location and resume is not False else None
            stored = Source.anchored(location).ask if location else None
            if done and stored:
                front, ask = done, stored
            else:
                data = _run(job, location, workers, dask, show, watch)
                front, ask = data.front, stored or data.ask
            if db is None:
                front.status.run = 0  # so that nobody takes it for run 1 of some database
    if watch:
        watch.finish(front)
    return _checked(front, ask)


def _run(
    job: Job, db: str | None, workers: int, dask: Any, show: Show, watch: Callback | None
) -> RunData:
    if not workers and dask is None:
        from skerry.launch.inprocess import run_in_process

        return run_in_process(job, db, show, watch)
    from skerry.launch import own_workers

    with ExitStack() as cleanup:
        location = db or os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory()), "db")
        source = Source(None, location)

        def meanwhile() -> bool:
            status = watch and watch.status
            return bool(watch and status and watch.wants_stop(partial(_front, source, status.run)))

        if workers:
            status = own_workers.on_this_machine(job, location, workers, show, meanwhile)
        else:
            status = own_workers.on_dask(job, location, dask, show, meanwhile)
        data = RunData(_front(source, status.run), source.ask)
        return data if db else data.in_memory()


def _follow(run: Run, server: str, show: Show, watch: Callback | None) -> RunFront:
    from skerry.client.connection import Client

    front = partial(_front, Source(server, None), run.id)
    with suppress(KeyboardInterrupt):
        Client(server).wait(run.id, show, partial(watch.wants_stop, front) if watch else None)
    if watch and watch.has_stopped:
        with suppress(InputError):  # it has just finished
            run.pause()
    return front()


def _front(source: Source, run: int) -> RunFront:
    return expect(RunFront, source.ask(GetFront(run)))


def submit(
    problem: Any,
    *,
    server: str,
    start_from: Any = None,
    known: Any = None,
    include: Iterable[File] = (),
    **settings: Any,
) -> Run:
    """Send a run to a server, and return at once. The arguments mean what they do in `minimize`."""
    source = Source(str(server), None)
    job = _job(problem, settings, include, start_from, known, source.server, None)
    return Run(source, job.submit(source.ask).run)


def open_run(run: int | None = None, *, db: File | None = None, server: str | None = None) -> Run:
    """Return a stored run: by default the newest of ./skerry.db."""
    number = None if run is None else whole_number("run", run, 1, limits.MAX_RUN_NUMBER)
    return find_run(Source(server, _location(db)), number)


def _job(
    problem: Any,
    settings: dict[str, Any],
    include: Iterable[File],
    start_from: Any,
    known: Any,
    server: str | None,
    db: str | None,
) -> Job:
    refuse_while_loading()
    built = get_problem(problem) if isinstance(problem, str) else as_problem(problem)
    files = [include] if isinstance(include, str | os.PathLike) else include
    job = Job(built, settings, [Path(file) for file in files])
    if start_from is not None:
        job.start_from(start_from, lambda run: Run(Source(server, db), run).result())
    if known is not None:
        job.begin_with(known, lambda run: all_that_is_kept(Source(server, db), run))
    return job


def _location(db: object) -> str | None:
    if not isinstance(db, str | os.PathLike | None):
        raise InputError(f"db: {shorten(db)} is neither a path nor a URL")
    return None if db is None else os.fspath(db)


def _checked(front: RunFront, ask: Ask) -> Result:
    result, problem = Result(front, ask=ask), front.spec.problem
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
