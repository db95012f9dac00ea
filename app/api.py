"""Starting runs from Python."""

import os
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from skerry.client.downloads import StoredFiles
from skerry.client.run import Run, find_run, front_of
from skerry.client.sources import Source
from skerry.files import passing_folder
from skerry.inputs.runfile import anchored
from skerry.launch.callback import Callback
from skerry.launch.changed import edits_unknown_to
from skerry.launch.draft import Draft, Inputs, draft_run
from skerry.launch.guest import Guest, leading
from skerry.launch.resuming import take_up
from skerry.launch.running import run_draft
from skerry.progress import Progress
from skerry.results.result import Result
from skerry.shared.analysis.run import Ask
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.evaluation.workspace import refuse_while_loading
from skerry.shared.layout.rows import misses_reference
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.problems import get_problem
from skerry.shared.problems.adapters import as_problem
from skerry.shared.problems.problem import Problem
from skerry.shared.protocol.control import RunFront, RunStatus
from skerry.shared.protocol.provenance import Provenance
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
    points: Any = None,
    revise: int | None = None,
    fill: Mapping[str, Any] | None = None,
    same_model: bool = False,
    new_model: bool = False,
    note: str | None = None,
    proposer: Any = None,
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
            number of a run in `db` or on `server`. Or a list of such results and files.
        known: Points whose values you have, which are then not evaluated again: a `Result`, a tuple
            (X, F) or (X, F, G), a CSV file, the number of a run, or a list of those. They are taken
            by name, as in a revision. This makes it a run by points.
        include: Data files that the problem reads, to be sent along with its code.
        progress: Whether to show a progress bar. By default, in a terminal or a notebook.
        callback: Is given the `Result` so far, at intervals. A true answer pauses the run.
        resume: Go on with this run of `db`; or if True with the problem's newest, if there is one.
        points: Evaluate exactly these, and no others: a matrix, a table, a `Result` or a file.
        revise: The number of a run in `db` or on `server`, whose question this problem changes.
            That run is paused, and this one inherits its evaluations and its settings.
        fill: For each variable that comes, the value that it had until now; for each that goes,
            the value that it has from now on.
        same_model: Earlier values still hold, though the code, a file or a parameter has changed.
        new_model: They do not, so a revision only starts from its parent's front.
        note: A few words on the run, for lists and the dashboard.
        proposer: A generator of the gest-api standard, to propose the points from this process.
            If it fails or hangs, Skerry's own search goes on.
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
    if revise is not None and (resume is not False or (db is None and server is None)):
        raise InputError("revise: give the db or the server that has the run, and no resume")
    inputs = _inputs(
        include,
        revise,
        start_from=start_from,
        known=known,
        points=points,
        fill=fill,
        same_model=same_model,
        new_model=new_model,
        note=note,
        guest=None if proposer is None else Guest(proposer),
    )
    watch = callback and Callback(callback, is_stored=db is not None or server is not None)
    with Progress(progress) as display:

        def show(status: RunStatus) -> None:
            display.show(status)
            if watch:
                watch.status = status

        if server is not None:
            if db is not None:
                raise InputError("give server or db, not both: a server has a database of its own")
            run = _submit(problem, str(server), settings, inputs)
            with leading(inputs.guest, Source(str(server), None), lambda: run.id):
                front = _follow(run, str(server), show, watch)
            ask: Ask = Source(str(server), None).ask
            files: StoredFiles | None = StoredFiles(Source(str(server), None), run.id)
        else:
            draft = _draft(problem, settings, Source(None, location), inputs)
            stored, is_done = Source.anchored(location).ask if location else None, False
            if location is None and draft.spec.problem.keep:  # its files must outlast the run
                passing_folder().mkdir(exist_ok=True)
                location = str(passing_folder() / f"{uuid.uuid4().hex}.db")
            if location and resume is not False:
                draft, is_done = take_up(draft, location, resume, same_model=same_model)
            if is_done and draft.resumed and stored:
                front, ask = draft.resumed, stored
            else:
                _, read = run_draft(draft, location, workers, dask, show, watch)
                data = read()
                front, ask = data.front, stored or data.ask
            files = StoredFiles(Source.anchored(location), front.status.run) if location else None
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
    points: Any = None,
    revise: int | None = None,
    fill: Mapping[str, Any] | None = None,
    same_model: bool = False,
    new_model: bool = False,
    note: str | None = None,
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
        points: Evaluate exactly these. This and the following are as in `minimize`.
        revise: The number of a run on the server, whose question this problem changes.
        fill: The values of variables that come or go.
        same_model: Earlier values still hold, whatever has changed.
        new_model: They do not.
        note: A few words on the run.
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
    inputs = _inputs(
        include,
        revise,
        start_from=start_from,
        known=known,
        points=points,
        fill=fill,
        same_model=same_model,
        new_model=new_model,
        note=note,
    )
    return _submit(problem, str(server), settings, inputs)


def _submit(problem: Any, server: str, settings: dict[str, Any], inputs: Inputs) -> Run:
    from skerry.client.connection import Client
    from skerry.launch.sending import submit_draft

    source = Source(server, None)
    status = submit_draft(_draft(problem, settings, source, inputs), Client(server))
    return Run(source, status.run, edits_unknown_to)


def sample(
    problem: Any, count: int | None = None, *, design: str = "lhs", seed: int | None = None
) -> Floats:
    """Return a design of experiments: different points that fill a problem's space.

    All of them meet the problem's `require`. Fewer come if it has no more.

    Args:
        problem: Anything that `minimize` takes. It needs no function.
        count: How many. A grid has as many levels of each variable as fit into this; with no count,
            it has every point of a problem whose variables are all discrete.
        design: "lhs" for a Latin hypercube, "sobol" for a scrambled Sobol sequence, or "grid".
        seed: The same seed gives the same points.

    Returns:
        A matrix as `Result.X`, for `minimize(problem, points=...)`.

    Raises:
        InputError: An argument is wrong, or a grid does not fit into `count`.

    Example:
        >>> skerry.sample(skerry.get_problem("zdt1", n_var=2), 4, design="grid").tolist()
        [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]
    """
    from skerry.shared.search import sampling

    return sampling.sample(_built(problem).spec, design, count, seed)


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
    return find_run(Source(server, _location(db)), number, edits_unknown_to)


def _inputs(include: Iterable[File], revise: object, **others: Any) -> Inputs:
    files = [include] if isinstance(include, str | os.PathLike) else include
    parent = None if revise is None else whole_number("revise", revise, 1, limits.MAX_RUN_NUMBER)
    return Inputs(include=[Path(file) for file in files], revise=parent, **others)


def _built(problem: Any) -> Problem:
    return get_problem(problem) if isinstance(problem, str) else as_problem(problem)


def _draft(problem: Any, settings: dict[str, Any], source: Source, inputs: Inputs) -> Draft:
    refuse_while_loading()
    include = [str(path.resolve()) for path in inputs.include][: limits.MAX_CODE_FILES]
    argument = anchored(problem) if isinstance(problem, str) else ""
    inputs = replace(inputs, provenance=Provenance(argument=argument, include=include))
    draft = draft_run(_built(problem), settings, source, inputs)
    if draft.record.is_manual:
        raise InputError(f"revise: run {inputs.revise} is by ask and tell; use Search(revise=...)")
    return draft


def _location(db: object) -> str | None:
    if not isinstance(db, str | os.PathLike | None):
        raise InputError(f"db: {shorten(db)} is neither a path nor a URL")
    return None if db is None else os.fspath(db)


def _checked(front: RunFront, ask: Ask, files: StoredFiles | None) -> Result:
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
