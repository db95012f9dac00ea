"""The islands of one run in one compute process: whose turn it is, and what to tell the server."""

import math
from collections import deque
from copy import copy
from dataclasses import dataclass

from skerry.shared.arrays import Floats
from skerry.shared.messages import Lease, MigrantList, Push, Report, report_bytes
from skerry.shared.problems.problem import Problem
from skerry.shared.rows import to_bytes
from skerry.shared.settings import Settings
from skerry.shared.topology import draw_neighbour
from skerry.worker.board import Board, Posted
from skerry.worker.island import Island, Method

#: A turn works on at most this many genes, so that a large island cannot hold up messages.
GENES_PER_TURN = 2_000_000

#: A new run exchanges after every round for this long. Some runs are over in 20 ms, and would
#: otherwise end before the first migrant had crossed the network.
WARM_UP_SECONDS = 0.25

#: A complete graph up to this size is pulled whole; of a larger one, the next few draws.
SMALL_COMPLETE_GRAPH = 64
DRAWS_AHEAD = 8

FIRST_CHECKPOINT_SECONDS = 0.5


@dataclass(slots=True)
class Held:
    """A lease, and what the server has been told of it."""

    lease: Lease
    last_generation: float
    has_neighbours: bool
    island: Island | None = None  # made at its first turn
    unsent: Floats | None = None  # the island's newest list, until it is pushed
    reported: int = -1  # generation
    saved: int = -1  # generation
    saved_at: float = 0.0


