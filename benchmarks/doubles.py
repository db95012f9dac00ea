"""Workers that speak the protocol and compute nothing, and the bare relay that they are timed on.

Usage of the relay: doubles.py, which prints its port.
"""

import asyncio
import os
import random
import time
from collections import Counter

import numpy as np
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve

import skerry
from skerry.shared.protocol import messages as m
from skerry.shared.protocol.address import parse_address
from skerry.worker.network.link import Link
from skerry.worker.rules.relay import Relay

POPULATION, MIGRANTS = 64, 13


def true_rows(count: int, off: float = 1e-3) -> np.ndarray:
    """Return sound ZDT1 rows whose variables are at most `off` from the Pareto set."""
    problem, chance = skerry.get_problem("zdt1"), np.random.default_rng(0)
    X = chance.random((count, 30)) * np.r_[1, [off] * 29]
    return np.hstack([X, problem.evaluate(X).F])


class Double:
    """The real relay and link of a worker, with one made-up core behind them.

    It exchanges every `period` seconds, and then claims `stride` more generations.
    """

    def __init__(
        self, url: str, rows: np.ndarray, seen: Counter, period: float, stride: int = 5
    ) -> None:
        self._rows, self._seen, self._period, self._stride = rows, seen, period, stride
        self._islands: dict[int, tuple[int, m.Lease]] = {}
        self._known: dict[int, int] = {}
        self._news, self._answered = asyncio.Event(), asyncio.Event()
        self._relay = Relay(os.urandom(16).hex(), "double", 1, self._receive)
        self._relay.from_core(0, m.CoreUp(0))
        token = os.environ["SKERRY_WORKER_TOKEN"]
        self.link = Link(parse_address(url), token, self._relay, self._news, self._deliver)
        self._returning: set[int] = set()

    async def run(self) -> None:
        await asyncio.gather(self.link.run(600, is_sure=True), self._compute())

    def _deliver(self, message: m.ServerMessage) -> None:
        self._relay.from_server(message, time.monotonic())

    def _receive(self, _: int, message: m.ServerMessage) -> None:
        if isinstance(message, m.Grant):
            self._islands |= {lease.island: (message.run, lease) for lease in message.leases}
        elif isinstance(message, m.Reply):
            for pulled in (each for pull in message.pulls for each in pull.lists):
                self._known[pulled.island] = pulled.generation
                self._seen["lists"] += 1
            self._seen["exchanges"] += 1
            self._answered.set()
        elif isinstance(message, m.Recall):
            self._returning |= {lease.island for lease in message.leases}
        else:
            for lease in message.leases:
                self._islands.pop(lease.island, None)

    async def _compute(self) -> None:
        await asyncio.sleep(random.uniform(0, 1.5))
        saved_at = time.monotonic() - random.uniform(0, 5)
        while True:
            await asyncio.sleep(self._period)
            if self._islands:
                save = time.monotonic() - saved_at > 5
                saved_at = time.monotonic() if save else saved_at
                self._answered.clear()
                pushes = [self._push(island, save) for island in list(self._islands)]
                self._relay.from_core(0, m.Exchange(pushes))
                self._news.set()
                await self._answered.wait()

    def _push(self, island: int, save: bool) -> m.Push:
        run, lease = self._islands[island]
        lease.generation += self._stride
        lease.tally.evaluations += self._stride * POPULATION
        start = random.randrange(len(self._rows) - POPULATION)
        rows = self._rows[start : start + POPULATION]
        report = m.Report(island, lease.number, lease.generation, lease.tally)
        report.migrants, report.final = rows[:MIGRANTS].tobytes(), island in self._returning
        if save or report.final:
            state = bytes(16 * POPULATION)
            report.checkpoint = m.Checkpoint(lease.generation, rows.tobytes(), state, bytes(32))
        if report.final:
            self._returning.remove(island)
            del self._islands[island]
        neighbour = random.choice(lease.neighbours)
        return m.Push(0, run, [report], [(neighbour, self._known.get(neighbour, -1))])


async def talk_to_relay(url: str, seen: Counter, period: float) -> None:
    """Send a list and get one back, at a double's pace."""
    payload = os.urandom(MIGRANTS * 32 * 8)
    await asyncio.sleep(random.uniform(0, 3))
    async with connect(url, compression=None, proxy=None, open_timeout=60) as socket:
        while True:
            await asyncio.sleep(period)
            await socket.send(payload)
            await socket.recv()
            seen["exchanges"] += 1


async def relay() -> None:
    last = [b""]

    async def handle(socket) -> None:
        async for message in socket:
            answer, last[0] = last[0], message
            await socket.send(answer)

    async with serve(handle, "127.0.0.1", 0, compression=None, backlog=4096) as server:
        print("port", server.sockets[0].getsockname()[1], flush=True)
        await asyncio.sleep(600)


if __name__ == "__main__":
    import logging

    logging.disable()
    asyncio.run(relay())
