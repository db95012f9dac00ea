"""Routing between the server and a worker's cores. No socket, pipe or clock in here.

The worker keeps one exchange in flight. What its cores push meanwhile goes out together in the
next, and an exchange that a lost connection left unanswered is sent again.
"""

from collections import defaultdict, deque
from collections.abc import Callable

from msgspec.structs import replace

from skerry.shared.basics import limits
from skerry.shared.protocol.messages import (
    FEATURES,
    LASTING,
    SOLVERS,
    Assign,
    CoreDown,
    CoreUp,
    Decline,
    Exchange,
    Fetch,
    Fetched,
    FilesReady,
    Grant,
    Hello,
    Holding,
    Piece,
    Recall,
    Receipt,
    Release,
    Reply,
    Results,
    RollCall,
    ServerMessage,
    Weights,
    Welcome,
    Withdraw,
    WorkerMessage,
)
from skerry.shared.protocol.sizes import push_bytes
from skerry.worker.rules.held import Kept
from skerry.worker.rules.pipes import Idle, TimedReply, ToCore, Working
from skerry.worker.rules.point_relay import PointRelay

CoreNews = CoreUp | CoreDown | Exchange | Decline | Results | Working | Idle


class Relay:
    """Owns a worker's leases on islands, and its cores' messages until the server has them.

    Its `points` does the same for points.
    """

    def __init__(
        self,
        worker: str,
        name: str,
        cores: int,
        to_core: Callable[[int, ToCore], None],
        start: int = 0,
    ) -> None:
        """`worker` and `start` are as in `Hello`."""
        self._identity, self._to_core, self._start = (worker, name, cores), to_core, start
        self.kept_of: Callable[[str], list[Kept]] = lambda grid: []  # what is on the disk
        self.pieces: deque[FilesReady | Fetch | Piece] = deque()  # to be sent on this connection
        self._weights = Weights({})
        self.grid = ""  # names the server's database
        self._ready: set[int] = set()  # as far as the server has been told
        self.holding: set[Holding] = set()
        self.points = PointRelay(cores, to_core)
        self._waiting: deque[tuple[int, CoreUp | CoreDown | Exchange | Decline]] = deque()
        self._in_flight: list[tuple[int, Exchange]] | None = None
        self._sent_at = 0.0
        self._idle: set[int] = set()  # cores whose islands are done, or wait for the server
        self._worked: dict[int, float] = {}  # as in `Hello`

    @property
    def is_drained(self) -> bool:
        """Whether the server has answered all that the cores have said."""
        return not self._waiting and not self._in_flight and self.points.is_drained

    def runs(self) -> set[int]:
        """Return the runs that some core holds islands of, or has open for points."""
        return {lease.run for lease in self.holding} | self.points.runs()

    def island_runs(self, core: int) -> set[int]:
        return {lease.run for lease in self.holding if lease.core == core}

    def runs_at_work(self, core: int) -> set[int]:
        """Return the runs of which a core has an island or a point that it is to go on with."""
        solves = (each for each in self.points.on_core(core) if each.state == "running")
        islands = set() if core in self._idle else self.island_runs(core)
        return islands | {each.point.run for each in solves}

    def note_offline(self, seconds: float) -> None:
        """Some time has passed with no connection. The next `hello` tells of the work in it."""
        for run in set[int]().union(*map(self.runs_at_work, range(self._identity[2]))):
            self._worked[run] = min(self._worked.get(run, 0.0) + seconds, limits.MAX_SECONDS)

    def turn_to(self, grid: str) -> None:
        """Work for a database. Its run 1 is not that of any other."""
        if grid != self.grid:
            self.from_server(Release(list(self.holding)), 0.0)
            self.points.restore(self.kept_of(grid))
            for _, message in self._waiting:
                if isinstance(message, Exchange):
                    message.pushes = []
        self.grid = grid

    def begin_anew(self, worker: str, start: int) -> None:
        """With the next `hello`, the server forgets which runs we have declined."""
        self._identity, self._start = (worker, *self._identity[1:]), start

    @property
    def has_unsent_declines(self) -> bool:
        return any(isinstance(message, Decline) for _, message in self._waiting)

    def is_in_use(self, core: int) -> bool:
        """Whether a core has an island, or a run of points that has not ended."""
        return bool(self.island_runs(core)) or self.points.is_open(core)

    def hello(self) -> Hello:
        """Begin a connection, offering the islands and points that are still here."""
        self._waiting.extendleft(reversed(self._in_flight or []))
        self._in_flight = None
        self.pieces.clear()
        state = sorted(self._ready), self.grid, list(self.holding)
        features, points = [*FEATURES, LASTING, SOLVERS], self.points.offer()
        return Hello(*self._identity, *state, features, points, self._start, self._worked)

    def from_core(self, core: int, message: CoreNews) -> None:
        if isinstance(message, Results):
            self.points.from_core(message)
            return
        if isinstance(message, Working):
            self.points.note(message)
            return
        if isinstance(message, Idle):
            self._idle.add(core)
            return
        self._idle.discard(core)
        if isinstance(message, CoreDown):
            running = (e.point.number for e in self.points.on_core(core) if e.state == "running")
            message = replace(message, solving=next(running, 0))
            self.points.core_is_down(core, has_crashed=message.has_crashed)
        elif isinstance(message, CoreUp) and self._weights.weights:
            self._to_core(core, self._weights)
        elif isinstance(message, Decline):
            self.points.withdraw(message.run)
        self._waiting.append((core, message))

    def next_for_server(self, now: float) -> WorkerMessage | None:
        """Return the next message to send, if one may be sent now."""
        if news := self.points.next_for_server(now):  # before any notice that would void them
            return news
        return self._next_of_cores(now) or (self.pieces.popleft() if self.pieces else None)

    def _next_of_cores(self, now: float) -> WorkerMessage | None:
        if self._in_flight is not None:
            return None
        batch: list[tuple[int, Exchange]] = []
        size = 0
        while self._waiting:
            core, message = self._waiting[0]
            if not isinstance(message, Exchange):
                if batch:
                    break
                return self._pass_on_notice()
            size += sum(map(push_bytes, message.pushes))
            if batch and size > limits.BATCH_BYTES:
                break
            batch.append((core, message))
            self._waiting.popleft()
        if not batch:
            return None
        self._in_flight, self._sent_at = batch, now
        return Exchange([push for _, exchange in batch for push in exchange.pushes])

    def from_server(self, message: ServerMessage, now: float) -> None:
        match message:
            case Welcome():
                self.turn_to(message.grid)
                self._worked = {}
                self.points.welcome(server_lasts=LASTING in message.features, pause=message.pause)
                self._weigh(Weights({}))
            case Weights():
                self._weigh(message)
            case RollCall():
                self.points.roll_call()
            case Fetched():
                self.points.fetched(message.digest)
            case Grant(core=core, run=run):
                if self._is_alive(core):
                    new = {(core, run, lease.island): lease.number for lease in message.leases}
                    # A lease that crossed our notice of a crash is void, and this replaces it.
                    self.holding = {e for e in self.holding if (e.core, e.run, e.island) not in new}
                    self.holding.update(Holding(*place, number) for place, number in new.items())
                    self._to_core(core, message)
            case Recall() | Release():
                by_core = defaultdict(list)
                for lease in message.leases:
                    by_core[lease.core].append(lease)
                for core, leases in by_core.items():
                    self._to_core(core, type(message)(leases))
                if isinstance(message, Release):
                    self.holding.difference_update(message.leases)
            case Assign():
                if self._is_alive(message.core):
                    self.points.assign(message, now)
            case Withdraw():
                self.points.withdraw(message.run)
            case Receipt():
                self.points.forget(message.numbers)
            case Reply():
                self._answer_cores(message, now)

    def _weigh(self, weights: Weights) -> None:
        for core in range(self._identity[2]) if weights != self._weights else ():
            self._to_core(core, weights)
        self._weights = weights

    def _is_alive(self, core: int) -> bool:
        """Whether the process that the server believes in is the one that is running."""
        downs = (each.core for _, each in self._waiting if isinstance(each, CoreDown))
        return core in self._ready and core not in downs

    def _pass_on_notice(self) -> WorkerMessage:
        core, message = self._waiting.popleft()
        if isinstance(message, CoreUp):
            self._ready.add(core)
        elif isinstance(message, Decline):
            self.from_server(Release([h for h in self.holding if h.run == message.run]), 0.0)
        else:
            self._ready.discard(core)
            self.holding = {lease for lease in self.holding if lease.core != core}
        return message

    def _answer_cores(self, reply: Reply, now: float) -> None:
        answered, self._in_flight = self._in_flight or [], None
        for core, exchange in answered:
            self.holding.difference_update(
                Holding(core, push.run, report.island, report.number)
                for push in exchange.pushes
                for report in push.reports
                if report.final
            )
            if self._is_alive(core):
                pulls = [pull for pull in reply.pulls if pull.core == core]
                self._to_core(core, TimedReply(pulls, reply.pause, now - self._sent_at))
