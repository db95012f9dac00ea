"""What one compute process does, without its pipes: messages in, turns, exchanges out."""

import math
from collections.abc import Callable, Mapping

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, MissingError
from skerry.shared.basics.text import clipped
from skerry.shared.evaluation.evaluator import INTERRUPTED, Evaluator
from skerry.shared.protocol.messages import (
    Assign,
    Decline,
    Exchange,
    Grant,
    Holding,
    Outcome,
    Recall,
    Receipt,
    Release,
    Reply,
    Results,
    Weights,
    Withdraw,
)
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.sizes import push_bytes
from skerry.worker.hosting import Hosting
from skerry.worker.rules.confined import ConfinedShard
from skerry.worker.rules.pipes import Order, TimedReply, Working
from skerry.worker.rules.point_queue import PointQueue
from skerry.worker.rules.shard import Shard

#: Seconds between exchanges that carry only progress.
PROGRESS_PERIOD = 0.25

#: Large exchanges are spaced out by this many times what they took to put together.
COST_FACTOR = 40.0

IDLE_EVALUATORS = 2


def migration_period(age: float) -> float:
    """Return the seconds between exchanges, for a run that has been here for `age` seconds.

    An exchange costs about a millisecond of processor time in all. A list's age matters in
    proportion to the run's, so the period grows: to 20 ms at once, and then slowly to 50 ms.
    """
    return min(0.05 * age, max(0.02, 0.01 * age), 0.05)


Islands = Shard | ConfinedShard


class _Abandoned(BaseException):
    """What was being evaluated is no longer ours."""


