"""`minimize`: a whole run from one call."""

import os
import tempfile
from contextlib import ExitStack
from typing import Any

from skerry.result import Result
from skerry.shared import limits
from skerry.shared.control import GetFront, RunFront, RunStatus, expect, submission
from skerry.shared.errors import InputError, shorten
from skerry.shared.problems import get_problem
from skerry.shared.problems.problem import Problem
from skerry.shared.rules import whole_number
from skerry.shared.runspec import plan_run


def minimize(
    problem: str | Problem,
    *,
    workers: int = 0,
    db: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Result:
    """Search for the Pareto front of a problem.

    Args:
        problem: A built-in problem's name, or a `Problem`.
        workers: 0 runs in this process, and repeats exactly for a seed. N starts a server and N
            worker processes on this machine.
        db: A SQLite path or SQLAlchemy URL to store the run in. By default nothing is stored.
        **settings: As in docs/settings.md, such as `islands`, `population`, `generations`, `seed`.

    Ctrl-C ends the run early and returns what it has found, with `state` "paused".
    Raises `InputError` for a bad argument, before any work starts.
    """
    if isinstance(problem, str):
        problem = get_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"problem: {shorten(problem)} is neither a name nor a skerry.Problem")
    workers = whole_number("workers", workers, 0, limits.MAX_CORES)
    spec = plan_run(problem, settings)
    if not isinstance(db, str | os.PathLike | None):
        raise InputError(f"db: {shorten(db)} is neither a path nor a URL")
    location = None if db is None else os.fspath(db)
    if workers == 0:
        from skerry.inprocess import run_in_process

        return Result(run_in_process(problem, spec, location, _show_nothing))

    from skerry.local import run_locally
    from skerry.sources import read

    with ExitStack() as cleanup:
        if location is None:
            location = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory()), "run.db")
        status = run_locally(submission(spec), location, workers, _show_nothing)
        return Result(expect(RunFront, read(location, GetFront(status.run))))


def _show_nothing(status: RunStatus) -> None:
    pass
