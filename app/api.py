"""Starting runs from Python."""

import os
import tempfile
import warnings
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from skerry.client.run import Run, all_that_is_kept, find_run
from skerry.client.sources import Source
from skerry.launch.job import Job
from skerry.progress import Progress
from skerry.results.result import Result
from skerry.shared import limits
from skerry.shared.errors import InputError, SkerryError, shorten
from skerry.shared.evaluation.workspace import refuse_while_loading
from skerry.shared.inputs import whole_number
from skerry.shared.problems import get_problem
from skerry.shared.problems.adapters import as_problem
from skerry.shared.protocol.control import GetFront, RunFront, expect, why_empty

File = str | os.PathLike[str]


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
        **settings: As in docs/settings.md, such as `islands`, `population`, `generations`, `seed`.

    Ctrl-C returns what has been found. It pauses the run, unless that is on a `server`.
    Raises `InputError` for a bad argument, and `SkerryError` if the run fails.
    """
    workers, location = whole_number("workers", workers, 0, limits.MAX_CORES), _location(db)
    if bool(workers) + (server is not None) + (dask is not None) > 1:
        raise InputError("give one of workers, server and dask")
    if server is not None:
        if db is not None:
            raise InputError("give server or db, not both: a server has a database of its own")
        inputs = {"start_from": start_from, "known": known, "include": include}
        run = submit(problem, server=server, **inputs, **settings)
        with suppress(KeyboardInterrupt):
            return _checked(run.wait(progress=progress))
        return run.result()

    job = _job(problem, settings, include, start_from, known, None, location)
    with Progress(progress) as display, ExitStack() as cleanup:
        if not workers and dask is None:
            from skerry.launch.inprocess import run_in_process

            front = run_in_process(job, location, display.show)
        else:
            from skerry.launch import own_workers

            if location is None:
                location = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory()), "db")
            if workers:
                status = own_workers.on_this_machine(job, location, workers, display.show)
            else:
                status = own_workers.on_dask(job, location, dask, display.show)
            front = expect(RunFront, Source(None, location).ask(GetFront(status.run)))
    if db is None:
        front.status.run = 0  # so that nobody takes it for run 1 of some database
    return _checked(Result(front))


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


def _checked(result: Result) -> Result:
    if result.state == "failed":
        raise SkerryError(f"the run failed: {result.reason}", result.first_failure)
    if result.failures:
        counts = f"{result.failures:,} of {result.evaluations:,} evaluations failed"
        warnings.warn(f"{counts}. {result.first_failure}", stacklevel=3)
    if result.state == "finished" and len(result.F) == 0:
        warnings.warn(f"The front is empty: {why_empty(result._front.status)}.", stacklevel=3)
    if not result.feasible:
        warnings.warn("No point is feasible; these violate the constraints least.", stacklevel=3)
    return result
