"""The rules of the grid: who holds which island, who is believed, and when a run is over.

There is no socket, database or clock in here. Each event comes with the time, and returns the
effects for the caller to carry out. What is to be stored piles up until `take_changes`, and what
is to be verified until `take_checks`.
"""

from collections import Counter
from collections.abc import Iterable

from skerry.server.records import Changes, StoredRun
from skerry.server.rules import exchanges
from skerry.server.rules.checks import Checks, Verdict
from skerry.server.rules.growth import fit_to_cores
from skerry.server.rules.leases import Disconnect, Effect, Leases, Send
from skerry.server.rules.placement import Loads
from skerry.server.rules.run_state import RunState
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared import limits
from skerry.shared.errors import ProtocolError
from skerry.shared.protocol.control import Presence, State, WorkerStatus
from skerry.shared.protocol.messages import (
    LEASE_SECONDS,
    CoreDown,
    CoreUp,
    Decline,
    Exchange,
    Hello,
    Release,
    Reply,
    Welcome,
)
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.text import clipped

#: How long islands wait for their holder after it was cut off, and after the server's start.
RECONNECT_SECONDS = 2.0
RESTART_SECONDS = 10.0

RECALL_SECONDS = 10.0  # then the lease is void, and the island goes on from its checkpoint
BALANCE_SECONDS = 1.0
PLACING_SECONDS = (
    1e-4  # for each worker: placing looks at them all, so a crowd is placed less often
)

#: Balancing waits while more of a run than this is kept for holders who may return. It cannot wait
#: for all of them: in a crowd, someone has always just left.
RESERVED_SHARE = 0.1

#: Workers are asked to space out their exchanges so that, together, they stay below this.
EXCHANGES_PER_SECOND = 1500

#: Unverified, a run with no good evaluation fails when it is broken on this many workers.
BROKEN_WORKERS = 2

QUARANTINE = "this worker reported values that the server could not reproduce, and is quarantined"


