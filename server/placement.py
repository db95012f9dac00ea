"""Which seat gets which island.

Every run is spread over all seats, and a seat shares its time equally between its runs. Within a
run, the aim is that all seats need the same time for the work that they hold.
"""

import heapq
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from statistics import median

from skerry.server.run_state import RunState
from skerry.server.worker_state import Seat

#: Islands move only if that cuts a seat's time to this share, and by this many seconds.
WORTHWHILE_SHARE = 0.8
WORTHWHILE_SECONDS = 1.0

#: The speed assumed while no seat has reported any: an evaluation an hour.
SLOWEST_PLAUSIBLE = 1 / 3600

#: A seat that has ignored a recall counts as this much as fast, so that any other comes first.
SHUNNED_SHARE = 1e-9

#: A seat that is quiet for longer than this is taken to be as slow as its silence implies.
QUIET_SECONDS = 2.0

#: An idle seat's speed is forgotten after this long, so that it gets another chance.
FORGET_SECONDS = 60.0


def measure(run: RunState, runs_on: Mapping[Seat, int], now: float) -> None:
    """Update each seat's speed from what it has reported since the last time."""
    for seat, pace in list(run.paces.items()):
        elapsed = now - pace.since
        if seat not in run.held:
            if elapsed > FORGET_SECONDS:
                del run.paces[seat]
        elif pace.evaluations >= run.spec.settings.population and elapsed >= 0.5:
            speed = pace.evaluations / elapsed * runs_on[seat]
            if pace.is_settled:
                pace.speed = speed if pace.speed is None else (pace.speed + speed) / 2
            run.typical_speed = run.typical_speed or speed
            pace.since, pace.evaluations, pace.is_settled = now, 0, True
    if known := [pace.speed for pace in run.paces.values() if pace.speed]:
        run.typical_speed = median(known)
    run.shunned = {seat: until for seat, until in run.shunned.items() if until > now}


class Loads:
    """A working copy of what each seat holds of a run, on which moves are tried out."""

    def __init__(
        self, run: RunState, seats: Collection[Seat], runs_on: Mapping[Seat, int], now: float
    ) -> None:
        self._run = run
        settings = run.spec.settings
        self._has_end = run.spec.last_generation(0) is not None
        typical = run.typical_speed or SLOWEST_PLAUSIBLE
        epoch = settings.population * (settings.migration_interval + 1)
        self._rate: dict[Seat, float] = {}
        self._work: dict[Seat, float] = {}
        for seat in seats:
            pace, islands = run.paces.get(seat), run.held.get(seat, ())
            rate = ((pace and pace.speed) or typical) / (runs_on.get(seat, 0) + (not islands))
            if pace and islands and now - pace.since > QUIET_SECONDS:
                rate = min(rate, (pace.evaluations + epoch) / (now - pace.since))
            self._rate[seat] = rate * (SHUNNED_SHARE if seat in run.shunned else 1.0)
            self._work[seat] = sum(map(self._weight, islands))

    def place(self, islands: list[int]) -> dict[Seat, list[int]]:
        """Deal out free islands, neighbours together."""
        weight = sum(map(self._weight, islands)) / len(islands)
        quickest = self._by_time_with(weight)
        quota: Counter[Seat] = Counter()
        for _ in islands:
            seat = quickest[0][1]
            quota[seat] += 1
            self._work[seat] += weight
            heapq.heapreplace(quickest, (self._time(seat, weight), seat))
        left = dict.fromkeys(sorted(islands, reverse=True))
        return {seat: list(self._gather(seat, quota[seat], left)) for seat in sorted(quota)}

    def surplus(self) -> list[int]:
        """Return the islands that would be better off on another seat."""
        held = {seat: self._leaving_order(islands) for seat, islands in self._run.held.items()}
        if not held:
            return []
        usual = sum(self._work.values()) / sum(map(len, held.values()))
        quickest = self._by_time_with(usual)
        slowest = [(-self._time(seat), seat) for seat in held]
        heapq.heapify(slowest)
        moved: list[int] = []
        giving: set[Seat] = set()
        while slowest:
            source, target = heapq.heappop(slowest)[1], quickest[0][1]
            weight = self._weight(held[source][-1])
            before, after = self._time(source), self._time(target, weight)
            # A seat starts to give only for a clear gain, and then gives until they are level.
            clear = after < WORTHWHILE_SHARE * before
            # A move may cost a generation that was under way, and a check of the checkpoint.
            cost = 2 * self._run.spec.settings.population / self._rate[target]
            clear &= not self._has_end or before - after > WORTHWHILE_SECONDS + cost
            if clear or (source in giving and after < 0.99 * before):
                giving.add(source)
                moved.append(held[source].pop())
                self._work[source] -= weight
                self._work[target] += weight
                heapq.heapreplace(quickest, (self._time(target, usual), target))
                if held[source]:
                    heapq.heappush(slowest, (-self._time(source), source))
        return moved

    def _weight(self, island: int) -> float:
        """Evaluations that an island has left; all weigh the same in a run with no set end."""
        settings = self._run.spec.settings
        last = self._run.spec.last_generation(island)
        left = 1 if last is None else max(1, last - self._run.islands[island].reached)
        return float(left * settings.population)

    def _time(self, seat: Seat, extra: float = 0.0) -> float:
        return (self._work[seat] + extra) / self._rate[seat]

    def _by_time_with(self, extra: float) -> list[tuple[float, Seat]]:
        heap = [(self._time(seat, extra), seat) for seat in self._rate]
        heapq.heapify(heap)
        return heap

    def _leaving_order(self, islands: set[int]) -> list[int]:
        """Order a seat's islands so that the one with the fewest neighbours there is last."""
        neighbours = self._run.topology.neighbours
        return sorted(islands, key=lambda i: (-len(islands.intersection(neighbours(i) or ())), i))

    def _gather(self, seat: Seat, count: int, left: dict[int, None]) -> Iterator[int]:
        """Take `count` of `left`: each time the one with most of its neighbours on the seat."""
        neighbours = self._run.topology.neighbours
        links: Counter[int] = Counter()
        closest: list[tuple[float, int]] = []

        def attract(island: int) -> None:
            for other in neighbours(island) or ():
                if other in left:
                    links[other] += 1
                    heapq.heappush(closest, (-links[other] / len(neighbours(other) or ()), other))

        for island in self._run.held.get(seat, ()):
            attract(island)
        for _ in range(count):
            while closest and closest[0][1] not in left:
                heapq.heappop(closest)
            if closest:
                del left[island := heapq.heappop(closest)[1]]
            else:
                island = left.popitem()[0]
            attract(island)
            yield island
