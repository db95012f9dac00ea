"""A run by points in this very process: one core, which has the model fitted when it needs a point.

The front sees every evaluation by itself, and never by the clock, so that a seed repeats exactly.
"""

import shutil
import time
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from skerry.files import passing_folder
from skerry.launch.changed import watch_files
from skerry.launch.draft import Draft
from skerry.launch.recording import WORKER, Recording
from skerry.server.records import Changes
from skerry.server.rules.effects import Effect, Send
from skerry.shared.basics import limits
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.protocol.control import ACTIVE, Tell
from skerry.shared.protocol.messages import FEATURES, SOLVERS, Assign, Hello, Receipt, Withdraw
from skerry.worker.hosting import Hosting
from skerry.worker.rules.core import Core

if TYPE_CHECKING:
    from skerry.server.runtime.filing import Filing
    from skerry.server.storage.store import Store

SHOW_SECONDS = 0.2


class PointsHere:
    def __init__(
        self, draft: Draft, evaluator: Evaluator, recording: Recording, store: "Store | None"
    ) -> None:
        """Files are kept only if there is a `store`."""
        self._recording, self._coordinator, self._store = recording, recording.coordinator, store
        self._files, self._kept = dict(draft.uploads), passing_folder() / uuid.uuid4().hex
        hosting = Hosting(kept=str(self._kept) if store else "")
        self._is_edited = watch_files(draft.problem.spec, draft.files)
        evaluator.keeping = None
        self._filing: Filing | None = None
        self._core = Core(0, time.perf_counter, self._poll, lambda _: evaluator, hosting)
        self._run = self._coordinator.points.runs[recording.status.run]
        self._coordinator.points.waits_for_model, self._guest = True, draft.guest
        self._lead()
        now = self._shown_at = time.monotonic()
        self._coordinator.connect(
            WORKER, Hello("", WORKER, 1, [0], features=[*FEATURES, SOLVERS]), now
        )

    def to_end(self) -> None:
        """A second Ctrl-C, or one that the objective raises, gives up the point under way."""
        self._record()
        while self._recording.status.state in ACTIVE:
            try:
                self._lead()
                self._poll()
                if not self._core.work(0.0):
                    time.sleep(0.001)  # it rests after a fault
            except KeyboardInterrupt:
                self._recording.is_interrupted = True
            self._record()
        self._recording.show()
        if self._guest:
            self._guest.finish(self._run.book)

    def _lead(self) -> None:
        """Enqueue the next point of a person's proposer, or let the run's own search go on."""
        run = self._run
        if (self._guest or run.spec.is_led) and not run.ending.is_decided:
            is_wanted, points, holds = run.room > 0 and not run.book.pending, b"", False
            if self._guest:
                points, holds = self._guest.step(run.spec, run.book, is_wanted=is_wanted)
            told = Tell(run.id, enqueued=points, hold=limits.MAX_SECONDS * holds)
            self._coordinator.points.tell(run.id, told, time.monotonic())

    def _poll(self) -> None:
        coordinator, now = self._coordinator, time.monotonic()
        coordinator.heard(WORKER, now)
        if self._recording.is_interrupted:
            self._deliver(coordinator.end_run(self._run.id, "paused", now))
        if not self._core.can_work() and self._is_edited():
            self._run.drain()
        self._deliver(coordinator.tick(now))
        if now - self._shown_at > SHOW_SECONDS and self._core.can_work():
            self._deliver(self._recording.commit(coordinator.take_changes(now)))
            self._recording.show()
            self._shown_at = now

    def _record(self) -> None:
        coordinator, core, now = self._coordinator, self._core, time.monotonic()
        results = core.results()
        for outcome in results.outcomes if results else ():
            folder = self._kept / str(outcome.number)
            self._files |= {e.digest: folder / e.digest for e in outcome.files if e.digest}
        for message in filter(None, [results, *core.declines]):
            self._deliver(coordinator.receive(WORKER, message, now))
        changes = coordinator.take_changes(now)
        self._deliver(self._recording.commit(changes))
        if self._store and self._files:
            self._store_files(self._store, changes)

    def _store_files(self, store: "Store", changes: Changes) -> None:
        from skerry.background import run_to_end
        from skerry.server.runtime.filing import Filing, copy_from
        from skerry.server.storage.files import unwanted_in

        async def here(work: Callable[[], Any]) -> Any:
            return work()

        async def take(_: object) -> None:
            await filing.take(
                files, lambda shelf, digest, size: copy_from(files[digest], shelf, digest, size)
            )
            if any(map(unwanted_in, changes.runs)):
                await filing.sweep()

        filing = self._filing = self._filing or Filing(store, here)
        files, self._files = self._files, {}
        run_to_end(take)
        self._coordinator.workers[WORKER].owes.clear()
        shutil.rmtree(self._kept, ignore_errors=True)

    def _deliver(self, effects: list[Effect]) -> None:
        for effect in effects:
            if isinstance(effect, Send) and isinstance(effect.message, Assign | Withdraw | Receipt):
                self._core.receive(effect.message)
