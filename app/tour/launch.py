"""Running a tour: on a server, or on a server and workers of our own."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from skerry.background import run_to_end, until_stopped
from skerry.client.connection import Client
from skerry.launch.local import LocalLauncher
from skerry.launch.private_server import serve_privately
from skerry.shared.problems.tours import Tour
from skerry.shared.protocol.control import RunFront
from skerry.shared.protocol.runspec import plan_run
from skerry.tour.plan import Plan
from skerry.tour.refinement import DESCENT, SCOUT
from skerry.tour.series import Paused, Series
from skerry.tour.stages import run_tour

if TYPE_CHECKING:
    from skerry.server.runtime.controller import Controller

#: The front of each sequence, and the combined one; None if the tour was interrupted or paused.
Fronts = tuple[list[RunFront], RunFront] | None
Show = Callable[[Series], None]


def on_server(plan: Plan, client: Client, show: Show) -> Fronts:
    Tour(plan.params).evaluator.warm_up()

    async def work(stop: asyncio.Event) -> Fronts:
        series = Series(client.ask_async, plan.text, show)
        with suppress(Paused):
            if fronts := await until_stopped(run_tour(series, plan), stop):
                return fronts
        await series.pause()
        return None

    return run_to_end(work)


def on_this_machine(plan: Plan, db: str, workers: int, show: Show) -> Fronts:
    compile_kernels()

    async def work(controller: "Controller") -> Fronts:
        with suppress(Paused):
            return await run_tour(Series(controller.ask, plan.text, show), plan)
        return None

    return serve_privately(work, db, LocalLauncher(workers))


def compile_kernels() -> None:
    """Fill the cache for the workers, so that compiling takes none of the tour's minutes."""
    from skerry.shared.evolution.algorithms import algorithm_named
    from skerry.worker.processes.warmup import load_kernels

    load_kernels()
    problem = Tour({"goal": "dv"})
    for step in (SCOUT, DESCENT):
        settings = plan_run(problem.spec, step).settings
        algorithm_named(settings.algorithm)(problem.evaluator, settings.own())
