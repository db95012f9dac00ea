"""Going on with a stored run from Python, where its problem is at hand again."""

from dataclasses import replace
from typing import Any

from skerry.client.run import front_of
from skerry.client.sources import Source
from skerry.launch.changed import refuse_if_changed
from skerry.launch.draft import Draft
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.problems.building import refuse_if_different
from skerry.shared.protocol.control import (
    Extend,
    GetRuns,
    Resume,
    Runs,
    RunStatus,
    expect,
)
from skerry.shared.protocol.settings import STOPPING_RULES, spelt


def take_up(draft: Draft, db: str, which: object, *, same_model: bool) -> tuple[Draft, bool]:
    """Queue a stored run. Return the draft that goes on with it, and whether it is done already.

    `which` is its number, or True for the problem's newest run, if there is one.
    """
    source = Source(None, db)
    run = (
        _newest(source, draft)
        if which is True
        else whole_number("resume", which, 1, limits.MAX_RUN_NUMBER)
    )
    if run is None:
        return draft, False
    front = front_of(source, run)
    now, then = draft.problem.spec, front.spec.problem
    if source.is_served():
        raise InputError(f"resume: {db} has a server; use open_run({run}).resume()")
    if (now.source.kind, now.variables, now.params) != (
        then.source.kind,
        then.variables,
        then.params,
    ):
        raise InputError(f"resume: run {run} is of another problem, {then.name}")
    refuse_if_different(now, then)
    more = _extension(draft, front.status)
    draft = replace(draft, resumed=front, evaluations=[])
    parts = draft.record.provenance.parts or {}
    if now.source.kind != "built-in":
        refuse_if_changed(front, draft.problem, parts, same_model=same_model)
    if not more and front.status.state == "finished":
        return draft, True
    if front.status.state == "failed" or not more:
        source.ask(Resume(run, parts=parts))
    if more:
        source.ask(Extend(run, more, parts=parts))
    return draft, False


def _newest(source: Source, draft: Draft) -> int | None:
    runs = expect(Runs, source.ask(GetRuns())).runs if source.exists() else []
    wanted = draft.problem.name, draft.problem.spec.params
    return max((run.run for run in runs if (run.problem, run.params) == wanted), default=None)


def _extension(draft: Draft, status: RunStatus) -> dict[str, Any]:
    """A budget is the whole run's, so the same call can be made again after an interruption."""
    more = {}
    for name, value in draft.facts.given.items():
        stored = status.settings.get(name)
        if value == stored or (name, value) == ("work", "auto"):
            continue
        if name in ("target", "stall"):
            more[name] = value
        elif name in STOPPING_RULES:
            done = getattr(status, name) or 0
            base = done if stored is None or status.state == "finished" else stored
            more |= {name: value - base} if value > base else {}
        elif not isinstance(value, list) or value != list(map(tuple, stored or ())):
            raise InputError(
                f"resume: run {status.run} has {spelt(name)} {stored}, and not {value}"
            )
    return more
