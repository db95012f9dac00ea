"""Which slot holds which island."""

from collections import Counter
from collections.abc import Callable

from skerry.server.rules.effects import Outbox
from skerry.server.rules.islands import exchanges
from skerry.server.rules.islands.growth import fit_to_cores
from skerry.server.rules.islands.leases import Leases
from skerry.server.rules.islands.placement import Loads
from skerry.server.rules.islands.run import IslandRun
from skerry.server.rules.released import spec_for
from skerry.server.rules.run import RECALL_SECONDS
from skerry.server.rules.scheduler import Scheduler
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics import limits
from skerry.shared.protocol.messages import Exchange, Hello, Release, Reply
from skerry.shared.protocol.sizes import check_push

BALANCE_SECONDS = 1.0
#: These are seconds for each worker. Both look at all of them, so a crowd gets them less often.
PLACING_SECONDS, CROWD_BALANCE_SECONDS = 2e-4, 3e-3

#: Balancing waits while more of a run than this is kept for holders who may return. It cannot wait
#: for all of them: in a crowd, someone has always just left.
RESERVED_SHARE = 0.1

#: Workers are asked to space out their exchanges so that, together, they stay below this.
EXCHANGES_PER_SECOND = 1500


class IslandScheduler(Scheduler[IslandRun]):
    def __init__(self, boot: int, workers: dict[str, WorkerState], outbox: Outbox) -> None:
        super().__init__(workers, outbox)
        self._leases = Leases(boot, workers, outbox)
        self._placed_at = 0.0

    def add(self, run: IslandRun, now: float) -> None:
        self.runs[run.id] = run

    def adopt(self, worker: WorkerState, hello: Hello, now: float) -> None:
        offers = dict.fromkeys(hello.holding)
        void = [o for o in offers if not self._leases.adopt(self.runs.get(o.run), worker, o, now)]
        if void:
            self._outbox.send(worker.key, Release(void))
        for run in {each.run for each in offers.keys() - void} & hello.worked.keys():
            self.runs[run].make_up(hello.worked[run], now)

    def vacate(self, slot: Slot, now: float, reserve_for: float | None = None) -> None:
        for run in self.runs.values():
            self._leases.vacate(run, slot, now, reserve_for)

    def void(self, run: int, worker: WorkerState, now: float) -> None:
        holdings, slots = self.runs[run].holdings, (Slot(worker.key, c) for c in worker.ready)
        self._leases.void(self.runs[run], [i for slot in slots for i in holdings.on(slot)], now)

    def recall_from(self, worker: WorkerState, now: float) -> None:
        """Ask a worker for all its islands."""
        slots = [Slot(worker.key, core) for core in worker.ready]
        for run in self.runs.values():
            self._leases.recall(run, [i for slot in slots for i in run.holdings.on(slot)], now)

    def discard_from(self, run: int, worker: str, now: float) -> None:
        """Whoever holds an island after a liar counts on from its claim, and must begin anew."""
        self._leases.void(self.runs[run], self.runs[run].set_back(worker, now), now)

    def recall(self, run: int, now: float) -> None:
        self._leases.recall(self.runs[run], self.runs[run].holdings.all_held(), now)

    def expire(self, now: float) -> None:
        for run in self.runs.values():
            recalled = run.holdings.recalled
            overdue = [index for index, at in recalled.items() if now - at > RECALL_SECONDS]
            for index in overdue:
                run.speeds.penalise(run.holdings.slot_of[index], now)
            self._leases.void(run, overdue, now)

    def hand_out(self, now: float) -> None:
        if now - self._placed_at >= PLACING_SECONDS * (len(self._workers) - 10):
            self._placed_at = now
            for run in self.runs.values():
                if not run.ending.is_decided and not run.checks.has_claim:
                    self._place(run, now)

    def message_room(self, worker: WorkerState) -> int:
        """Return how many bytes a worker can have to say of its islands."""
        slots, room = [Slot(worker.key, core) for core in worker.ready], 0
        for run in self.runs.values():
            islands = sum(len(run.holdings.held.get(slot, ())) for slot in slots)
            room += islands * 3 * run.archipelago.island_bytes
            if run.spec.problem.source.kind != "built-in":
                room += sum(slot in run.holdings.held for slot in slots) * 3 * limits.FOUND_BYTES
        return room

    def exchange(
        self, worker: WorkerState, exchange: Exchange, now: float, then: Callable[[IslandRun], None]
    ) -> None:
        """Answer an exchange. `then` is called with each run, once its push is taken in."""
        pushes = [(push, self.runs.get(push.run)) for push in exchange.pushes]
        for push, run in pushes:
            if run:
                check_push(push, spec_for(worker, run.spec))
        reply = Reply(pause=len(self._workers) / EXCHANGES_PER_SECOND)
        void, room = [], limits.BATCH_BYTES
        for push, run in pushes:
            void += exchanges.take_reports(run, push, worker, self._leases, now)
            if run:
                pull, room = exchanges.pull(run, push, worker, room)
                if pull.lists or pull.links:
                    reply.pulls.append(pull)
                then(run)
        if void:
            self._outbox.send(worker.key, Release(void))
        self._outbox.send(worker.key, reply)

    def _place(self, run: IslandRun, now: float) -> None:
        period = max(BALANCE_SECONDS, CROWD_BALANCE_SECONDS * len(self._workers))
        holdings, may_balance = run.holdings, now - run.balanced_at >= period
        if not may_balance and not holdings.unreserved(now):
            return
        willing = (worker for key, worker in self._workers.items() if key not in run.declines)
        slots = [Slot(w.key, core) for w in willing if w.takes_work for core in w.ready]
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
