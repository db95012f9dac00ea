"""A run by points in this very process: one core, which has the model fitted when it needs a point.

The front sees every evaluation by itself, and never by the clock, so that a seed repeats exactly.
"""

import time

from skerry.launch.recording import WORKER, Recording
from skerry.server.rules.effects import Effect, Send
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.protocol.control import ACTIVE, Evaluation, Tell
from skerry.shared.protocol.messages import FEATURES, Assign, Hello, Receipt, Withdraw
from skerry.shared.trials.desk import check_told
from skerry.worker.rules.core import Core

SHOW_SECONDS = 0.2


class PointsHere:
    def __init__(self, first: list[Evaluation], evaluator: Evaluator, recording: Recording) -> None:
        self._recording, self._coordinator = recording, recording.coordinator
        self._core = Core(0, time.perf_counter, self._poll, lambda _: evaluator)
        self._run = self._coordinator.points.runs[recording.status.run]
        self._coordinator.points.waits_for_model = True
        now = self._shown_at = time.monotonic()
        check_told(self._run.spec, told := Tell(None, first))
        self._run.tell(told, now)
        self._coordinator.connect(WORKER, Hello("", WORKER, 1, [0], features=FEATURES), now)

    def to_end(self) -> None:
        """A second Ctrl-C, or one that the objective raises, gives up the point under way."""
        self._record()
        while self._recording.status.state in ACTIVE:
            try:
                self._poll()
                self._core.work(0.0)
            except KeyboardInterrupt:
                self._recording.is_interrupted = True
            self._record()
        self._recording.show()

    def _poll(self) -> None:
        coordinator, now = self._coordinator, time.monotonic()
        coordinator.heard(WORKER, now)
        if self._recording.is_interrupted:
            self._deliver(coordinator.end_run(self._run.id, "paused", now))
        self._deliver(coordinator.tick(now))
        if now - self._shown_at > SHOW_SECONDS and self._core.can_work():
            self._deliver(self._recording.commit(coordinator.take_changes(now)))
            self._recording.show()
            self._shown_at = now

    def _record(self) -> None:
        coordinator, core, now = self._coordinator, self._core, time.monotonic()
        for message in filter(None, [core.results(), *core.declines]):
            self._deliver(coordinator.receive(WORKER, message, now))
        self._deliver(self._recording.commit(coordinator.take_changes(now)))

    def _deliver(self, effects: list[Effect]) -> None:
        for effect in effects:
            if isinstance(effect, Send) and isinstance(effect.message, Assign | Withdraw | Receipt):
                self._core.receive(effect.message)
