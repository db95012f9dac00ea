"""An active run of islands: its parts, and the steps that change several of them together."""

import math
from typing import NamedTuple

import msgspec

from skerry.server.records import RunChange, StoredRun
from skerry.server.rules.islands.archipelago import Archipelago
from skerry.server.rules.islands.checks import CheckQueue
from skerry.server.rules.islands.holdings import Holdings
from skerry.server.rules.islands.speeds import Speeds
from skerry.server.rules.run import ActiveRun
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics import limits
from skerry.shared.protocol.control import RunStatus
from skerry.shared.protocol.messages import Holding, Report
from skerry.shared.protocol.runspec import RunSpec

#: Evaluations a second that no core comes near, even with an objective that costs nothing.
IMPOSSIBLE_SPEED = 1e8


class _Granted(NamedTuple):
    lease: int
    time: float
    generation: int
    evaluations: int


class IslandRun(ActiveRun):
    def __init__(self, stored: StoredRun, now: float, reserved_until: float, verify: bool) -> None:
        """Until `reserved_until`, an island that was stored as held is kept for its holder."""
        super().__init__(stored)
        tallies = [record.tally for record in stored.islands]
        by_server = stored.status.reevaluations - sum(tally.reevaluations for tally in tallies)
        self.checks = CheckQueue(verify, sum(t.evaluations for t in tallies), max(0, by_server))
        self.checks.has_extras = bool(stored.front.outputs)
        self.archipelago = archipelago = Archipelago(stored, self.checks, self.unsaved)
        # A run in which every evaluation failed has nothing to go on from, and begins again.
        if stored.status.state != "failed" or archipelago.has_succeeded():
            archipelago.restore_populations(stored)
        else:
            self.first_failure = None
        free = {
            index: reserved_until if island.record.worker else now
            for index, island in enumerate(archipelago.islands)
            if not archipelago.is_done(index) and not island.record.dormant
        }
        self.holdings = Holdings(free, {each.island for each in stored.islands if each.dormant})
        self.speeds, self.balanced_at = Speeds(), now
        self._granted: dict[int, _Granted] = {}

    @property
    def spec(self) -> RunSpec:
        return self.archipelago.spec

    @property
    def evaluations(self) -> int:
        return self.archipelago.evaluations

    @property
    def is_held(self) -> bool:
        return bool(self.holdings.held)

    @property
    def awaits_checks(self) -> bool:
        return self.checks.is_busy

    @property
    def _is_crowded(self) -> bool:
        """Then held islands' lists and checkpoints are stored in turn, and only the lists go to
        the front. Their holders still have them if the server is killed."""
        return len(self.holdings.held) > limits.CROWD

    def has_succeeded(self) -> bool:
        return self.archipelago.has_succeeded()

    # Leases

    def holding(self, index: int) -> Holding:
        number = self.archipelago.islands[index].record.lease
        return Holding(self.holdings.slot_of[index].core, self.id, index, number)

    def lend(self, index: int, slot: Slot, number: int, now: float) -> None:
        """Put a free island on a slot."""
        if slot not in self.holdings.held:
            self.speeds.start(slot, now)
        self.holdings.lend(index, slot)
        self.archipelago.begin_lease(index, slot.worker, number)
        self._stopwatch.start(now)

    def note_granted(self, index: int, now: float) -> None:
        """A new lease has been lent. Of one that was taken up again, the age is not known."""
        if self.checks.verifies:
            island = self.archipelago.islands[index]
            counts = island.reached, island.record.tally.evaluations
            self._granted[index] = _Granted(island.record.lease, now, *counts)

    def take_back(self, index: int, now: float, *, reserve_for: float | None = None) -> None:
        """End an island's lease. With `reserve_for`, its holder may yet take it up again."""
        may_return = reserve_for is not None and index not in self.holdings.recalled
        self.archipelago.end_lease(index, may_return=may_return)
        is_done = self.archipelago.is_done(index)
        self.holdings.take_back(index, None if is_done else now + (reserve_for or 0.0))
        if not self.holdings.held:
            self._stopwatch.stop(now)

    # Reports

    def accept(self, report: Report, worker: WorkerState, slot: Slot, now: float) -> int:
        """Take in a report under a valid lease. Credit its evaluations, and return how many."""
        if (granted := self._granted.get(report.island)) and granted.lease == report.number:
            by_generations = (
                report.generation - granted.generation
            ) * self.spec.settings.population
            claimed = max(by_generations, report.tally.evaluations - granted.evaluations)
            if claimed > IMPOSSIBLE_SPEED * (now - granted.time + 0.01):
                self.checks.convict(worker.key)
        gain = self.archipelago.accept(report, worker, is_crowded=self._is_crowded)
        worker.evaluations += gain
        self.speeds.count(slot, gain)
        self._contributions.add(worker.key, gain)
        return gain

    def discard_from(self, worker: str, now: float) -> None:
        self.set_back(worker, now)

    def set_back(self, worker: str, now: float) -> list[int]:
        """Have what a liar claimed done again. Return the islands whose leases must be voided."""
        self._contributions.take_away(worker)
        set_back = self.archipelago.discard_from(worker)
        self.checks.note_all_sent(set_back)
        for index in set_back:
            self.ending.withdraw_if_by_count()
            if self.holdings.is_idle(index) and not self.archipelago.is_done(index):
                self.archipelago.end_lease(index, may_return=False)
                self.holdings.close(index)  # which ends any reservation
                self.holdings.reopen(index, now)
        self.checks.discard_from(worker)
        self.unsaved.status = True
        return [index for index in set_back if index in self.holdings.slot_of]

    # Stopping

    def change_rules(self, spec: RunSpec, now: float) -> None:
        self.archipelago.change_spec(spec)
        self.checks.discard_claims()  # they were made under the old target
        for index in range(self.spec.islands):
            if self.archipelago.is_done(index):
                self.holdings.close(index)
            elif self.holdings.is_idle(index):
                self.holdings.reopen(index, now)

    def rule_met(self, now: float) -> str | None:
        spec, settings, holdings = self.spec, self.spec.settings, self.holdings
        if self.checks.has_claim:
            return None
        if not (holdings.held or holdings.free or self.checks.is_busy):  # a check may reopen one
            by_generations = settings.generations == spec.last_generation(spec.islands - 1)
            return "generations" if by_generations else "evaluations"
        if spec.grows and self.archipelago.evaluations >= (settings.evaluations or math.inf):
            return "evaluations"
        return "seconds" if self._is_out_of_time(now) else None

    def win(self, island: int) -> None:
        self.ending.win(self.archipelago.islands[island].reached)

    # What is shown and stored

    def status(self, now: float) -> RunStatus:
        archipelago, ending = self.archipelago, self.ending
        total, generations = archipelago.totals(), ending.winning_generation
        return self._status_with(
            now,
            is_waiting=bool(self.holdings.free) and not self.is_held,
            generations=archipelago.fewest_generations() if generations is None else generations,
            evaluations=total.evaluations,
            reevaluations=total.reevaluations + self.checks.reevaluations,
            failures=total.failures,
            migrations=total.migrations,
            remote_migrations=total.remote,
            migrants_offered=total.offered,
            migrants_accepted=total.accepted,
            lag=total.lag / total.remote if total.remote else None,
            convergence=archipelago.best_measure(),
            kinds=archipelago.yields(),
            workers=len({slot.worker for slot in self.holdings.held}),
        )

    def needs_early_commit(self, now: float) -> bool:
        """Whether to store a young run early, so that a short one has a history too.

        That would show nothing new if its front had to wait for verification.
        """
        is_shown = not self.checks.verifies and not self._status.is_step
        return is_shown and self._stopwatch.read(now) > 1.5 * self._status.seconds

    def take_change(self, now: float) -> RunChange:
        candidates = self.checks.take_sound(self.archipelago.evaluations)
        self._status = self.status(now)
        islands = self.archipelago.islands
        unsaved = self.unsaved.take(self.holdings.slot_of if self._is_crowded else ())
        return RunChange(
            status=msgspec.structs.replace(self._status),
            spec=self.spec,
            spec_changed=unsaved.spec,
            islands=[msgspec.structs.replace(islands[i].record) for i in unsaved.records],
            edges=unsaved.edges,
            lists={i: islands[i].migrants for i in unsaved.lists},
            checkpoints={i: islands[i].checkpoint for i in unsaved.checkpoints},
            candidates=candidates,
            awake=len(islands) - len(self.holdings.dormant),
            front_evaluations=min(self.checks.front_evaluations, self.evaluations),
            contributions=self._contributions.take_changed(),
        )
