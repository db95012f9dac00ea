"""Islands that evolve in the sandbox, beside a sent objective, so that points need no pipe.

A `ConfinedShard` in the compute process gives orders, and sandbox/islands.py carries
them out. Nothing that comes back is believed further than a stranger's values would be.
"""

import logging
import math
from dataclasses import dataclass
from typing import Literal

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.basics.text import printable
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.protocol.messages import Lease, Pull, Push, Report
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.sizes import check_push

log = logging.getLogger("skerry.worker")


class ShardOrder(msgspec.Struct):
    """It names a method of `Shard`, or asks whether the objective is compiled."""

    action: Literal["ask", "add", "drop", "hand_back", "receive", "answered", "work", "push"]
    now: float = 0.0
    spec: RunSpec | None = None
    leases: list[Lease] = []
    islands: list[int] = []
    pull: Pull | None = None
    room: int = 0
    save_all: bool = False


class ShardState(msgspec.Struct):
    """The confined shard, after an order."""

    is_compiled: bool = True
    wakes_at: float = math.inf
    is_returning: bool = False
    has_remote: bool = False
    has_failures: bool = False
    push: Push | None = None


@dataclass(slots=True)
class _Held:
    lease: Lease
    last: Report  # what the server knows of it


class ConfinedShard:
    """Stands for a `Shard` in the sandbox, and owns its leases until they have gone back.

    If that process dies or misbehaves, or a point fails, all islands go back as the server last
    knew them. They then evolve out here, where a crash costs one point and failures are studied.
    """

    def __init__(self, evaluator: Evaluator, spec: RunSpec, now: float) -> None:
        self._evaluator, self._spec, self._state = evaluator, spec, ShardState()
        self.held: dict[int, _Held] = {}
        self.began = self.pushed_at = now
        self.busy, self._is_lost = 0.0, False
        self._recalled: set[int] = set()
        self._pushes_to_return = 0  # since an island that is due to go back last did

    def is_possible(self) -> bool:
        """Ask whether the objective is compiled. Any other is too slow for the pipe to matter."""
        self._order(ShardOrder("ask"))
        self._evaluator.can_hold_islands &= self._state.is_compiled
        return self._evaluator.can_hold_islands

    def add(self, spec: RunSpec, leases: list[Lease], now: float) -> None:
        self._spec = spec
        for each in leases:
            last = Report(each.island, each.number, each.generation, each.tally)
            self.held[each.island] = _Held(each, last)
            self._recalled.discard(each.island)
        self._order(ShardOrder("add", now, spec, leases))

    def drop(self, islands: list[int]) -> None:
        if islands:
            self.held = {index: held for index, held in self.held.items() if index not in islands}
            self._order(ShardOrder("drop", islands=islands))

    def hand_back(self, islands: list[int]) -> None:
        if islands:
            self._recalled.update(islands)
            self._order(ShardOrder("hand_back", islands=islands))

    def receive(self, pull: Pull, fetched: float) -> None:
        self._order(ShardOrder("receive", fetched, pull=pull))

    def answered(self) -> None:
        self._order(ShardOrder("answered"))

    @property
    def is_empty(self) -> bool:
        return not self.held

    @property
    def has_remote(self) -> bool:
        return self._state.has_remote

    def wakes_at(self) -> float:
        return math.inf if self._is_lost else self._state.wakes_at

    def is_urgent(self, now: float) -> bool:
        return self._is_returning or (bool(self.held) and self.wakes_at() > now)

    def turns_at_once(self, seconds: float) -> int:
        return 1

    def take_turn(self, now: float, joined: int = 1) -> None:
        """Give the islands turns for some milliseconds."""
        self._order(ShardOrder("work"))
        if self._state.has_failures:
            self._lose("a point has failed")

    def holds_its_turn(self) -> bool:
        return True

    def account(self, seconds: float, turns: int) -> None:
        self.busy += seconds

    def push(
        self, core: int, run: int, now: float, room: int, *, save_all: bool, to_front: bool = True
    ) -> Push:
        self.pushed_at = now
        self._order(ShardOrder("push", now, room=room, save_all=save_all))
        push = self._state.push
        if push is None or self._is_lost or not self._is_sound(push):
            self._lose("its report is unsound")
            reports = [msgspec.structs.replace(h.last, final=True) for h in self.held.values()]
            self.held = {}
            return Push(core, run, reports, [])
        push.core, push.run = core, run
        push.reports = [each for each in push.reports if self._is_held(each)]
        self._pushes_to_return = self._pushes_to_return + 1 if self._is_returning else 0
        for each in push.reports:
            self.held[each.island].last = Report(
                each.island, each.number, each.generation, each.tally
            )
        for island in {each.island for each in push.reports if each.final}:
            del self.held[island]
            self._pushes_to_return = 0
        return push

    @property
    def _is_returning(self) -> bool:
        is_recalled = not self._recalled.isdisjoint(self.held)
        return self._is_lost or self._state.is_returning or is_recalled

    def _is_held(self, report: Report) -> bool:
        held = self.held.get(report.island)
        return held is not None and held.lease.number == report.number

    def _is_sound(self, push: Push) -> bool:
        """Whether the server would take it, so that sent code cannot get this worker cut off."""
        spec, size = self._spec, self._spec.problem.row_bytes
        try:
            check_push(push, spec)
        except ProtocolError:
            return False
        accused = len(push.accusation.rows) if push.accusation else 0
        pushes_of_a_front = 2 + spec.settings.front_limit * size // limits.FOUND_BYTES
        return (
            max(len(push.reports), len(push.wanted), len(push.found)) <= 2 * spec.islands
            and sum(len(each.rows) for each in push.found) <= limits.FOUND_BYTES + size
            and not any(each.extras for each in push.found)
            and accused <= spec.settings.population * size
            and self._pushes_to_return <= 2 * pushes_of_a_front
        )

    def _order(self, order: ShardOrder) -> None:
        if self._is_lost:
            return
        answer = self._evaluator.run_errand(msgspec.msgpack.encode(order))
        try:
            self._state = msgspec.msgpack.decode(answer or b"", type=ShardState)
        except (ValueError, RecursionError):
            self._lose("its process has ended, or does not answer")

    def _lose(self, why: str) -> None:
        if not self._is_lost:
            name = printable(self._spec.problem.name)
            log.warning(
                "The points of %s go to the sandbox one batch at a time, since %s", name, why
            )
            self._is_lost, self._evaluator.can_hold_islands = True, False
            self._evaluator.close()
