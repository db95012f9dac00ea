"""A run in this very process: the same coordinator and island code, with no socket between them.

The front sees the islands after set numbers of turns, and never by the clock, so that a seed
repeats exactly.
"""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from skerry.background import on_interrupt
from skerry.launch.job import Job
from skerry.server.records import Candidates, Changes, Solution, StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.leases import Effect, Send
from skerry.server.rules.recorder import Recorder
from skerry.shared.errors import StorageError
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.control import ACTIVE, FrontPoints, RunFront, RunStatus
from skerry.shared.protocol.messages import Hello, Welcome
from skerry.shared.protocol.runspec import check_run
from skerry.shared.rows import to_bytes
from skerry.worker.processes.evaluators import needs_isolation
from skerry.worker.processes.warmup import load_kernels
from skerry.worker.rules.core import Core

if TYPE_CHECKING:
    from skerry.server.storage.store import Store

log = logging.getLogger("skerry")

#: The least and the most evaluations between two updates of the front, which take some milliseconds
#: each. In between, the gap is a share of all evaluations so far.
BUILT_IN_GAP = (100_000, 500_000)
OTHER_GAP = (1000, 500_000)
GAP_SHARE, LEAST_GENERATIONS = 0.1, 50

BURST_SECONDS = 0.02  # the clock and Ctrl-C are looked at this often
SAVE_SECONDS = 1.0  # progress is shown and stored at least this often

WORKER = "local"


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
        load_kernels()
        run = _Run(job, evaluator, store, show)
        with on_interrupt(run.interrupt):
            return run.to_end()


def _open(db: str) -> "Store":
    from skerry.server.storage.database import Database
    from skerry.server.storage.store import Store

    return Store(Database(db))


class _Run:
    def __init__(
        self,
        job: Job,
        evaluator: Evaluator,
        store: "Store | None",
        show: Callable[[RunStatus], None],
    ) -> None:
        spec, self._store, self._show = job.spec, store, show
        # Here there is nobody else to check, and no core will ever join.
        verify = "auto" if spec.settings.verify == "on" else spec.settings.verify
        settings = msgspec.structs.replace(spec.settings, verify=verify, islands=spec.islands)
        if settings != spec.settings:
            spec = check_run(msgspec.structs.replace(spec, settings=settings))
        stored = store.create_run(spec, job.start) if store else StoredRun.new(1, spec, job.start)
        self._status = stored.status
        self._core = Core(0, time.perf_counter, self._poll, lambda _: evaluator)
        boot, known = (store.boot, store.known_workers()) if store else (1, [])
        self._coordinator = Coordinator("", boot, known, private=True)
        self._recorder = Recorder()
        self._gap = BUILT_IN_GAP if spec.problem.source.kind == "built-in" else OTHER_GAP
        self._front: dict[int, Solution] = {}
        self._seen: dict[int, int] = {}  # island: the generation that the front has seen
        self._is_interrupted = False

        now = self._saved_at = time.monotonic()
        self._recorder.open(stored)
        self._coordinator.add_run(stored, now)
        self._run = self._coordinator.runs[stored.status.run]
        self._coordinator.connect(WORKER, Hello("", WORKER, cores=1, ready=[0]), now)

    def interrupt(self) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt
        self._is_interrupted = True

    def to_end(self) -> RunFront:
        while self._status.state in ACTIVE:
            left = self._turns_to_next_update()
            while left > 0:
                self._poll()
                left -= self._core.work(BURST_SECONDS, left) or left
            self._report(to_front=True)
        points = FrontPoints()
        if self._front:
            ids, islands, workers, rows = map(list, zip(*self._front.values(), strict=True))
            points = FrontPoints(ids, islands, workers, to_bytes(np.array(rows)))
        return RunFront(self._status, self._run.spec, points)

    def _turns_to_next_update(self) -> int:
        spec, (least, most) = self._run.spec, self._gap
        gap = min(max(least, int(GAP_SHARE * self._status.evaluations)), most)
        generation = spec.settings.population * spec.islands
        if self._gap == BUILT_IN_GAP:  # an update costs as much as several generations of any size
            gap = max(gap, LEAST_GENERATIONS * generation)
        if spec.settings.stall:
            gap = min(gap, spec.settings.stall * generation)
        evaluations_per_turn = spec.settings.population * spec.generations_per_turn
        return math.ceil(gap / evaluations_per_turn)

    def _poll(self) -> None:
        coordinator, now = self._coordinator, time.monotonic()
        coordinator.heard(WORKER, now)
        is_due = now - self._saved_at > SAVE_SECONDS and not self._run.ending.is_decided
        if is_due and self._core.can_work():
            self._report(to_front=False)
        if self._is_interrupted:
            self._deliver(coordinator.end_run(self._run.id, "paused", now))
        self._deliver(coordinator.tick(now))

    def _report(self, *, to_front: bool) -> None:
        coordinator, core, now = self._coordinator, self._core, time.monotonic()
        while True:
            self._deliver(coordinator.receive(WORKER, core.exchange(save_all=True), now))
            if not core.has_unsent():
                break
        for decline in core.declines:
            self._deliver(coordinator.receive(WORKER, decline, now))
        self._deliver(coordinator.tick(now))
        changes = coordinator.take_changes(now)
        for change in changes.runs:
            is_update = to_front or change.status.state not in ACTIVE
            change.candidates = self._unseen_populations() if is_update else []
            change.front_evaluations = change.front_evaluations if is_update else 0
        self._recorder.complete(changes)
        self._write(changes)
        for change in changes.runs:
            self._status = change.status
            self._front.update((solution.id, solution) for solution in change.entering)
            for solution_id in change.leaving:
                del self._front[solution_id]
            if change.has_stalled and change.status.state in ACTIVE:
                self._deliver(coordinator.end_run(self._run.id, "finished", now, "stall"))
        self._show(self._status)
        self._saved_at = time.monotonic()

    def _unseen_populations(self) -> list[Candidates]:
        found = []
        for index, island in enumerate(self._run.archipelago.islands):
            if island.checkpoint and self._seen.get(index) != island.checkpoint.part.generation:
                self._seen[index] = island.checkpoint.part.generation
                found.append(Candidates(index, WORKER, WORKER, island.checkpoint.part.rows))
        return found

    def _write(self, changes: Changes) -> None:
        has_complained = False
        while self._store:
            try:
                return self._store.write(changes)
            except StorageError as error:
                if self._is_interrupted:
                    raise
                if not has_complained:
                    log.error("Nothing can be stored; waiting until it can. %s", error)
                has_complained = True
                time.sleep(1.0)

    def _deliver(self, effects: list[Effect]) -> None:
        for effect in effects:
            if isinstance(effect, Send) and not isinstance(effect.message, Welcome):
                self._core.receive(effect.message)
