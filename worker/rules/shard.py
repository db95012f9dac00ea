"""The islands of one run in one compute process: whose turn it is, and what to tell the server."""

import math
from collections import deque
from copy import copy
from dataclasses import dataclass

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.trial_run import FAILURES_TO_GIVE_UP
from skerry.shared.evolution.topologies.graph import draw_neighbour
from skerry.shared.layout.rows import to_bytes
from skerry.shared.protocol.messages import Lease, Pull, Push, Report
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.sizes import list_fits, report_bytes
from skerry.worker.island import JOINED_ROWS, Island, Method
from skerry.worker.objective import Objective
from skerry.worker.rules.cache import ListCache

#: A new run exchanges after every round for this long. Some runs are over in 20 ms, and would
#: otherwise end before the first migrant had crossed the network.
WARM_UP_SECONDS = 0.25

#: A complete graph up to this size is pulled whole; of a larger one, the next few draws.
SMALL_COMPLETE_GRAPH = 64
DRAWS_AHEAD = 8

FIRST_CHECKPOINT_SECONDS = 0.5
#: Between pushes of new points for the front: this share of the run's age, and at least so long.
FOUND_SHARE, FOUND_SECONDS = 0.25, 0.5


@dataclass(slots=True, eq=False)
class HeldIsland:
    """A lease, and what the server has been told of it."""

    lease: Lease
    island: Island
    last_generation: float
    saved_at: float
    has_neighbours: bool = False
    unsent: Floats | None = None  # the island's newest list, until it is pushed
    reported: tuple[int, int] = (-1, -1)  # generation and evaluations
    saved: int = -1  # generation


