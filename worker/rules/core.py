"""What one compute process does, without its pipes: messages in, turns, exchanges out."""

import math
from collections.abc import Callable

from skerry.shared import limits
from skerry.shared.errors import InputError, MissingError
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.protocol.messages import (
    Decline,
    Exchange,
    Grant,
    Holding,
    Recall,
    Release,
    Reply,
    report_bytes,
)
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.text import clipped
from skerry.worker.rules.pipes import TimedReply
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


class _Abandoned(BaseException):
    """The island whose points were being evaluated is no longer ours."""


class Core:
    """Shares one core equally between runs, and keeps at most one exchange in flight."""

    def __init__(
        self,
        index: int,
        clock: Callable[[], float],
        poll: Callable[[], None],
        build: Callable[[RunSpec], Evaluator],
    ) -> None:
        """`poll` is called during slow evaluations. It may call any method but `work`."""
        self._index, self._clock, self._poll, self._build = index, clock, poll, build
        self.shards: dict[int, Shard] = {}
        self.declines: list[Decline] = []  # for the caller to send
        self._evaluators: dict[int, tuple[object, Evaluator]] = {}
        self._working: Shard | None = None
        self._in_flight = False
        self._sent_at = -math.inf
        self._pause = self._cost = 0.0
        self._has_news = self._is_cut_short = False

    def receive(self, message: Grant | Recall | Release | Reply) -> None:
        now = self._clock()
        match message:
            case Grant():
                try:
                    self._take(message)
                except InputError as error:
                    self._decline(message.run, error)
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
        ready = [(s.busy, run) for run, s in self.shards.items() if s.wakes_at() <= now]
        if not ready:
            return 0
        run, turns = min(ready)[1], 0
        shard = self._working = self.shards[run]
        try:
            while turns == 0 or (now - start < seconds and turns < most_turns):
                turns += 1
                shard.take_turn(now)
                now = self._clock()
                if shard.wakes_at() > now:
                    break
            shard.check_not_all_failed()
        except _Abandoned:
            now = self._clock()
        except InputError as error:
            self._decline(run, error)
        self._working = None
        shard.account(now - start, turns)
        for other in self.shards.values():  # time that a run could not use is not saved up
            other.busy = max(other.busy, shard.busy - max(1.0, now - start))
        self._has_news = True
        return turns

    def idle_seconds(self) -> float:
        """Return how long there is nothing to do, unless a message comes."""
        wakes = min((shard.wakes_at() for shard in self.shards.values()), default=math.inf)
        return max(0.0, wakes - self._clock())

    def can_work(self) -> bool:
        return self.idle_seconds() == 0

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

    def exchange(self, *, save_all: bool = False) -> Exchange:
        """Return the news. The caller sends it, and passes the `Reply` to `receive`."""
        start, room = self._clock(), limits.BATCH_BYTES
        pushes = []
        for run, shard in sorted(self.shards.items(), key=lambda item: item[1].pushed_at):
            if room > 0:
                pushes.append(shard.push(self._index, run, start, room, save_all=save_all))
                room -= sum(map(report_bytes, pushes[-1].reports))
        self._forget_empty_shards()
        self._in_flight, self._sent_at = True, self._clock()
        self._has_news = self._is_cut_short = room <= 0
        # The least of recent costs, since the process may have been suspended in between.
        self._cost = min(self._sent_at - start, 2 * self._cost + 1e-5)
        return Exchange(pushes)

    def hand_back_all(self) -> list[Exchange]:
        """Give up every island, and return the exchanges that carry their checkpoints."""
        for shard in self.shards.values():
            shard.hand_back(list(shard.held))
        exchanges = []
        while self.shards:
            exchanges.append(self.exchange())
        return exchanges

    def close(self) -> None:
        for _, evaluator in self._evaluators.values():
            evaluator.close()

    def _take(self, grant: Grant) -> None:
        shard = self.shards.get(grant.run)
        if shard is None:
            shard = Shard(self._evaluator(grant.run, grant.spec), grant.spec, self._clock())
            shard.busy = min((other.busy for other in self.shards.values()), default=0.0)
            self.shards[grant.run] = shard
        shard.add(grant.spec, grant.leases, self._clock())

    def _evaluator(self, run: int, spec: RunSpec) -> Evaluator:
        """Return a run's evaluator. A few outlast their islands: building one may take long."""
        wanted = (spec.problem, spec.settings.evaluation_timeout)
        built_for, evaluator = self._evaluators.pop(run, (None, None))
        if evaluator is None or built_for != wanted:
            if evaluator:
                evaluator.close()
            evaluator = self._build(spec)
            evaluator.on_progress = self._between_points
        idle = [each for each in self._evaluators if each not in self.shards]
        for old in idle[:-IDLE_EVALUATORS]:
            self._evaluators.pop(old)[1].close()
        self._evaluators[run] = wanted, evaluator
        return evaluator

    def _between_points(self) -> None:
        self._has_news = True
        if self._working:
            self._poll()
            if not self._working.holds_its_turn():
                raise _Abandoned

    def _decline(self, run: int, error: InputError) -> None:
        self.shards.pop(run, None)
        if run in self._evaluators:
            self._evaluators.pop(run)[1].close()
        self.declines.append(Decline(run, clipped(str(error)), not isinstance(error, MissingError)))

    def _forget_empty_shards(self) -> None:
        self.shards = {run: shard for run, shard in self.shards.items() if not shard.is_empty}


def _current(shard: Shard, run: int, leases: list[Holding]) -> list[int]:
    """Return the islands that a shard holds under these very leases."""
    return [
        lease.island
        for lease in leases
        if lease.run == run
        and lease.island in shard.held
        and shard.held[lease.island].lease.number == lease.number
    ]
