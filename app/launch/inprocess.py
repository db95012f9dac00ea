"""A run in this very process: the same coordinator and core, with no socket between them."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

import msgspec

from skerry.background import on_interrupt
from skerry.launch.inprocess_islands import IslandsHere
from skerry.launch.inprocess_points import PointsHere
from skerry.launch.job import Job
from skerry.launch.recording import Recording
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.control import RunFront, RunStatus
from skerry.shared.protocol.runspec import RunSpec, check_run
from skerry.worker.processes.evaluators import needs_isolation
from skerry.worker.processes.warmup import load_kernels

if TYPE_CHECKING:
    from skerry.server.storage.store import Store


def run_in_process(job: Job, db: str | None, show: Callable[[RunStatus], None]) -> RunFront:
    """Run to the end, or until Ctrl-C pauses the run."""
    with ExitStack() as cleanup:
        evaluator = job.problem.evaluator
        if needs_isolation(job.spec):
            own = cleanup.enter_context(job.for_own_workers())
            evaluator = isolated_evaluator(own, job.spec.settings.timeout)
            cleanup.callback(evaluator.close)
        else:
            job.try_here()
        cleanup.callback(setattr, evaluator, "on_progress", evaluator.on_progress)
        evaluator.first_failure = None
        store = None if db is None else cleanup.enter_context(closing(_open(db)))
        spec = _for_one_process(job.spec)
        if not spec.is_points:
            load_kernels()
        recording = Recording(spec, job.start, store, show)
        with on_interrupt(recording.interrupt):
            if spec.is_points:
                return PointsHere(job.evaluations, evaluator, recording).to_end()
            return IslandsHere(evaluator, recording).to_end()


def _for_one_process(spec: RunSpec) -> RunSpec:
    """Here there is nobody else to check, and no core will ever join."""
    verify = "auto" if spec.settings.verify == "on" else spec.settings.verify
    islands = spec.islands if spec.grows else spec.settings.islands
    settings = msgspec.structs.replace(spec.settings, verify=verify, islands=islands)
    if settings == spec.settings:
        return spec
    return check_run(msgspec.structs.replace(spec, settings=settings))


def _open(db: str) -> "Store":
    from skerry.server.storage.database import Database
    from skerry.server.storage.store import Store

    return Store(Database(db))
