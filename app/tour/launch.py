"""Running a tour: on a server, or on a server and workers of our own."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from skerry.background import run_to_end, until_stopped
from skerry.client.connection import Client
from skerry.launch.local import LocalLauncher
from skerry.launch.private_server import serve_privately
from skerry.released import servers
from skerry.server.tours.series import Ask
from skerry.shared.basics.errors import UnknownRequestError
from skerry.shared.kernels.jit import Kernel
from skerry.shared.problems.tours import Tour
from skerry.shared.protocol.control import (
    RunFront,
    RunStatus,
    StartTour,
    status_in,
)
from skerry.shared.protocol.runspec import plan_run
from skerry.shared.protocol.tourplan import Plan
from skerry.tour.following import Following
from skerry.worker.processes.warmup import kernels_of, load

if TYPE_CHECKING:
    from skerry.server.runtime.controller import Controller

Show = Callable[[list[RunStatus]], None]
#: The tour's runs, and the fronts of its results if it is complete.
Outcome = tuple[list[RunStatus], list[RunFront]]


def begin_on_server(plan: Plan, client: Client) -> RunStatus | None:
    """Return its newest run, or None if the server is too old to take a tour through by itself."""
    load(kernels_for(plan))  # for workers on this machine: compiling would take from the minutes
    try:
        return status_in(client.ask(StartTour(plan.text)))
    except UnknownRequestError:
        return None


def on_server(plan: Plan, client: Client, show: Show) -> Outcome:
    """Ctrl-C leaves the tour to the server."""
    if (first := begin_on_server(plan, client)) is None:
        return servers.guide_tour(plan, client.ask_async, partial(Following, show=show))
    following, ask = Following(plan.text, show, first), client.ask_async
    fronts = run_to_end(
        lambda stop: until_stopped(following.to_end(ask, partial(_start, ask, plan)), stop)
    )
    return following.runs, fronts or []


def on_this_machine(plan: Plan, db: str, workers: int, show: Show) -> Outcome:
    following = Following(plan.text, show)

    async def work(controller: "Controller") -> list[RunFront]:
        return await following.to_end(controller.ask, partial(_start, controller.ask, plan))

    fronts = serve_privately(work, db, LocalLauncher(workers, kernels_for(plan)))
    return following.runs, fronts or []


def kernels_for(plan: Plan) -> list[Kernel]:
    problem = Tour({"goal": "dv"}).spec
    algorithms = ("jde", "nsga2") if plan.minutes is None else ("hopping",)
    return [
        each for name in algorithms for each in kernels_of(plan_run(problem, {"algorithm": name}))
    ]


async def _start(ask: Ask, plan: Plan) -> RunStatus:
    return status_in(await ask(StartTour(plan.text)))
