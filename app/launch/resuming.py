"""Going on with a stored run from Python, where its problem is at hand again."""

from typing import Any

from skerry.client.sources import Source
from skerry.launch.changed import refuse_if_changed
from skerry.launch.job import Job
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.problems.building import refuse_if_different
from skerry.shared.protocol.control import (
    Extend,
    GetFront,
    GetRuns,
    Resume,
    RunFront,
    Runs,
    RunStatus,
    expect,
)
from skerry.shared.protocol.settings import STOPPING_RULES, spelt


def take_up(job: Job, db: str, which: object) -> RunFront | None:
    """Queue a stored run, and make it the job's. Return its front if there is no more to do.

    `which` is its number, or True for the problem's newest run, if there is one.
    """
    source = Source(None, db)
    run = (
        _newest(source, job)
        if which is True
        else whole_number("resume", which, 1, limits.MAX_RUN_NUMBER)
    )
    if run is None:
        return None
    front = expect(RunFront, source.ask(GetFront(run)))
    now, then = job.problem.spec, front.spec.problem
    if source.is_served():
        raise InputError(f"resume: {db} has a server; use open_run({run}).resume()")
    if (now.source.kind, now.variables, now.params) != (
        then.source.kind,
        then.variables,
        then.params,
    ):
        raise InputError(f"resume: run {run} is of another problem, {then.name}")
    refuse_if_different(now, then)
    more = _extension(job, front.status)
    job.spec, job.resumed, job.evaluations = front.spec, run, []
    if now.source.kind != "built-in":
        with job.for_own_workers() as own:
            refuse_if_changed(front, own)
    if not more and front.status.state == "finished":
        return front
    if front.status.state == "failed" or not more:
        source.ask(Resume(run))
    if more:
        source.ask(Extend(run, more))
    return None


def _newest(source: Source, job: Job) -> int | None:
    runs = expect(Runs, source.ask(GetRuns())).runs if source.exists() else []
    wanted = job.problem.name, job.problem.spec.params
    return max((run.run for run in runs if (run.problem, run.params) == wanted), default=None)


def _extension(job: Job, status: RunStatus) -> dict[str, Any]:
    """A budget is the whole run's, so the same call can be made again after an interruption."""
    more = {}
    for name, value in job.given.items():
        stored = status.settings[name]
        if value == stored or (name, value) == ("work", "auto"):
            continue
        if name in ("target", "stall"):
            more[name] = value
        elif name in STOPPING_RULES:
            base = getattr(status, name) if stored is None or status.state == "finished" else stored
            more |= {name: value - base} if value > base else {}
        elif not isinstance(value, list) or value != list(map(tuple, stored or ())):
            raise InputError(
                f"resume: run {status.run} has {spelt(name)} {stored}, and not {value}"
            )
    return more