class Core:
    """Owns all the work of one compute process: each run's evaluator, and its islands or points.

    It shares the core between runs by their weights, and keeps at most one exchange in flight.
    """

    def __init__(
        self,
        index: int,
        clock: Callable[[], float],
        poll: Callable[[], None],
        build: Callable[[RunSpec], Evaluator],
        hosting: Hosting | None = None,
    ) -> None:
        """`poll` is called during slow evaluations. It may call any method but `work`."""
        self._hosting, self._weights = hosting or Hosting(), dict[int, float]()
        self._index, self._clock, self._poll, self._build = index, clock, poll, build
        self.shards: dict[int, Islands] = {}
        self._queues: dict[int, PointQueue] = {}  # the one that worked last comes last
        self._finished: list[Outcome] = []
        self.declines: list[Decline] = []  # for the caller to send
        self._evaluators: dict[int, tuple[object, Evaluator]] = {}
        self._working: Islands | PointQueue | None = None
        self._in_flight = False
        self._sent_at = -math.inf
        self._pause = self._cost = 0.0
        self._has_news = self._is_cut_short = False

    def receive(self, message: Order) -> None:
        now = self._clock()
        match message:
            case Grant() | Assign():
                try:
                    if isinstance(message, Grant):
                        self._take(message)
                    else:
                        self._queue(message)
                except InputError as error:
                    self._decline(message.run, error)
            case Withdraw():
                self._close_queue(message.run)
            case Receipt():
                for queue in self._queues.values():
                    queue.drop(set(message.numbers))
            case Weights():
                self._weights = message.weights
            case Recall():
                for run, shard in self.shards.items():
                    shard.hand_back(_current(shard, run, message.leases))
            case Release():
                for run, shard in self.shards.items():
                    shard.drop(_current(shard, run, message.leases))
            case Reply():
                self._in_flight, self._pause = False, min(message.pause, 60.0)
                age = message.round_trip / 2 if isinstance(message, TimedReply) else 0.0
                for pull in message.pulls:
                    if pull.run in self.shards:
                        self.shards[pull.run].receive(pull, now - age)
                for shard in self.shards.values():
                    shard.answered()
        self._forget_empty_shards()

    def work(self, seconds: float, most_turns: float = math.inf) -> int:
        """Give turns to the run that has had the least time. Return how many: 0 if none can."""
        now = start = self._clock()
        runs = self._runs()
        ready = [(each.busy, run) for run, each in runs.items() if each.wakes_at() <= now]
        if not ready:
            return 0
        run, turns = min(ready)[1], 0
        shard = self._working = runs[run]
        try:
            if isinstance(shard, Shard) and shard.is_untouched:
                shard = self._working = self._placed(run, shard)
            at_once = shard.turns_at_once(seconds / 2)
            while turns == 0 or (now - start < seconds and turns < most_turns):
                joined = int(min(at_once, max(1, most_turns - turns)))
                turns += joined
                shard.take_turn(now, joined)
                now = self._clock()
                if shard.wakes_at() > now:
                    break
            if isinstance(shard, Shard):
                shard.check_not_all_failed()
        except _Abandoned:
            now = self._clock()
        except InputError as error:
            self._decline(run, error)
        self._working = None
        shard.account(now - start, max(1, turns))
        stretch = 1 / self._weights.get(run, 1.0)
        shard.busy += (stretch - 1) * (now - start)
        if isinstance(shard, PointQueue):
            self._close_idle_evaluators(run)
        for other in self._runs().values():  # time that a run could not use is not saved up
            other.busy = max(other.busy, shard.busy - max(1.0, stretch * (now - start)))
        self._has_news = True
        return max(1, turns)

    def idle_seconds(self) -> float:
        """Return how long there is nothing to do, unless a message comes."""
        wakes = min((each.wakes_at() for each in self._runs().values()), default=math.inf)
        return max(0.0, wakes - self._clock())

    def can_work(self) -> bool:
        return self.idle_seconds() == 0

    def only_awaits_reply(self) -> bool:
        """Whether nothing can happen until the server answers the last exchange."""
        return self._in_flight and all(e.wakes_at() == math.inf for e in self.shards.values())

    def has_unsent(self) -> bool:
        """Whether the last exchange had no room for all that there was to say."""
        return self._is_cut_short

    def exchange_is_due(self) -> bool:
        if self._in_flight or not self.shards:
            return False
        now = self._clock()
        if any(shard.is_urgent(now) for shard in self.shards.values()):
            return True
        period = min(
            migration_period(now - shard.began) if shard.has_remote else PROGRESS_PERIOD
            for shard in self.shards.values()
        )
        period = max(period, self._pause, min(1.0, COST_FACTOR * self._cost))
        return self._has_news and now - self._sent_at >= period

    def exchange(self, *, save_all: bool = False, to_front: bool = True) -> Exchange:
        """Return the news. The caller sends it, and passes the `Reply` to `receive`."""
        start, room = self._clock(), limits.BATCH_BYTES
        pushes = []
        for run, shard in sorted(self.shards.items(), key=lambda item: item[1].pushed_at):
            if room > 0:
                options = {"save_all": save_all, "to_front": to_front}
                pushes.append(shard.push(self._index, run, start, room, **options))
                room -= push_bytes(pushes[-1])
        self._forget_empty_shards()
        self._in_flight, self._sent_at = True, self._clock()
        self._has_news = self._is_cut_short = room <= 0
        # The least of recent costs, since the process may have been suspended in between.
        self._cost = min(self._sent_at - start, 2 * self._cost + 1e-5)
        return Exchange(pushes)

    def results(self) -> Results | None:
        """Return the points that have been finished or handed back since the last call."""
        outcomes, self._finished[:] = self._finished[:], []
        return Results(outcomes) if outcomes else None

    def hand_back_all(self) -> list[Exchange]:
        """Give up every island, and return the exchanges that carry their checkpoints."""
        for shard in self.shards.values():
            shard.hand_back(list(shard.held))
        exchanges = []
        while self.shards:
            exchanges.append(self.exchange())
        return exchanges

    def working(self) -> Working | None:
        return self._working.working() if isinstance(self._working, PointQueue) else None

    def keep_only_the_solve(self) -> list[Exchange]:
        """Give up all but the point under way, and return the islands' last exchanges."""
        for queue in self._queues.values():
            queue.hand_back_all(keep_current=queue is self._working)
        return self.hand_back_all()

    def give_up_interrupted(self) -> list[Exchange]:
        """The objective has raised `KeyboardInterrupt`. Hand in the work so far, and decline."""
        runs = [run for run, each in self._runs().items() if each is self._working]
        self._working = None
        exchanges = self.hand_back_all()
        for run in runs:
            self._decline(run, MissingError(INTERRUPTED)).is_interrupted = True
        return exchanges

    def close(self) -> None:
        for _, evaluator in self._evaluators.values():
            evaluator.close()
        for run in list(self._queues):
            self._close_queue(run)

    def _runs(self) -> Mapping[int, Islands | PointQueue]:
        return {**self.shards, **self._queues} if self._queues else self.shards

    def _least_busy(self) -> float:
        return min((other.busy for other in self._runs().values()), default=0.0)

    def _queue(self, assign: Assign) -> None:
        if assign.spec and assign.run not in self._queues:
            queue = PointQueue(self._new_evaluator(assign.spec), self._finished, self._hosting)
            queue.busy = self._least_busy()
            self._queues[assign.run] = queue
        if assign.run in self._queues:
            self._queues[assign.run].add(assign)

    def _close_queue(self, run: int) -> None:
        if queue := self._queues.pop(run, None):
            queue.hand_back_all()
            queue.evaluator.close()

    def _close_idle_evaluators(self, latest: int) -> None:
        """Each keeps a process, which starts again when it is needed."""
        if latest in self._queues:
            self._queues[latest] = self._queues.pop(latest)
        for queue in list(self._queues.values())[: -IDLE_EVALUATORS - 1]:
            queue.evaluator.close()

    def _take(self, grant: Grant) -> None:
        shard = self.shards.get(grant.run)
        if shard is None:
            shard = Shard(self._evaluator(grant.run, grant.spec), grant.spec, self._clock())
            shard.busy = self._least_busy()
            self.shards[grant.run] = shard
        shard.add(grant.spec, grant.leases, self._clock())

    def _placed(self, run: int, shard: Shard) -> Islands:
        """Move a run's first islands into the sandbox, if their objective is quick in there."""
        evaluator = self._evaluators[run][1]
        if not evaluator.can_hold_islands:
            return shard
        shard.warm_up()
        confined = ConfinedShard(evaluator, shard.spec, self._clock())
        if not (evaluator.can_hold_islands and shard.is_untouched and confined.is_possible()):
            return shard
        confined.add(shard.spec, [held.lease for held in shard.held.values()], self._clock())
        self.shards[run], confined.busy = confined, shard.busy
        return confined

    def _evaluator(self, run: int, spec: RunSpec) -> Evaluator:
        """Return a run's evaluator. A few outlast their islands: building one may take long."""
        wanted = (spec.problem, spec.settings.evaluation_timeout, spec.settings.repeats)
        built_for, evaluator = self._evaluators.pop(run, (None, None))
        if evaluator is None or built_for != wanted:
            if evaluator:
                evaluator.close()
            evaluator = self._new_evaluator(spec)
        idle = [each for each in self._evaluators if each not in self.shards]
        for old in idle[:-IDLE_EVALUATORS]:
            self._evaluators.pop(old)[1].close()
        self._evaluators[run] = wanted, evaluator
        return evaluator

    def _new_evaluator(self, spec: RunSpec) -> Evaluator:
        evaluator = self._build(spec)
        evaluator.on_progress, evaluator.repeats = self._between_points, spec.settings.repeats
        evaluator.passes_interrupts = True
        return evaluator

    def _between_points(self) -> None:
        self._has_news = True
        if self._working:
            self._poll()
            if not self._working.holds_its_turn():
                raise _Abandoned

    def _decline(self, run: int, error: InputError) -> Decline:
        self.shards.pop(run, None)
        self._close_queue(run)
        if run in self._evaluators:
            self._evaluators.pop(run)[1].close()
        self.declines.append(Decline(run, clipped(str(error)), not isinstance(error, MissingError)))
        return self.declines[-1]

    def _forget_empty_shards(self) -> None:
        self.shards = {run: shard for run, shard in self.shards.items() if not shard.is_empty}


def _current(shard: Islands, run: int, leases: list[Holding]) -> list[int]:
    """Return the islands that a shard holds under these very leases."""
    return [
        lease.island
        for lease in leases
        if lease.run == run
        and lease.island in shard.held
        and shard.held[lease.island].lease.number == lease.number
    ]
