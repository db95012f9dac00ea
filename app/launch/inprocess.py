"""A run in this very process: the same coordinator and core, with no socket between them."""

import time
from collections.abc import Callable
from contextlib import ExitStack, chdir, closing
from typing import TYPE_CHECKING

import msgspec

from skerry.background import on_interrupt
from skerry.launch.callback import Callback
from skerry.launch.draft import Draft
from skerry.launch.inprocess_islands import IslandsHere
from skerry.launch.inprocess_points import PointsHere
from skerry.launch.recording import Recording
from skerry.launch.trying import for_own_workers, tried_here
from skerry.server.records import StoredRun
from skerry.server.rules.points.changes import begin
from skerry.shared.analysis.run import RunData
from skerry.shared.basics import limits
from skerry.shared.evaluation.equipment import check_own_needs
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.control import RunStatus, Tell
from skerry.shared.protocol.runspec import RunSpec, check_run
from skerry.shared.trials.desk import check_told
from skerry.worker.processes.evaluators import needs_isolation
from skerry.worker.processes.warmup import kernels_of, load

if TYPE_CHECKING:
    from skerry.server.storage.store import Store


def run_in_process(
    draft: Draft, db: str | None, show: Callable[[RunStatus], None], callback: Callback | None
) -> RunData:
    """Run to the end, or until Ctrl-C pauses the run."""
    draft = draft.knowing(cores=1)
    with ExitStack() as cleanup:
        cleanup.enter_context(chdir("."))  # an objective may go elsewhere
        evaluator = draft.problem.evaluator
        if draft.spec.problem.needs:
            check_own_needs(draft.spec.problem.needs, any_cores=True)
        if needs_isolation(draft.spec):
            draft, own = cleanup.enter_context(for_own_workers(draft, copies=0))
            evaluator = isolated_evaluator(own, draft.spec.settings.timeout, one_core=False)
            cleanup.callback(evaluator.close)
        else:
            draft = tried_here(draft)
        for name in ("on_progress", "repeats", "keeping"):
            cleanup.callback(setattr, evaluator, name, getattr(evaluator, name))
        store = None if db is None else cleanup.enter_context(closing(_open(db)))
        stored = _stored_run(draft, store)
        load(kernels_of(stored.spec, evaluator))
        recording = Recording(stored, store, show, callback)
        with on_interrupt(recording.interrupt):
            if stored.spec.is_points:
                PointsHere(draft, evaluator, recording, store).to_end()
            else:
                IslandsHere(evaluator, recording).to_end()
        return recording.data()


def _stored_run(draft: Draft, store: "Store | None") -> StoredRun:
    if store and draft.resumed:
        from skerry.server.storage.reading import load_run

        with store.reading() as connection:
            stored = load_run(connection, draft.resumed.status.run)
        settings = msgspec.structs.replace(stored.spec.settings, verify="auto")
        stored.spec = msgspec.structs.replace(stored.spec, settings=settings)
        return stored
    spec, request = _for_one_process(draft.spec), draft.request()
    if spec.is_points:
        check_told(spec, Tell(None, request.evaluations), limits.MAX_KNOWN_VALUES)
    return (
        store.create_run(spec, request) if store else begin(1, spec, request, time.monotonic())[0]
    )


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