class Coordinator:
    def __init__(
        self, grid: str, boot: int, known: Iterable[WorkerStatus] = (), *, private: bool = False
    ) -> None:
        """`boot` counts the starts of servers on this database, and `grid` names the database.

        The workers of a `private` server are its owner's own: they are believed, and no others
        are expected.
        """
        self._grid, self._is_private = grid, private
        self.runs: dict[int, RunState] = {}
        self.workers: dict[str, WorkerState] = {}
        self._leases = Leases(boot, self.workers)
        self._departed = {worker.worker: worker for worker in known}
        self._swept_at = self._placed_at = 0.0

    # Workers

    def connect(self, key: str, hello: Hello, now: float, token: str = "") -> list[Effect]:
        """A worker has come, or come back. It keeps the offered islands that nobody else has."""
        if any(core >= hello.cores for core in hello.ready):
            raise ProtocolError("a ready core is beyond the number of cores")
        self.disconnect(key, now)
        if key in self._departed and self._departed[key].state == "quarantined":
            return [Disconnect(key, QUARANTINE, for_good=True)]
        worker = self.workers[key] = WorkerState(key, hello.name, hello.cores, token, now)
        before = self._departed.pop(key, None)
        worker.ready, worker.evaluations = set(hello.ready), before.evaluations if before else 0
        worker.counted = (now, worker.evaluations)
        self._leases.changed_workers.add(key)
        self._leases.effects.append(Send(key, Welcome(self._grid)))
        offers = dict.fromkeys(hello.holding if hello.grid == self._grid else [])
        void = [o for o in offers if not self._leases.adopt(self.runs.get(o.run), worker, o, now)]
        if void:
            self._leases.effects.append(Send(key, Release(void)))
        return self._take_effects()

    def disconnect(self, key: str, now: float, state: Presence = "left") -> None:
        """A worker's connection has closed."""
        worker = self.workers.get(key)
        if worker is not None:
            wait = RECONNECT_SECONDS if state == "left" else None
            for run in self.runs.values():
                for core in worker.ready:
                    self._leases.vacate(run, Slot(key, core), now, wait)
            self._departed[key] = self.workers.pop(key).status(state)
            self._leases.changed_workers.add(key)

    def message_room(self, key: str) -> int:
        """Return how many bytes a worker can have to say: decoding costs many times as much."""
        slots, room = [Slot(key, core) for core in self.workers[key].ready], limits.PLAIN_BYTES
        for run in self.runs.values():
            islands = sum(len(run.holdings.held.get(slot, ())) for slot in slots)
            room += islands * 3 * run.archipelago.island_bytes
        return room

    def heard(self, key: str, now: float) -> None:
        """Some bytes have come from a worker: a heartbeat, or a part of a long message."""
        if key in self.workers:
            self.workers[key].heard_at = now

    def receive(
        self, key: str, message: CoreUp | CoreDown | Exchange | Decline, now: float
    ) -> list[Effect]:
        """Handle a message, or raise `ProtocolError` and change nothing."""
        worker = self.workers[key]
        if isinstance(message, Exchange):
            self._exchange(worker, message, now)
        elif isinstance(message, Decline):
            if message.run in self.runs:
                self._decline(self.runs[message.run], worker, message, now)
        elif message.core >= worker.cores:
            raise ProtocolError(f"core {message.core} is beyond the number of cores")
        elif isinstance(message, CoreUp):
            worker.ready.add(message.core)
            self._leases.changed_workers.add(key)
        else:
            for run in self.runs.values():
                self._leases.vacate(run, Slot(key, message.core), now)
            worker.ready.discard(message.core)
        worker.heard_at = now
        return self._take_effects()

    # Runs

    def verifies(self, spec: RunSpec) -> bool:
        return spec.settings.verify == "on" or (
            spec.settings.verify == "auto" and not self._is_private
        )

    def add_run(self, stored: StoredRun, now: float, *, expect_holders: bool = False) -> None:
        """Start or go on with a run. Its islands are leased at the next `tick`."""
        reserved_until = now + RESTART_SECONDS if expect_holders else now
        run = self.runs[stored.status.run] = RunState(
            stored, now, reserved_until, self.verifies(stored.spec)
        )
        for worker in self._departed.values():
            if worker.state == "quarantined":  # perhaps while this run was paused
                run.discard_from(worker.worker, now)

    def end_run(
        self, run_id: int, state: State, now: float, reason: str | None = None
    ) -> list[Effect]:
        """Have a run end. It takes that state once its islands are back.

        A pause or a cancel overtakes a finish that is still waiting for the verifier.
        """
        run = self.runs[run_id]
        if not run.ending.is_decided or (run.only_awaits_checks and state != "finished"):
            run.ending.decide(state, reason)
        self._check_rules(run, now)
        return self._take_effects()

    def change_rules(self, run_id: int, spec: RunSpec, now: float) -> list[Effect]:
        """Give a run new stopping rules. Its islands come back, and go out again under them."""
        run = self.runs[run_id]
        run.change_rules(spec, now)
        self._leases.recall(run, run.holdings.all_held(), now)
        return self._take_effects()

    def tick(self, now: float) -> list[Effect]:
        """Let time pass: call this several times a second."""
        if now - self._swept_at >= 1.0:
            self._sweep_workers(now)
        may_place = now - self._placed_at >= PLACING_SECONDS * (len(self.workers) - 10)
        self._placed_at = now if may_place else self._placed_at
        for run in self.runs.values():
            self._void_overdue(run, now)
            self._check_rules(run, now)
            if may_place and not run.ending.is_decided and not run.checks.has_claim:
                self._place(run, now)
        return self._take_effects()

    def take_changes(self, now: float) -> Changes:
        """Return all that is to be stored, and forget the runs that have ended."""
        due = (run for run in self.runs.values() if run.unsaved or run.holdings.held)
        runs = [run.take_change(now) for run in due]
        self.runs = {run.id: run for run in self.runs.values() if not run.ending.is_complete}
        changed, self._leases.changed_workers = self._leases.changed_workers, set()
        workers = [self._departed.get(key) or self.workers[key].status() for key in changed]
        while len(self._departed) > limits.REMEMBERED_WORKERS:
            del self._departed[next(iter(self._departed))]
        return Changes(runs, workers)

    # Verification

    def take_checks(self, run_id: int) -> Checks | None:
        """Return what the verifier is to check next. Answer with `checked` before asking again."""
        run = self.runs[run_id]
        if not run.checks.waiting or run.ending.is_complete:
            return None
        return run.checks.take(run.archipelago.evaluations)

    def checked(self, run_id: int, verdict: Verdict, now: float) -> list[Effect]:
        run = self.runs[run_id]
        winner = run.checks.finish(verdict)
        run.unsaved.status = True
        for key in sorted(verdict.liars):
            self._quarantine(run, key, now)
        if verdict.failure:
            run.fail(verdict.failure)
        elif winner is not None and not run.ending.is_decided:
            run.win(winner)
        self._check_rules(run, now)
        return self._take_effects()

    def _quarantine(self, run: RunState, key: str, now: float) -> None:
        """A person's problem may differ between honest machines, so there the ban is local."""
        if run.spec.problem.source.kind != "built-in":
            if key in self.workers:
                self._decline(run, self.workers[key], Decline(run.id, QUARANTINE), now)
            run.declines.add(key, key, QUARANTINE)
            run.discard_from(key, now)
            return
        if key in self.workers:
            self.disconnect(key, now, "quarantined")
            self._leases.effects.append(Disconnect(key, QUARANTINE, for_good=True))
        elif key in self._departed:
            self._departed[key].state = "quarantined"
            self._leases.changed_workers.add(key)
        for each in self.runs.values():
            each.discard_from(key, now)

    def _decline(self, run: RunState, worker: WorkerState, decline: Decline, now: float) -> None:
        slots = (Slot(worker.key, core) for core in worker.ready)
        self._leases.void(run, [index for slot in slots for index in run.holdings.on(slot)], now)
        reason = run.declines.add(worker.key, worker.name, clipped(decline.reason))
        run.unsaved.status = True
        if self._is_private:
            if run.declines.include_all(self.workers):
                run.fail(reason)
        elif decline.broken and not run.archipelago.has_succeeded():
            broken_on = run.declines.note_broken(worker.key)
            if run.checks.verifies:
                run.checks.doubt_problem()
            elif broken_on >= BROKEN_WORKERS:
                run.fail(reason)

    # The rest

    def _exchange(self, worker: WorkerState, exchange: Exchange, now: float) -> None:
        pushes = [(push, self.runs.get(push.run)) for push in exchange.pushes]
        for push, run in pushes:
            if run:
                exchanges.check_push(push, run.spec)
        reply = Reply(pause=len(self.workers) / EXCHANGES_PER_SECOND)
        void, room = [], limits.BATCH_BYTES
        for push, run in pushes:
            void += exchanges.take_reports(run, push, worker, self._leases, now)
            if run:
                pull, room = exchanges.pull(run, push, worker, room)
                if pull.lists or pull.links:
                    reply.pulls.append(pull)
                self._check_rules(run, now)
        if void:
            self._leases.effects.append(Send(worker.key, Release(void)))
        self._leases.effects.append(Send(worker.key, reply))

    def _void_overdue(self, run: RunState, now: float) -> None:
        recalled = run.holdings.recalled
        overdue = [index for index, at in recalled.items() if now - at > RECALL_SECONDS]
        for index in overdue:
            run.speeds.penalise(run.holdings.slot_of[index], now)
        self._leases.void(run, overdue, now)

    def _place(self, run: RunState, now: float) -> None:
        holdings, may_balance = run.holdings, now - run.balanced_at >= BALANCE_SECONDS
        if not may_balance and not holdings.unreserved(now):
            return
        willing = (worker for key, worker in self.workers.items() if key not in run.declines)
        slots = [Slot(worker.key, core) for worker in willing for core in worker.ready]
        if not slots:
            return
        if run.spec.grows:
            fit_to_cores(run, len(slots), now)
        runs_on = Counter(slot for other in self.runs.values() for slot in other.holdings.held)
        run.speeds.update(holdings.held, runs_on, run.spec.settings.population, now)
        if free := holdings.unreserved(now):
            for slot, islands in Loads(run, slots, runs_on, now).place(free).items():
                self._leases.grant(run, slot, islands, now)
        elif may_balance:
            if len(holdings.free) <= RESERVED_SHARE * run.spec.islands and not holdings.recalled:
                self._leases.recall(run, Loads(run, slots, runs_on, now).surplus(), now)
            run.balanced_at = now

    def _sweep_workers(self, now: float) -> None:
        self._swept_at = now
        for key, worker in list(self.workers.items()):
            since, before = worker.counted
            if now - worker.heard_at > LEASE_SECONDS:
                self.disconnect(key, now)
                self._leases.effects.append(Disconnect(key, f"silent for {LEASE_SECONDS:g} s"))
            elif worker.evaluations > before and now - since > len(self.workers) / 200:
                worker.speed = (worker.evaluations - before) / (now - since)
                worker.counted = (now, worker.evaluations)
                self._leases.changed_workers.add(key)
            elif not worker.islands:
                worker.counted = (now, before)

    def _check_rules(self, run: RunState, now: float) -> None:
        ending = run.ending
        if not ending.is_decided and (rule := run.rule_met(now)):
            ending.decide("finished", rule)
        if not ending.is_decided or ending.is_complete:
            return
        if ending.begin_recall(now):
            self._leases.recall(run, run.holdings.all_held(), now)
        # A pause need not wait long for a slow verifier: the checkpoints are checked on resuming.
        is_recent = ending.seconds_since_recall(now) < RECALL_SECONDS
        may_wait = ending.state == "finished" or (ending.state != "failed" and is_recent)
        if run.holdings.held or (run.checks.is_busy and may_wait):
            return
        evaluations = run.archipelago.evaluations
        if ending.state == "finished" and evaluations and not run.archipelago.has_succeeded():
            run.fail(f"all {evaluations} evaluations failed")
        ending.complete()
        run.unsaved.status = True

    def _take_effects(self) -> list[Effect]:
        effects, self._leases.effects = self._leases.effects, []
        return effects
