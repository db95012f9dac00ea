"""An active run: its parts, and the steps that change several of them together."""

import math

import msgspec

from skerry.server.records import RunChange, StoredRun, described
from skerry.server.rules.archipelago import Archipelago
from skerry.server.rules.checks import CheckQueue
from skerry.server.rules.contributions import Contributions
from skerry.server.rules.declines import Declines
from skerry.server.rules.ending import Ending
from skerry.server.rules.holdings import Holdings
from skerry.server.rules.speeds import Speeds
from skerry.server.rules.stopwatch import Stopwatch
from skerry.server.rules.unsaved import Unsaved
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.protocol.control import RunStatus, State
from skerry.shared.protocol.messages import Holding, Report
from skerry.shared.protocol.runspec import RunSpec


class RunState:
    def __init__(self, stored: StoredRun, now: float, reserved_until: float, verify: bool) -> None:
        """Until `reserved_until`, an island that was stored as held is kept for its holder."""
        self.id, self.code, self._status = stored.status.run, stored.code, stored.status
        self.unsaved = Unsaved(status=True)
        tallies = [record.tally for record in stored.islands]
        by_server = stored.status.reevaluations - sum(tally.reevaluations for tally in tallies)
        self.checks = CheckQueue(verify, sum(t.evaluations for t in tallies), max(0, by_server))
        self.archipelago = archipelago = Archipelago(stored, self.checks, self.unsaved)
        self.first_failure = None
        # A run in which every evaluation failed has nothing to go on from, and begins again.
        if stored.status.state != "failed" or archipelago.has_succeeded():
            archipelago.restore_populations(stored)
            self.first_failure = stored.status.first_failure
        free = {
            index: reserved_until if island.record.worker else now
            for index, island in enumerate(archipelago.islands)
            if not archipelago.is_done(index) and not island.record.dormant
        }
        self.holdings = Holdings(free, {each.island for each in stored.islands if each.dormant})
        self.speeds, self.balanced_at = Speeds(), now
        self.declines, self.ending = Declines(), Ending()
        self._stopwatch = Stopwatch(stored.status.seconds)
        self._contributions = Contributions(stored.contributions)

    @property
    def spec(self) -> RunSpec:
        return self.archipelago.spec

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

    def take_back(self, index: int, now: float, *, reserve_for: float | None = None) -> None:
        """End an island's lease. With `reserve_for`, its holder may yet take it up again."""
        may_return = reserve_for is not None and index not in self.holdings.recalled
        self.archipelago.end_lease(index, may_return=may_return)
        is_done = self.archipelago.is_done(index)
        self.holdings.take_back(index, None if is_done else now + (reserve_for or 0.0))
        if not self.holdings.held:
            self._stopwatch.stop(now)

    # Reports

    def accept(self, report: Report, worker: WorkerState, slot: Slot) -> None:
        """Take in a report under a valid lease, and credit its evaluations."""
        gain = self.archipelago.accept(report, worker)
        worker.evaluations += gain
        self.speeds.count(slot, gain)
        self._contributions.add(worker.key, gain)

    def discard_from(self, worker: str, now: float) -> None:
        """Forget all that a worker wrote. An island that it had finished has to be done again."""
        for index in self.archipelago.discard_from(worker):
            if self.holdings.is_idle(index) and not self.archipelago.is_done(index):
                self.archipelago.end_lease(index, may_return=False)
                self.holdings.close(index)  # which ends any reservation
                self.holdings.reopen(index, now)
        self.checks.discard_from(worker)
        self.unsaved.status = True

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
        """Return the stopping rule that is met, of those that can be told from here."""
        spec, settings, holdings = self.spec, self.spec.settings, self.holdings
        if self.checks.has_claim:
            return None
        if not (holdings.held or holdings.free or self.checks.is_busy):  # a check may reopen one
            by_generations = settings.generations == spec.last_generation(spec.islands - 1)
            return "generations" if by_generations else "evaluations"
        if spec.grows and self.archipelago.evaluations >= (settings.evaluations or math.inf):
            return "evaluations"
        return "seconds" if self._stopwatch.read(now) >= (settings.seconds or math.inf) else None

    @property
    def only_awaits_checks(self) -> bool:
        return self.checks.is_busy and not self.holdings.held and not self.ending.is_complete

    def win(self, island: int) -> None:
        self.ending.win(self.archipelago.islands[island].reached)

    def fail(self, why: str) -> None:
        """The first line is the reason; any more tell of the first failed evaluation."""
        reason, _, details = why.partition("\n")
        self.ending.decide("failed", reason)
        self.first_failure = details or self.first_failure

    # What is shown and stored

    def status(self, now: float) -> RunStatus:
        archipelago, ending = self.archipelago, self.ending
        total, generations = archipelago.totals(), ending.winning_generation
        status = msgspec.structs.replace(
            self._status,
            state=self._state(),
            reason=ending.reason if ending.is_complete else None,
            generations=archipelago.fewest_generations() if generations is None else generations,
            evaluations=total.evaluations,
            reevaluations=total.reevaluations + self.checks.reevaluations,
            failures=total.failures,
            first_failure=self.first_failure,
            migrations=total.migrations,
            remote_migrations=total.remote,
            migrants_offered=total.offered,
            migrants_accepted=total.accepted,
            lag=total.lag / total.remote if total.remote else None,
            convergence=archipelago.best_measure(),
            seconds=self._stopwatch.read(now),
            workers=len({slot.worker for slot in self.holdings.held}),
            declined=self.declines.shown(),
        )
        return described(status, self.spec) if self.unsaved.spec else status

    def _state(self) -> State:
        if self.ending.state is None:
            return "queued" if self.holdings.free and not self.holdings.held else "running"
        return self.ending.state if self.ending.is_complete else "running"

    def needs_early_commit(self, now: float) -> bool:
        """Whether to store a young run early, so that a short one has a history too.

        That would show nothing new if its front had to wait for verification.
        """
        is_shown = not self.checks.verifies and not self._status.is_step
        return is_shown and self._stopwatch.read(now) > 1.5 * self._status.seconds

    def take_change(self, now: float) -> RunChange:
        """Return what is new since the last call. Nothing in it changes afterwards."""
        candidates = self.checks.take_sound(self.archipelago.evaluations)
        self._status = self.status(now)
        islands, unsaved = self.archipelago.islands, self.unsaved.take()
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
            front_evaluations=self.checks.front_evaluations,
            contributions=self._contributions.take_changed(),
        )
