"""What a client does only because its server may be of a released version.

Released servers say why they refuse a request only in words, so this module alone matches those.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from skerry.background import run_to_end, until_stopped
from skerry.server.rules.released import features_for
from skerry.shared.basics import limits
from skerry.shared.basics.errors import (
    AskedMeanwhileError,
    InputError,
    SkerryError,
    UnknownRequestError,
)
from skerry.shared.protocol.control import (
    ASKED_MEANWHILE,
    UNKNOWN_REQUEST,
    Answer,
    Change,
    DrainRun,
    DrainWorkers,
    Pause,
    Refusal,
    RunFront,
    RunStatus,
    Submit,
    status_in,
)
from skerry.shared.protocol.messages import MODELS, SOLVERS
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.work import is_only_a_budget, work_wanted

if TYPE_CHECKING:
    from skerry.server.tours.series import Ask
    from skerry.shared.protocol.tourplan import Plan

log = logging.getLogger("skerry")

#: How 7b3cc10 begins its refusal of a run that needs what came after it.
_UNKNOWN_SETTING = (
    *(f"unknown setting {name!r}" for name in ("work", "repeats", "prefer", "priority")),
    *("unknown setting 'keep", "unknown setting 'core"),
    *("unknown algorithm", "unknown migration"),
)
_KNOWN_TO_ALL = {"work": "islands", "algorithm": "nsga2"}


def class_of(refusal: Refusal) -> type[SkerryError]:
    """Return the error that a refusal stands for, if it names no class that we know."""
    if not refusal.bad_input:
        return AskedMeanwhileError if refusal.message == ASKED_MEANWHILE else SkerryError
    return UnknownRequestError if refusal.message.startswith(UNKNOWN_REQUEST) else InputError


def settings_to_send(spec: RunSpec, settings: Mapping[str, Any], request: Submit) -> dict[str, Any]:
    """Return a run's settings, with `work` only if an older server must refuse the run.

    Such a server does not know that setting, but would silently ignore what is new in a problem.
    """
    if spec.problem.is_for_solvers or _is_of_a_study(request):  # b785b10 does not know this one
        return {"keep_quota": limits.KEEP_QUOTA, **settings}
    must_refuse = bool(features_for(spec))
    return {name: value for name, value in settings.items() if must_refuse or name != "work"}


def _is_of_a_study(request: Submit) -> bool:
    """Whether b785b10 would silently leave out a part of it that matters."""
    has_outside = any(each.is_outside for each in request.evaluations)
    return has_outside or request.only_start or request.is_led or request.parent is not None


def submit(
    ask: Callable[[Submit], Answer],
    request: Submit,
    spec: RunSpec,
    given: Mapping[str, Any],
    planned_with: Callable[[Mapping[str, Any]], Submit],
) -> RunStatus:
    """Submit a run. A server that is too old for it gets islands of NSGA-II, if they will do.

    Args:
        request: The run, which was planned as `spec` from the person's `given` settings.
        planned_with: Returns the request for the same run with other settings.
    """
    try:
        return status_in(ask(request))
    except InputError as error:
        if not error.message.startswith(_UNKNOWN_SETTING):
            raise
    too_old = "this server's Skerry is too old for {}; upgrade it"
    if given.keys() & {"priority", "keep_quota", "core_hours"}:
        raise InputError(too_old.format("a priority, a quota or core hours"))
    if _is_of_a_study(request):
        raise InputError(
            too_old.format("revisions, --points, proposers, or points outside the bounds")
        )
    if features_for(spec) & {MODELS, SOLVERS}:
        raise InputError(too_old.format(spec.problem.name))
    has_values = any(each.standing == "given" for each in request.evaluations)
    if work_wanted(given) == "points" or has_values:
        raise InputError(too_old.format("a run by points"))
    if "prefer" in given or not (spec.is_points or is_only_a_budget(given)):
        raise InputError(too_old.format("these settings"))
    better = "Points" if spec.is_points else "A mixed search"
    log.warning("%s would suit this run better, but the server's Skerry is too old", better)
    return status_in(ask(planned_with({**given, **_KNOWN_TO_ALL})))


def ask_to_drain(ask: Callable[[Change], Answer], request: DrainRun | DrainWorkers) -> Answer:
    try:
        return ask(request)
    except UnknownRequestError:
        raise InputError("this server's Skerry is too old to drain; upgrade it") from None


class Follower(Protocol):
    """Watches a tour's runs, as `skerry.tour.following.Following` does."""

    @property
    def runs(self) -> list[RunStatus]: ...

    async def to_end(
        self, ask: "Ask", start: Callable[[], Awaitable[RunStatus]]
    ) -> list[RunFront]: ...


def guide_tour(
    plan: "Plan", ask: "Ask", follower_of: Callable[[str], Follower]
) -> tuple[list[RunStatus], list[RunFront]]:
    """Take a tour through its stages from here, for a server that cannot. Ctrl-C pauses it.

    Return the tour's runs, and the fronts of its results if it is complete.
    """
    from skerry.server.tours.guide import Guide

    if plan.minutes is not None:
        raise InputError(
            "this server's Skerry is too old for that; upgrade it, or use --preset paper"
        )
    log.warning("The server's Skerry is too old to run a tour alone, so keep this command running")
    text = plan.as_released().text
    follower, guide = follower_of(text), Guide(ask)

    async def work(stop: asyncio.Event) -> tuple[list[RunStatus], list[RunFront]]:
        try:
            fronts = await until_stopped(follower.to_end(ask, partial(guide.start, text)), stop)
        finally:
            await guide.close()
        if fronts is None and follower.runs:
            with suppress(SkerryError):
                return [status_in(await ask(Pause(follower.runs[-1].run)))], []
        return follower.runs, fronts or []

    return run_to_end(work)