class Shard:
    def __init__(self, problem: Problem, settings: Settings, now: float) -> None:
        self._problem, self._board = problem, Board(problem)
        self.apply(settings)
        self.held: dict[int, Held] = {}
        self._queue: deque[Held] = deque()
        self._returning: deque[Held] = deque()
        self._remote: list[int] = []  # neighbours elsewhere, if they are few enough to list
        self._last_pulled: list[int] = []
        self.has_remote = False
        self.began = self.pushed_at = now
        self._warm_until = now
        self.busy = 0.0  # seconds of computing, for sharing the core fairly
        self._turn_seconds = math.inf
        self._turns, self._turns_sent, self._turns_answered = 0, 0, -(10**9)

    def apply(self, settings: Settings) -> None:
        """Use the run's newest settings: `extend` changes its stopping rules."""
        self._settings, self._method = settings, Method(self._problem, settings)
        self._done: set[int] = set()  # islands that ended here: their lists are final
        self._longest_turn = max(1, GENES_PER_TURN // (settings.population * self._problem.n_var))

    def add(self, leases: list[Lease], now: float) -> None:
        self.drop([lease.island for lease in leases])
        for lease in leases:
            last = self._settings.last_generation(lease.island)
            linked = self._settings.islands > 1 and lease.neighbours != []
            held = Held(lease, math.inf if last is None else last, linked, saved_at=now)
            held.has_neighbours &= self._settings.migrants > 0
            self.held[lease.island] = held
            self._queue.append(held)
            if lease.checkpoint is None and now - self.began < WARM_UP_SECONDS:
                self._warm_until = self.began + WARM_UP_SECONDS
        self._find_remote()

    def drop(self, islands: list[int]) -> list[Held]:
        """Stop evolving islands, and return those that were here."""
        dropped = [self.held.pop(island) for island in islands if island in self.held]
        if dropped:
            self._queue = deque(held for held in self._queue if held.lease.island in self.held)
            self._find_remote()
        return dropped

    def hand_back(self, islands: list[int]) -> None:
        """Stop evolving islands, and put their final reports in the next push."""
        self._returning.extend(self.drop(islands))

    @property
    def is_empty(self) -> bool:
        return not self.held and not self._returning

    def wakes_at(self) -> float:
        """Return the time from which an island may take a turn, if no reply comes first."""
        unanswered = self._turns - self._turns_answered
        if not self._queue:
            return math.inf
        if self.has_remote and self._settings.exchange == "wait" and unanswered:
            return math.inf
        if self.has_remote and unanswered >= len(self._queue):
            return self._warm_until
        return -math.inf

    def is_urgent(self, now: float) -> bool:
        """Whether a push should go out as soon as it can."""
        return bool(self._returning) or (bool(self._queue) and self.wakes_at() > now)

    def take_turn(self, now: float) -> None:
        """Give the next island one epoch, or as much of one as fits in a turn."""
        held, method = self._queue[0], self._method
        self._queue.rotate(-1)
        self._turns += 1
        index, island = held.lease.island, held.island
        if island is None:
            island = held.island = Island(method, held.lease)

        epoch, into_epoch = divmod(island.generation, method.interval)
        left = held.last_generation - island.generation
        if left > 0:
            if into_epoch == 0 and held.has_neighbours:
                self._migrate(island, self._neighbour(held, epoch), held.lease, now)
            island.evolve(int(min(method.interval - into_epoch, self._longest_turn, left)))
            if island.generation % method.interval == 0:
                if held.has_neighbours:
                    held.unsent = island.select()
                    self._board.post_own(index, island.generation, held.unsent)
                target = self._settings.target
                if target is not None and island.convergence() < target:
                    self.hand_back([index, *self.held])
        if island.generation >= held.last_generation and index in self.held:
            self._done.add(index)
            self._returning.append(self.held.pop(index))
            self._queue.pop()

    def account(self, seconds: float, turns: int) -> None:
        self.busy += seconds
        self._turn_seconds = max(seconds / turns, 1e-6)

    def push(self, core: int, run: int, now: float, room: int, *, save_all: bool) -> Push:
        """Report what has changed, until `room` bytes are used, and ask for neighbours' lists."""
        reports: list[Report] = []
        while self._returning and room > 0:
            reports.append(self._report(self._returning.popleft(), now, save=True, final=True))
            room -= report_bytes(reports[-1])
        # Early checkpoints come sooner, so that the front fills quickly.
        wait = max(FIRST_CHECKPOINT_SECONDS, (now - self.began) / 2)
        due = now - min(wait, self._settings.checkpoint_interval)
        for held in sorted(self.held.values(), key=lambda held: held.reported):
            if held.island is not None and room > 0:
                generation = held.island.generation
                save = generation != held.saved and (save_all or held.saved_at <= due)
                if save or generation != held.reported:
                    reports.append(self._report(held, now, save=save, final=False))
                    room -= report_bytes(reports[-1])
        self._turns_sent, self.pushed_at = self._turns, now
        wanted = [(island, self._board.generation_of(island)) for island in self._wanted()]
        return Push(core, run, reports, wanted)

    def answered(self) -> None:
        """The reply to the last push has come."""
        self._turns_answered = self._turns_sent

    def receive(self, lists: list[MigrantList], fetched: float) -> None:
        for pulled in lists:
            if pulled.island not in self.held:
                self._board.post_remote(pulled, fetched)
        if lists:
            self._last_pulled = [pulled.island for pulled in lists]

    def _neighbour(self, held: Held, epoch: int) -> int:
        lease, settings = held.lease, self._settings
        return draw_neighbour(
            settings.seed or 0, lease.island, epoch, lease.neighbours, settings.islands
        )

    def _migrate(self, island: Island, neighbour: int, lease: Lease, now: float) -> None:
        posted: Posted | None = self._board.lists.get(neighbour)
        if lease.neighbours is None and not self._remote and neighbour not in self.held:
            # A large complete graph: the island may have run past the draws that were pulled
            # for it. Any freshly pulled list is a random neighbour's, too.
            fresh = self._last_pulled
            if fresh and neighbour not in fresh:
                posted = self._board.lists.get(fresh[neighbour % len(fresh)])
        if posted is not None:
            island.take_in(posted.rows)
            if posted.fetched is not None:
                island.tally.remote += 1
                if self._settings.exchange == "overlap":
                    epoch_seconds = self._turn_seconds * len(self._queue)
                    island.tally.lag += max(0, int((now - posted.fetched) / epoch_seconds))

    def _find_remote(self) -> None:
        linked = [held.lease.neighbours for held in self.held.values() if held.has_neighbours]
        count, here = self._settings.islands, self.held.keys() | self._done
        if linked and linked[0] is None:
            everyone = range(count) if count <= SMALL_COMPLETE_GRAPH else range(0)
            self._remote = [island for island in everyone if island not in here]
            self.has_remote = len(here) < count
        else:
            nearby = {island for neighbours in linked for island in neighbours or ()}
            self._remote = sorted(nearby - here)
            self.has_remote = bool(self._remote)

    def _wanted(self) -> list[int]:
        if not self.has_remote:
            return []
        waits = self._settings.exchange == "wait"
        if self._remote and not waits:
            return self._remote
        wanted: set[int] = set()
        for held in [self._queue[0]] if waits else self._queue:
            if held.has_neighbours:
                state = held.island or held.lease.checkpoint
                epoch = (state.generation if state else 0) // self._method.interval
                ahead = range(epoch, epoch + (1 if waits else DRAWS_AHEAD))
                wanted.update(self._neighbour(held, later) for later in ahead)
        return sorted(wanted - self.held.keys())

    def _report(self, held: Held, now: float, *, save: bool, final: bool) -> Report:
        lease, island = held.lease, held.island
        if island is None:
            generation = lease.checkpoint.generation if lease.checkpoint else 0
            return Report(lease.island, lease.number, generation, lease.tally, final=final)
        report = Report(lease.island, lease.number, island.generation, copy(island.tally))
        report.final, held.reported = final, island.generation
        if held.unsent is not None:
            report.migrants, held.unsent = to_bytes(held.unsent), None
        if save:
            report.checkpoint, report.convergence = island.checkpoint(), island.convergence()
            held.saved, held.saved_at = island.generation, now
        return report
