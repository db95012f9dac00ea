"""What one compute process does, without its pipes: messages in, turns, exchanges out."""

import math
from collections.abc import Callable

from skerry.shared import limits
from skerry.shared.messages import Exchange, Grant, Holding, Recall, Release, Reply, report_bytes
from skerry.shared.problems import get_problem
from skerry.shared.problems.problem import Problem
from skerry.shared.runspec import ProblemSpec
from skerry.worker.shard import Shard

#: Seconds between exchanges that carry only progress.
PROGRESS_PERIOD = 0.25

#: Large exchanges are spaced out by this many times what they took to put together.
COST_FACTOR = 40.0


def migration_period(age: float) -> float:
    """Return the seconds between exchanges, for a run that has been here for `age` seconds.

    An exchange costs about a millisecond of processor time in all. A list's age matters in
    proportion to the run's, so the period grows: to 20 ms at once, and then slowly to 50 ms.
    """
    return min(0.05 * age, max(0.02, 0.01 * age), 0.05)


def build_problem(spec: ProblemSpec) -> Problem:
    return get_problem(spec.name, **spec.params)


class Core:
    """Shares one core equally between runs, and keeps at most one exchange in flight."""

    def __init__(
        self,
        index: int,
        clock: Callable[[], float],
        build: Callable[[ProblemSpec], Problem] = build_problem,
    ) -> None:
        self._index, self._clock, self._build = index, clock, build
        self.shards: dict[int, Shard] = {}
        self._in_flight = False
        self._sent_at = -math.inf
        self._pause = self._cost = 0.0
        self._has_news = False

    def receive(self, message: Grant | Recall | Release | Reply) -> None:
        now = self._clock()
        match message:
            case Grant(run=run, spec=spec):
                shard = self.shards.get(run)
                if shard is None:
                    shard = Shard(self._build(spec.problem), spec.settings, now)
                    shard.busy = min((other.busy for other in self.shards.values()), default=0.0)
                    self.shards[run] = shard
                shard.apply(spec.settings)
                shard.add(message.leases, now)
            case Recall():
                for run, shard in self.shards.items():
                    shard.hand_back(_current(shard, run, message.leases))
            case Release():
                for run, shard in self.shards.items():
                    shard.drop(_current(shard, run, message.leases))
            case Reply():
                self._in_flight, self._pause = False, message.pause
                for pull in message.pulls:
                    if pull.run in self.shards:
                        self.shards[pull.run].receive(pull.lists, now - message.age / 2)
                for shard in self.shards.values():
                    shard.answered()
        self._forget_empty_shards()

    def work(self, seconds: float, most_turns: float = math.inf) -> int:
        """Give turns to the run that has had the least time. Return how many: 0 if none can."""
        now = start = self._clock()
        ready = [shard for shard in self.shards.values() if shard.wakes_at() <= now]
        if not ready:
            return 0
        shard = min(ready, key=lambda shard: shard.busy)
        turns = 0
        while True:
            shard.take_turn(now)
            turns += 1
            now = self._clock()
            if now - start >= seconds or turns >= most_turns or shard.wakes_at() > now:
                break
        shard.account(now - start, turns)
        for other in self.shards.values():  # time that a run could not use is not saved up
            other.busy = max(other.busy, shard.busy - max(1.0, now - start))
        self._has_news = True
        return turns

    def idle_seconds(self) -> float:
        """Return how long there is nothing to do, unless a message comes."""
        wakes = min((shard.wakes_at() for shard in self.shards.values()), default=math.inf)
        return max(0.0, wakes - self._clock())

    def exchange_is_due(self) -> bool:
        if self._in_flight or not self.shards:
            return False
        now = self._clock()
        if any(shard.is_urgent(now) for shard in self.shards.values()):
            return True
        period = min(
            migration_period(now - shard.began)
            if shard.has_remote
            else PROGRESS_PERIOD
            for shard in self.shards.values()
        )
        period = max(period, self._pause, min(1.0, COST_FACTOR * self._cost))
        return self._has_news and now - self._sent_at >= period

    def exchange(self, *, save_all: bool = False) -> Exchange:
        """Return the news. The caller sends it, and passes the `Reply` to `receive`."""
        start, room, pushes = self._clock(), limits.BATCH_BYTES, []
        for run, shard in sorted(self.shards.items(), key=lambda item: item[1].pushed_at):
            if room > 0:
                pushes.append(shard.push(self._index, run, start, room, save_all=save_all))
                room -= sum(map(report_bytes, pushes[-1].reports))
        self._forget_empty_shards()
        self._in_flight, self._has_news, self._sent_at = True, False, self._clock()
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
