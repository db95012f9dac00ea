"""Which slot gets which island.

Every run is spread over all slots, and a slot shares its time equally between its runs. Within a
run, the aim is that all slots need the same time for the work that they hold.
"""

import heapq
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from skerry.server.rules.islands.run import IslandRun
from skerry.server.rules.worker_state import Slot

#: Islands move only if that cuts a slot's time to this share, and by this many seconds.
WORTHWHILE_SHARE = 0.8
WORTHWHILE_SECONDS = 1.0


class Loads:
    """A working copy of what each slot holds of a run, on which moves are tried out."""

    def __init__(
        self, run: IslandRun, slots: Collection[Slot], runs_on: Mapping[Slot, int], now: float
    ) -> None:
        self._run = run
        settings = run.spec.settings
        self._has_end = run.spec.last_generation(0) is not None
        epoch = settings.population * (settings.migration_interval + 1)
        self._rate: dict[Slot, float] = {}
        self._work: dict[Slot, float] = {}
        for slot in slots:
            islands = run.holdings.held.get(slot, ())
            runs = runs_on.get(slot, 0) + (not islands)  # with this one
            self._rate[slot] = run.speeds.expected(slot, runs, epoch if islands else None, now)
            self._work[slot] = sum(map(self._weight, islands))

    def place(self, islands: list[int]) -> dict[Slot, list[int]]:
        """Deal out free islands, neighbours together."""
        weight = sum(map(self._weight, islands)) / len(islands)
        quickest = self._by_time_with(weight)
        quota: Counter[Slot] = Counter()
        for _ in islands:
            slot = quickest[0][1]
            quota[slot] += 1
            self._work[slot] += weight
            heapq.heapreplace(quickest, (self._time(slot, weight), slot))
        left = dict.fromkeys(sorted(islands, reverse=True))
        return {slot: list(self._gather(slot, quota[slot], left)) for slot in sorted(quota)}

    def surplus(self) -> list[int]:
        """Return the islands that would be better off on another slot."""
        held = {
            slot: self._leaving_order(islands) for slot, islands in self._run.holdings.held.items()
        }
        if not held:
            return []
        usual = sum(self._work.values()) / sum(map(len, held.values()))
        quickest = self._by_time_with(usual)
        slowest = [(-self._time(slot), slot) for slot in held]
        heapq.heapify(slowest)
        moved: list[int] = []
        giving: set[Slot] = set()
        while slowest:
            source, target = heapq.heappop(slowest)[1], quickest[0][1]
            weight = self._weight(held[source][-1])
            before, after = self._time(source), self._time(target, weight)
            # A slot starts to give only for a clear gain, and then gives until they are level.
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
        left = 1 if last is None else max(1, last - self._run.archipelago.islands[island].reached)
        return float(left * settings.population)

    def _time(self, slot: Slot, extra: float = 0.0) -> float:
        return (self._work[slot] + extra) / self._rate[slot]

    def _by_time_with(self, extra: float) -> list[tuple[float, Slot]]:
        heap = [(self._time(slot, extra), slot) for slot in self._rate]
        heapq.heapify(heap)
        return heap

    def _leaving_order(self, islands: set[int]) -> list[int]:
        """Order a slot's islands so that the one with the fewest neighbours there is last."""
        neighbours = self._run.archipelago.graph.neighbours
        links = {island: len(islands.intersection(neighbours(island) or ())) for island in islands}
        return sorted(islands, key=lambda island: (-links[island], island))

    def _gather(self, slot: Slot, count: int, left: dict[int, None]) -> Iterator[int]:
        """Take `count` of `left`: each time the one with most of its neighbours on the slot."""
        neighbours = self._run.archipelago.graph.neighbours
        links: Counter[int] = Counter()
        closest: list[tuple[float, int]] = []

        def attract(island: int) -> None:
            for other in neighbours(island) or ():
                if other in left:
                    links[other] += 1
                    share_here = links[other] / len(neighbours(other) or ())
                    heapq.heappush(closest, (-share_here, other))

        for island in self._run.holdings.held.get(slot, ()):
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