class Shard:
    """Owns the islands that one core holds of one run, their turns, and what is still to report."""

    def __init__(self, evaluator: Evaluator, spec: RunSpec, now: float) -> None:
        self._evaluator, self._cache = evaluator, ListCache(evaluator, spec.margins)
        self.spec, self._settings = spec, spec.settings
        self._method = Method(evaluator, spec.settings)
        self.held: dict[int, HeldIsland] = {}
        self._generations_per_turn = spec.generations_per_turn
        self._queue: deque[HeldIsland] = deque()
        self._returning: deque[HeldIsland] = deque()
        self._current: HeldIsland | None = None
        self._done: set[int] = set()  # islands that ended here: their lists are final
        self._remote: list[int] = []  # neighbours elsewhere, if they are few enough to list
        self._last_pulled: list[int] = []
        self.has_remote = False
        self.began = self.pushed_at = self._warm_until = now
        self._found_at = -math.inf
        self.busy = 0.0  # seconds of computing, for sharing the core fairly
        self._turn_seconds = math.inf
        self._turns = self._turns_sent = self._turns_found = 0
        self._turns_answered = -(10**9)  # so that an island that waits does so for the first reply
        self._has_told_failure = self._has_succeeded = False

    def add(self, spec: RunSpec, leases: list[Lease], now: float) -> None:
        """Take on islands. Only the stopping rules and the number of islands may have changed."""
        shapes = [
            (s.problem, s.settings.population, s.settings.n_migrants) for s in (spec, self.spec)
        ]
        if shapes[0] != shapes[1]:
            raise InputError("the server changed the run's problem or population")
        self.spec, self._settings, self._done = spec, spec.settings, set()
        self._generations_per_turn = spec.generations_per_turn
        self.drop([lease.island for lease in leases])
        for lease in {lease.island: lease for lease in leases}.values():
            last = spec.last_generation(lease.island)
            held = HeldIsland(
                lease, Island(self._method, lease), math.inf if last is None else last, now
            )
            self.held[lease.island] = held
            self._queue.append(held)
            if lease.checkpoint is None and now - self.began < WARM_UP_SECONDS:
                self._warm_until = self.began + WARM_UP_SECONDS
        self._find_remote()

    def drop(self, islands: list[int]) -> list[HeldIsland]:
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

    @property
    def is_returning(self) -> bool:
        return bool(self._returning)

    @property
    def is_untouched(self) -> bool:
        """Whether no island has had a turn, so that they might as well be evolved elsewhere."""
        return self._turns == 0 and not self._returning

    def warm_up(self) -> None:
        """Load the problem, as a part of the first island's turn."""
        self._current = self._queue[0]
        self._evaluator.warm_up()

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

    def turns_at_once(self, seconds: float) -> int:
        """Return how many turns may be joined, with the same result, to last about so long."""
        is_whole = self._generations_per_turn >= self._method.interval
        if not (len(self._queue) == 1 and is_whole and self.spec.has_seamless_epochs):
            return 1
        if self._method.is_jitted:  # never by the clock, since the keeper looks at each turn
            return max(1, JOINED_ROWS // (self._settings.population * self._generations_per_turn))
        return 1 if self._method.keeper else max(1, int(seconds / self._turn_seconds))

    def take_turn(self, now: float, joined: int = 1) -> None:
        """Give the next island one epoch, or as much of one as fits in a turn."""
        held = self._current = self._queue[0]
        self._queue.rotate(-1)
        self._turns += joined
        index, island, method = held.lease.island, held.island, self._method
        self._evaluator.tally = island.tally
        if method.keeper:
            method.keeper.island = index
        if not island.is_populated:
            self._populate(held)

        epoch, into_epoch = divmod(island.generation, method.interval)
        left_in_run = held.last_generation - island.generation
        if left_in_run > 0:
            if into_epoch == 0 and held.has_neighbours:
                self._migrate(island, self._neighbour(held, epoch), held.lease, now)
            # A turn of several epochs, with nothing between them, also ends with an epoch.
            in_turn = joined * self._generations_per_turn
            left_in_epoch = max(in_turn, method.interval) - into_epoch
            island.evolve(int(min(left_in_epoch, in_turn, left_in_run)))
            if island.generation % method.interval == 0:
                if held.has_neighbours:
                    held.unsent = island.select()
                    self._cache.put_own(index, island.generation, held.unsent)
                if self._settings.target is not None and self.spec.meets_target(island.measure()):
                    self.hand_back([index, *self.held])
        if island.generation >= held.last_generation and index in self.held:
            self._done.add(index)
            self._returning.append(self.held.pop(index))
            if self._queue[-1] is held:
                self._queue.pop()
            else:  # others have been granted during its turn
                self._queue.remove(held)

    def holds_its_turn(self) -> bool:
        """Whether the island that is having its turn is still ours."""
        return (
            self._current is not None and self.held.get(self._current.lease.island) is self._current
        )

    def check_not_all_failed(self) -> None:
        """Raise `InputError` if many evaluations have been made here, and every one has failed."""
        if self._has_succeeded:
            return
        failures, evaluations = self.counts_here()
        self._has_succeeded = failures < evaluations
        if failures >= FAILURES_TO_GIVE_UP and not self._has_succeeded:
            raise InputError(f"all {failures} evaluations failed", self._first_failure(True))

    def counts_here(self) -> tuple[int, int]:
        """Return the failures and the evaluations of the islands since they came here."""
        failures = evaluations = 0
        for held in (*self.held.values(), *self._returning):
            failures += held.island.tally.failures - held.lease.tally.failures
            evaluations += held.island.tally.evaluations - held.lease.tally.evaluations
        return failures, evaluations

    def account(self, seconds: float, turns: int) -> None:
        self.busy += seconds
        self._turn_seconds = max(seconds / turns, 1e-6)

    def push(
        self, core: int, run: int, now: float, room: int, *, save_all: bool, to_front: bool = True
    ) -> Push:
        """Report what has changed, until `room` bytes are used, and ask for neighbours' lists."""
        reports: list[Report] = []
        keeper, found = self._method.keeper, []
        if keeper and (self._returning or (to_front and (save_all or self._is_found_due(now)))):
            found = keeper.take_found()
            self._found_at, self._turns_found = now, self._turns
        # The server takes points for the front only from a core that holds an island.
        while self._returning and room > 0 and not (keeper and keeper.has_unsent):
            reports.append(self._report(self._returning.popleft(), now, save=True, final=True))
            room -= report_bytes(reports[-1])
        # Early checkpoints come sooner, so that the front fills quickly.
        wait = max(FIRST_CHECKPOINT_SECONDS, (now - self.began) / 2)
        due = now - min(wait, self._settings.checkpoint_interval)
        for held in sorted(self.held.values(), key=lambda held: held.reported):
            island = held.island
            if room > 0 and (island.is_populated or held is self._current):
                save = island.generation != held.saved and (save_all or held.saved_at <= due)
                if save or (island.generation, island.tally.evaluations) != held.reported:
                    reports.append(self._report(held, now, save=save, final=False))
                    room -= report_bytes(reports[-1])
        self._turns_sent, self.pushed_at = self._turns, now
        wanted = [(island, self._cache.generation_of(island)) for island in self._wanted()]
        push = Push(core, run, reports, wanted, found=found)
        if keeper:
            push.has_extras, push.has_unsent = keeper.has_extras, keeper.has_unsent
        if room > 0:
            push.accusation, self._cache.accusation = self._cache.accusation, None
        if not self._has_told_failure:
            push.failure = self._first_failure(any(each.tally.failures for each in reports))
            self._has_told_failure = push.failure is not None
        return push

    def _first_failure(self, has_counted_one: bool) -> str | None:
        """A built-in problem fails in one way only, and its kernels just count how often."""
        if isinstance(evaluator := self._method.evaluator, Objective):
            return evaluator.first_failure()
        return evaluator.cause_of_nan if has_counted_one else None

    def _is_found_due(self, now: float) -> bool:
        """Most points are soon beaten and need not go, but a stall can only be seen by them."""
        gap = min(FOUND_SHARE * (now - self.began), self._settings.checkpoint_interval)
        generations = (self._turns - self._turns_found) * self._generations_per_turn
        window = (self._settings.stall or math.inf) * max(1, len(self.held))
        return now - self._found_at >= max(FOUND_SECONDS, gap) or generations >= window

    def answered(self) -> None:
        """The reply to the last push has come."""
        self._turns_answered = self._turns_sent

    def receive(self, pull: Pull, fetched: float) -> None:
        for pulled in pull.lists:
            if pulled.island not in self.held and list_fits(pulled.rows, self.spec):
                self._cache.put_pulled(pulled, fetched)
        if pull.lists:
            self._last_pulled = [pulled.island for pulled in pull.lists]
        for island, neighbours in pull.links:
            if island in self.held:
                self.held[island].lease.neighbours = neighbours
        if pull.links:
            self._find_remote()

    def _populate(self, held: HeldIsland) -> None:
        saved = held.lease.checkpoint
        if saved is not None:
            rows, _ = self._cache.check(saved.rows, held.lease.seal)
            if self._cache.allows(rows).all():  # false values are mended by now
                held.island.restore(saved, rows)
                return
        held.island.populate()

    def _neighbour(self, held: HeldIsland, epoch: int) -> int:
        lease, settings = held.lease, self._settings
        return draw_neighbour(
            settings.seed or 0, lease.island, epoch, lease.neighbours, self.spec.islands
        )

    def _migrate(self, island: Island, neighbour: int, lease: Lease, now: float) -> None:
        cached = self._cache.lists.get(neighbour)
        if lease.neighbours is None and not self._remote and neighbour not in self.held:
            # A large complete graph: the island may have run past the draws that were pulled
            # for it. Any freshly pulled list is a random neighbour's, too.
            fresh = self._last_pulled
            if fresh and neighbour not in fresh:
                cached = self._cache.lists.get(fresh[neighbour % len(fresh)])
        if cached is not None:
            island.take_in(self._cache.migrants(cached))
            if cached.fetched is not None:
                island.tally.remote += 1
                if self._settings.exchange == "overlap":
                    epoch_seconds = self._turn_seconds * len(self._queue)
                    island.tally.lag += max(0, int((now - cached.fetched) / epoch_seconds))

    def _find_remote(self) -> None:
        for held in self.held.values():
            neighbours = held.lease.neighbours
            is_linked = self.spec.islands > 1 if neighbours is None else bool(neighbours)
            held.has_neighbours = is_linked and self._method.n_migrants > 0
        linked = [held.lease.neighbours for held in self.held.values() if held.has_neighbours]
        count, here = self.spec.islands, self.held.keys() | self._done
        if linked and linked[0] is None:
            everyone = range(count) if count <= SMALL_COMPLETE_GRAPH else range(0)
            self._remote = [island for island in everyone if island not in here]
            self.has_remote = len(here) < count
        else:
            nearby = {island for neighbours in linked for island in neighbours or ()}
            self._remote = sorted(nearby - here)
            self.has_remote = bool(self._remote)

    def _wanted(self) -> list[int]:
        if not self.has_remote or not self._queue:
            return []
        waits = self._settings.exchange == "wait"
        if self._remote and not waits:
            return self._remote
        wanted: set[int] = set()
        for held in [self._queue[0]] if waits else self._queue:
            if held.has_neighbours:
                epoch = held.island.generation // self._method.interval
                ahead = range(epoch, epoch + (1 if waits else DRAWS_AHEAD))
                wanted.update(self._neighbour(held, later) for later in ahead)
        return sorted(wanted - self.held.keys())

    def _report(self, held: HeldIsland, now: float, *, save: bool, final: bool) -> Report:
        lease, island = held.lease, held.island
        report = Report(lease.island, lease.number, island.generation, copy(island.tally))
        report.final, held.reported = final, (island.generation, island.tally.evaluations)
        if held.unsent is not None:
            report.migrants, held.unsent = to_bytes(held.unsent), None
        if save and island.is_populated:
            report.checkpoint, report.convergence = island.checkpoint(), island.measure()
            held.saved, held.saved_at = island.generation, now
        return report
