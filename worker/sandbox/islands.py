"""Carrying out the orders of a `ConfinedShard`, in the confined process."""

import time

import msgspec

from skerry.shared.evaluation.evaluator import Evaluator
from skerry.worker.rules.confined import ShardOrder, ShardState
from skerry.worker.rules.shard import Shard

#: Islands take turns for so long at a time. An order costs about 1 % of that.
BURST_SECONDS = 0.01


class IslandHost:
    """Owns the shard in the confined process."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._shard: Shard | None = None

    def __call__(self, body: bytes) -> bytes:
        return msgspec.msgpack.encode(
            self._carry_out(msgspec.msgpack.decode(body, type=ShardOrder))
        )

    def _carry_out(self, order: ShardOrder) -> ShardState:
        if order.action == "ask":
            self._shard = None
            return ShardState(self._evaluator.compiled() is not None)
        if order.spec:
            self._shard = self._shard or Shard(self._evaluator, order.spec, order.now)
            self._shard.add(order.spec, order.leases, order.now)
        shard, push = self._shard, None
        assert shard
        match order.action:
            case "drop":
                shard.drop(order.islands)
            case "hand_back":
                shard.hand_back(order.islands)
            case "receive" if order.pull:
                shard.receive(order.pull, order.now)
            case "answered":
                shard.answered()
            case "work":
                _work(shard)
            case "push":
                push = shard.push(0, 0, order.now, order.room, save_all=order.save_all)
        has_failures = shard.counts_here()[0] > 0
        return ShardState(
            True, shard.wakes_at(), shard.is_returning, shard.has_remote, has_failures, push
        )


def _work(shard: Shard) -> None:
    now = began = time.perf_counter()
    turns, joined = 0, shard.turns_at_once(BURST_SECONDS)
    while now - began < BURST_SECONDS and shard.wakes_at() <= now:
        shard.take_turn(now, joined)
        turns, now = turns + joined, time.perf_counter()
    shard.account(now - began, max(1, turns))
