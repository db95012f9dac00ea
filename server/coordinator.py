"""The rules of the grid: who holds which island, and when a run is over.

There is no socket, database or clock in here. Each event comes with the time, and returns the
effects for the caller to carry out. What is to be stored piles up until `take_changes`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from skerry.server.checks import check_push
from skerry.server.placement import Loads, measure
from skerry.server.records import Changes, StoredRun
from skerry.server.state import RunState, Seat, WorkerState
from skerry.shared import limits
from skerry.shared.control import State, WorkerStatus
from skerry.shared.errors import ProtocolError
from skerry.shared.messages import (
    LEASE_SECONDS,
    CoreDown,
    CoreUp,
    Exchange,
    Grant,
    Hello,
    Holding,
    Lease,
    Pull,
    Push,
    Recall,
    Release,
    Reply,
    Report,
    ServerMessage,
    Welcome,
    checkpoint_bytes,
)
from skerry.shared.runspec import RunSpec

#: How long islands wait for their holder after it was cut off, and after the server's start.
RECONNECT_SECONDS = 2.0
RESTART_SECONDS = 10.0

RECALL_SECONDS = 10.0  # then the lease is void, and the island goes on from its checkpoint
BALANCE_SECONDS = 1.0


class Send(NamedTuple):
    worker: str
    message: ServerMessage


class Disconnect(NamedTuple):
    worker: str
    reason: str


Effect = Send | Disconnect


class Coordinator:
    def __init__(self, grid: str, boot: int, contributions: Mapping[str, int] = {}) -> None:
        """`boot` counts the starts of servers on this database; `grid` names the database."""
        self._grid = grid
        # Numbers from an earlier start are lower, even those that it had no time to store.
        self._first_lease = self._next_lease = boot << 36
        self._contributions = dict(contributions)
        self.runs: dict[int, RunState] = {}
        self.workers: dict[str, WorkerState] = {}
        self._worker_news: dict[str, WorkerStatus | None] = {}
        self._swept_at = 0.0
        self._effects: list[Effect] = []

    # Workers

    def connect(self, key: str, hello: Hello, now: float) -> list[Effect]:
        """A worker has come, or come back. It keeps the offered islands that nobody else has."""
        if any(core >= hello.cores for core in hello.ready):
            raise ProtocolError("a ready core is beyond the number of cores")
        self.disconnect(key, now)
        worker = self.workers[key] = WorkerState(key, hello.name, hello.cores, now)
        worker.ready, worker.evaluations = set(hello.ready), self._contributions.pop(key, 0)
        worker.counted = (now, worker.evaluations)
        self._worker_news[key] = None
        self._send(key, Welcome(self._grid))
        if hello.grid == self._grid:
            refused = [lease for lease in hello.holding if not self._adopt(worker, lease, now)]
            if refused:
                self._send(key, Release(refused))
        return self._take_effects()

    def disconnect(self, key: str, now: float) -> None:
        """A worker's connection has closed."""
        worker = self.workers.get(key)
        if worker is not None:
            for core in worker.ready:
                self._vacate(Seat(key, core), now, reserve_for=RECONNECT_SECONDS)
            del self.workers[key]
            self._contributions[key] = worker.evaluations
            self._worker_news[key] = worker.status(left=True)

    def receive(self, key: str, message: CoreUp | CoreDown | Exchange, now: float) -> list[Effect]:
        """Handle a message, or raise `ProtocolError` and change nothing."""
        worker = self.workers[key]
        if isinstance(message, Exchange):
            self._exchange(worker, message, now)
        elif message.core >= worker.cores:
            raise ProtocolError(f"core {message.core} is beyond the number of cores")
        elif isinstance(message, CoreUp):
            worker.ready.add(message.core)
            self._worker_news[key] = None
        else:
            worker.ready.discard(message.core)
            self._vacate(Seat(key, message.core), now)
        worker.heard_at = now
        return self._take_effects()

    # Runs

    def add_run(self, stored: StoredRun, now: float, *, expect_holders: bool = False) -> None:
        """Start or go on with a run. Its islands are leased at the next `tick`."""
        reserved_until = now + RESTART_SECONDS * expect_holders
        self.runs[stored.status.run] = RunState(stored, now, reserved_until)

    def end_run(self, run_id: int, state: State, now: float) -> list[Effect]:
        """Pause or cancel a run. It takes that state once its islands are back."""
        self._begin_end(self.runs[run_id], state, None, now)
        return self._take_effects()

    def change_rules(self, run_id: int, spec: RunSpec, now: float) -> list[Effect]:
        """Give a run new stopping rules. Its islands come back, and go out again under them."""
        run = self.runs[run_id]
        run.change_spec(spec, now)
        self._recall(run, _held(run), now)
        return self._take_effects()

    def tick(self, now: float) -> list[Effect]:
        """Let time pass: call this several times a second."""
        if now - self._swept_at >= 1.0:
            self._sweep_workers(now)
        for run in self.runs.values():
            self._void(run, [i for i, at in run.recalled.items() if now - at > RECALL_SECONDS], now)
            self._check_rules(run, now)
            if not run.ending:
                self._place(run, now)
        return self._take_effects()

    def take_changes(self, now: float) -> Changes:
        """Return all that is to be stored, and forget the runs that have ended."""
        runs = [run.take_change(now) for run in self.runs.values() if run.is_changed or run.held]
        self.runs = {run.id: run for run in self.runs.values() if not run.has_ended}
        workers = [news or self.workers[key].status() for key, news in self._worker_news.items()]
        self._worker_news = {}
        return Changes(runs, workers)

    # Exchanges

    def _exchange(self, worker: WorkerState, exchange: Exchange, now: float) -> None:
        for push in exchange.pushes:
            if push.run in self.runs:
                check_push(push, self.runs[push.run].spec)
        pulls: list[Pull] = []
        void: list[Holding] = []
        room = limits.BATCH_BYTES
        for push in exchange.pushes:
            run, seat = self.runs.get(push.run), Seat(worker.key, push.core)
            for report in push.reports:
                island = run.islands[report.island] if run else None
                if run and island and (island.seat, island.record.lease) == (seat, report.number):
                    self._accept(run, worker, seat, report, now)
                elif not report.final:
                    void.append(Holding(push.core, push.run, report.island, report.number))
            if run:
                room = _pull(run, push, pulls, room)
                self._check_rules(run, now)
        if void:
            self._send(worker.key, Release(void))
        self._send(worker.key, Reply(pulls))

    def _accept(
        self, run: RunState, worker: WorkerState, seat: Seat, report: Report, now: float
    ) -> None:
        gain = run.accept(report, worker.name)
        worker.evaluations += gain
        run.paces[seat].evaluations += gain
        if report.final:
            self._take_back(run, report.island, now)
            target, value = run.spec.settings.target, report.convergence
            if target is not None and value is not None and value < target and not run.ending:
                run.winner = run.islands[report.island].reached
                run.ending = ("finished", "target")

    # Leases

    def _place(self, run: RunState, now: float) -> None:
        free = [index for index, reserved_until in run.free.items() if reserved_until <= now]
        balance = now - run.balanced_at >= BALANCE_SECONDS and not run.free and not run.recalled
        if not free and not balance:
            return
        seats = [Seat(key, core) for key, worker in self.workers.items() for core in worker.ready]
        if not seats:
            return
        runs_on = Counter(seat for other in self.runs.values() for seat in other.held)
        measure(run, runs_on, now)
        loads = Loads(run, seats, runs_on, now)
        if free:
            for seat, islands in loads.place(free).items():
                self._grant(run, seat, islands, now)
        else:
            self._recall(run, loads.surplus(), now)
            run.balanced_at = now

    def _grant(self, run: RunState, seat: Seat, islands: list[int], now: float) -> None:
        leases: list[Lease] = []
        size = 0
        for index in sorted(islands):
            if size > limits.BATCH_BYTES:
                self._send(seat.worker, Grant(seat.core, run.id, run.spec, leases))
                leases, size = [], 0
            self._next_lease += 1
            self._lend(run, index, seat, self._next_lease, now)
            island, neighbours = run.islands[index], run.topology.neighbours(index)
            tally, saved = island.record.tally, island.checkpoint
            leases.append(Lease(index, self._next_lease, neighbours, tally, saved))
            size += 100 + checkpoint_bytes(saved)
        self._send(seat.worker, Grant(seat.core, run.id, run.spec, leases))

    def _adopt(self, worker: WorkerState, offer: Holding, now: float) -> bool:
        run = self.runs.get(offer.run)
        if run is None or run.ending or offer.island not in run.free:
            return False
        record = run.islands[offer.island].record
        is_current = (record.worker, record.lease) == (worker.key, offer.number)
        is_unstored = record.lease < offer.number < self._first_lease  # granted just before a crash
        if offer.core not in worker.ready or not (is_current or is_unstored):
            return False
        self._lend(run, offer.island, Seat(worker.key, offer.core), offer.number, now)
        return True

    def _lend(self, run: RunState, index: int, seat: Seat, number: int, now: float) -> None:
        run.lend(index, seat, number, now)
        self.workers[seat.worker].islands += 1
        self._worker_news[seat.worker] = None

    def _take_back(
        self, run: RunState, index: int, now: float, reserve_for: float | None = None
    ) -> None:
        seat = run.islands[index].seat
        assert seat is not None
        self.workers[seat.worker].islands -= 1
        self._worker_news[seat.worker] = None
        run.take_back(index, now, reserve_for=reserve_for)

    def _vacate(self, seat: Seat, now: float, reserve_for: float | None = None) -> None:
        for run in self.runs.values():
            for index in sorted(run.held.get(seat, ())):
                self._take_back(run, index, now, reserve_for)
            run.paces.pop(seat, None)

    def _recall(self, run: RunState, islands: Iterable[int], now: float) -> None:
        islands = [index for index in islands if index not in run.recalled]
        run.recalled.update(dict.fromkeys(islands, now))
        self._tell_holders(run, islands, Recall)

    def _void(self, run: RunState, islands: list[int], now: float) -> None:
        self._tell_holders(run, islands, Release)
        for index in islands:
            self._take_back(run, index, now)

    def _tell_holders(
        self, run: RunState, islands: list[int], kind: type[Recall | Release]
    ) -> None:
        leases = defaultdict(list)
        for index in islands:
            seat = run.islands[index].seat
            assert seat is not None
            leases[seat.worker].append(run.holding(index))
        for key, its_leases in leases.items():
            self._send(key, kind(its_leases))

    def _sweep_workers(self, now: float) -> None:
        self._swept_at = now
        for key, worker in list(self.workers.items()):
            since, before = worker.counted
            if now - worker.heard_at > LEASE_SECONDS:
                self.disconnect(key, now)
                self._effects.append(Disconnect(key, f"silent for {LEASE_SECONDS:g} s"))
            elif worker.evaluations > before and now > since:
                worker.speed = (worker.evaluations - before) / (now - since)
                worker.counted = (now, worker.evaluations)
                self._worker_news[key] = None
            elif not worker.islands:
                worker.counted = (now, before)

    # The end of a run

    def _check_rules(self, run: RunState, now: float) -> None:
        settings = run.spec.settings
        if run.ending:
            self._begin_end(run, *run.ending, now)
        elif not run.held and not run.free:
            counted = settings.generations == settings.last_generation(settings.islands - 1)
            self._begin_end(run, "finished", "generations" if counted else "evaluations", now)
        elif settings.seconds is not None and run.seconds(now) >= settings.seconds:
            self._begin_end(run, "finished", "seconds", now)

    def _begin_end(self, run: RunState, state: State, reason: str | None, now: float) -> None:
        run.ending = (state, reason)
        if not run.held:
            run.has_ended = run.is_changed = True
        elif not run.is_recalling_all:
            run.is_recalling_all = True
            self._recall(run, _held(run), now)

    def _send(self, key: str, message: ServerMessage) -> None:
        self._effects.append(Send(key, message))

    def _take_effects(self) -> list[Effect]:
        effects, self._effects = self._effects, []
        return effects


def _held(run: RunState) -> list[int]:
    return sorted(index for islands in run.held.values() for index in islands)


def _pull(run: RunState, push: Push, pulls: list[Pull], room: int) -> int:
    """Add the wanted lists that have changed, the stalest first. Return the room that is left."""
    lists = []
    for index, generation in sorted(push.wanted, key=lambda wanted: wanted[1]):
        migrants = run.islands[index].migrants
        if migrants is not None and migrants.generation != generation and room > 0:
            lists.append(migrants)
            room -= len(migrants.rows)
    if lists:
        pulls.append(Pull(push.core, push.run, lists))
    return room
