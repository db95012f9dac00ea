"""The coordinator, the front and the database of a run in this process."""

import logging
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from skerry.launch.callback import Callback
from skerry.server.records import Changes, RunChange, Solutions, StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.effects import Effect
from skerry.server.rules.recorder import Recorder
from skerry.shared.analysis.run import RunData, Unstored
from skerry.shared.basics.errors import StorageError
from skerry.shared.protocol.control import ACTIVE, Moment, RunFront, RunStatus

if TYPE_CHECKING:
    from skerry.server.storage.store import Store

log = logging.getLogger("skerry")

WORKER = "local"


class Recording:
    def __init__(
        self,
        stored: StoredRun,
        store: "Store | None",
        show: Callable[[RunStatus], None],
        callback: Callback | None,
    ) -> None:
        self._spec, self._store, self._show, self._callback = stored.spec, store, show, callback
        boot, known = (store.boot, store.known_workers()) if store else (1, [])
        self.status, self.coordinator = stored.status, Coordinator("", boot, known, private=True)
        self._recorder = Recorder()
        self._front = Solutions.of(stored.front, stored.spec.problem.width)
        self.is_interrupted, self._provenance = False, stored.provenance
        self._history: dict[int, Moment] = {}  # by their evaluations
        self._evaluations = {each.id: each for each in stored.entries.evaluations}
        self._recorder.open(stored)
        self.coordinator.add_run(stored, time.monotonic())

    def interrupt(self) -> None:
        """The first Ctrl-C asks for a pause, and the second does not wait for it."""
        if self.is_interrupted:
            raise KeyboardInterrupt
        self.is_interrupted = True

    def commit(self, changes: Changes) -> list[Effect]:
        self._recorder.complete(changes)
        self._write(changes)
        effects = []
        for change in changes.runs:
            self.status = change.status
            self._evaluations.update((each.id, each) for each in change.entries.evaluations)
            if change.is_milestone:
                self._history[self.status.evaluations] = _moment(change)
            self._front = self._front.after(change)
            effects += self.coordinator.committed(change, time.monotonic())
        if self._callback and self.status.state in ACTIVE:
            self._callback.status = self.status
            self.is_interrupted |= self._callback.wants_stop(self.front)
        return effects

    def show(self) -> None:
        self._show(self.status)

    def front(self) -> RunFront:
        return RunFront(self.status, self._spec, self._front.as_points(), self._provenance)

    def data(self) -> RunData:
        """Return the front, with what this process knows of its past."""
        front, history = self.front(), list(self._history.values())
        return RunData(front, Unstored.of(front, list(self._evaluations.values()), history))

    def _write(self, changes: Changes) -> None:
        has_complained = False
        while self._store:
            try:
                return self._store.write(changes)
            except StorageError as error:
                if self.is_interrupted:
                    raise
                if not has_complained:
                    log.error("Nothing can be stored; waiting until it can. %s", error)
                has_complained = True
                time.sleep(1.0)


def _moment(change: RunChange) -> Moment:
    status, front = change.status, change.front_sample or b""
    measures = status.hypervolume, status.convergence
    return Moment(status.seconds, status.evaluations, *measures, status.kinds, front)
