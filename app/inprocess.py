"""A run in this very process: the same coordinator and island code, with no socket between them.

Islands report after a set number of turns and never by the clock, so a seed repeats exactly.
"""

import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING

import numpy as np

from skerry.background import on_interrupt
from skerry.server.coordinator import Coordinator, Effect, Send
from skerry.server.recorder import Recorder
from skerry.server.records import Solution, StoredRun
from skerry.shared.control import ACTIVE, FrontPoints, RunFront, RunStatus
from skerry.shared.evolution.warmup import load_kernels
from skerry.shared.messages import Exchange, Hello, Welcome
from skerry.shared.problems.problem import Problem
from skerry.shared.rows import to_bytes
from skerry.shared.runspec import RunSpec
from skerry.worker.core import Core

if TYPE_CHECKING:
    from skerry.server.storage.store import Store

#: Between reports. Each brings all populations to the front, which takes some milliseconds.
EVALUATIONS_PER_REPORT = 500_000

#: The clock and Ctrl-C are looked at this often.
BURST_SECONDS = 0.02

WORKER = "local"


def run_in_process(
    problem: Problem, spec: RunSpec, db: str | None, show: Callable[[RunStatus], None]
) -> RunFront:
    """Run to the end, or until Ctrl-C pauses the run."""
    with closing(_open(db)) if db is not None else nullcontext() as store:
        load_kernels()
        run = _Run(problem, spec, store)
        with on_interrupt(run.interrupt):
            while (status := run.advance()).state in ACTIVE:
                show(status)
        return RunFront(status, spec, run.points())


def _open(db: str) -> "Store":
    from skerry.server.storage.database import Database
    from skerry.server.storage.store import Store

    return Store(Database(db))


class _Run:
    def __init__(self, problem: Problem, spec: RunSpec, store: "Store | None") -> None:
        self._store, settings = store, spec.settings
        stored = store.create_run(spec) if store else StoredRun.new(1, spec)
        self._id, self._status = stored.status.run, stored.status
        self._core = Core(0, time.perf_counter, lambda _: problem)
        self._coordinator = Coordinator("", store.boot if store else 1)
        self._recorder = Recorder()
        self._front: dict[int, Solution] = {}
        self._is_interrupted = False
        epoch = settings.population * settings.migration_interval
        self._turns = max(settings.islands, EVALUATIONS_PER_REPORT // epoch)

        now = time.monotonic()
        self._recorder.open(stored)
        self._coordinator.add_run(stored, now)
        self._coordinator.connect(WORKER, Hello("", WORKER, cores=1, ready=[0]), now)

    def interrupt(self) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt
        self._is_interrupted = True

    def advance(self) -> RunStatus:
        """Compute up to the next report, and record it."""
        coordinator, left = self._coordinator, self._turns
        while left > 0:
            now = time.monotonic()
            coordinator.receive(WORKER, Exchange(), now)  # a heartbeat
            if self._is_interrupted and not coordinator.runs[self._id].ending:
                self._deliver(coordinator.end_run(self._id, "paused", now))
            self._deliver(coordinator.tick(now))
            left -= self._core.work(BURST_SECONDS, left) or left
        exchange = self._core.exchange(save_all=True)
        self._deliver(coordinator.receive(WORKER, exchange, time.monotonic()))

        changes = coordinator.take_changes(time.monotonic())
        self._recorder.complete(changes)
        if self._store:
            self._store.write(changes)
        for change in changes.runs:
            self._status = change.status
            self._front.update((solution.id, solution) for solution in change.entering)
            for solution_id in change.leaving:
                del self._front[solution_id]
        return self._status

    def points(self) -> FrontPoints:
        if not self._front:
            return FrontPoints()
        ids, islands, workers, rows = map(list, zip(*self._front.values(), strict=True))
        return FrontPoints(ids, islands, workers, to_bytes(np.array(rows)))

    def _deliver(self, effects: list[Effect]) -> None:
        for effect in effects:
            if isinstance(effect, Send) and not isinstance(effect.message, Welcome):
                self._core.receive(effect.message)
