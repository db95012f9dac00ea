"""A run of islands in this very process.

The front sees the islands after set numbers of turns, and never by the clock, so that a seed
repeats exactly.
"""

import math
import time

from skerry.launch.recording import WORKER, Recording
from skerry.server.records import Candidates
from skerry.server.rules.effects import Effect, Send
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.protocol.control import ACTIVE
from skerry.shared.protocol.messages import FEATURES, SOLVERS, Grant, Hello, Recall, Release, Reply
from skerry.worker.rules.core import Core

#: The least and the most evaluations between two updates of the front, which take some milliseconds
#: each. In between, the gap is a share of all evaluations so far.
BUILT_IN_GAP = (100_000, 500_000)
OTHER_GAP = (1000, 500_000)
GAP_SHARE, LEAST_GENERATIONS = 0.1, 50
#: An update costs about as much as so many quick evaluations for each point of the front. So a
#: jitted or vectorised objective makes that many meanwhile, up to this share of all so far, or that
#: once the front is full.
GAP_PER_MEMBER, QUICK_GAP_SHARE, FULL_GAP_SHARE = 400, 1.0, 3.0

BURST_SECONDS = 0.02  # the clock and Ctrl-C are looked at this often
SAVE_SECONDS = 1.0  # progress is shown and stored at least this often


class IslandsHere:
    def __init__(self, evaluator: Evaluator, recording: Recording) -> None:
        self._recording, self._coordinator = recording, recording.coordinator
        self._run = self._coordinator.islands.runs[recording.status.run]
        self._core = Core(0, time.perf_counter, self._poll, lambda _: evaluator)
        is_built_in = self._run.spec.problem.source.kind == "built-in"
        self._gap = BUILT_IN_GAP if is_built_in else OTHER_GAP
        self._is_quick = not is_built_in and bool(evaluator.vectorized or evaluator.compiled())
        self._seen: dict[int, int] = {}  # island: the generation that the front has seen
        self._found: list[Candidates] = []
        now = self._saved_at = time.monotonic()
        self._coordinator.connect(
            WORKER, Hello("", WORKER, 1, [0], features=[*FEATURES, SOLVERS]), now
        )

    def to_end(self) -> None:
        burst = 0.0  # one turn, from which the core learns how many to join
        while self._recording.status.state in ACTIVE:
            left = self._turns_to_next_update()
            while left > 0:
                self._poll()
                try:
                    left -= self._core.work(burst, left) or left
                    burst = BURST_SECONDS
                except KeyboardInterrupt:  # the objective's own, or a second Ctrl-C
                    self._recording.is_interrupted = True
            self._report(to_front=True)

    def _turns_to_next_update(self) -> int:
        spec, (least, most) = self._run.spec, self._gap
        status = self._recording.status
        gap = min(max(least, int(GAP_SHARE * status.evaluations)), most)
        if self._is_quick:
            worthwhile = GAP_PER_MEMBER * status.front_size
            is_full = status.front_size >= spec.settings.front_limit
            share = FULL_GAP_SHARE if is_full else QUICK_GAP_SHARE
            gap = max(gap, min(worthwhile, int(share * status.evaluations)))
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
        if self._recording.is_interrupted:
            self._deliver(coordinator.end_run(self._run.id, "paused", now))
        self._deliver(coordinator.tick(now))

    def _report(self, *, to_front: bool) -> None:
        coordinator, core, now = self._coordinator, self._core, time.monotonic()
        while True:
            exchange = core.exchange(save_all=True, to_front=to_front)
            for found in (each for push in exchange.pushes for each in push.found):
                self._found.append(
                    Candidates(found.island, WORKER, WORKER, found.rows, None, found.extras)
                )
            self._deliver(coordinator.receive(WORKER, exchange, now))
            if not core.has_unsent():
                break
        for decline in core.declines:
            self._deliver(coordinator.receive(WORKER, decline, now))
        self._deliver(coordinator.tick(now))
        changes = coordinator.take_changes(now)
        for change in changes.runs:
            is_update = to_front or change.status.state not in ACTIVE
            change.candidates = self._unseen() if is_update else []
            change.front_evaluations = change.front_evaluations if is_update else 0
        self._deliver(self._recording.commit(changes))
        self._recording.show()
        self._saved_at = time.monotonic()

    def _unseen(self) -> list[Candidates]:
        found, self._found = self._found, []
        if self._run.checks.has_extras:
            return found
        for index, island in enumerate(self._run.archipelago.islands):
            if island.checkpoint and self._seen.get(index) != island.checkpoint.part.generation:
                self._seen[index] = island.checkpoint.part.generation
                found.append(Candidates(index, WORKER, WORKER, island.checkpoint.part.rows))
        return found

    def _deliver(self, effects: list[Effect]) -> None:
        for effect in effects:
            if isinstance(effect, Send) and isinstance(
                effect.message, Grant | Recall | Release | Reply
            ):
                self._core.receive(effect.message)
