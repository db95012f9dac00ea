"""One server with 2,000 protocol-level workers, storing in SQLite and verifying.

Each has one island. An exchange pushes 13 migrants of 30 variables and asks for a neighbour's;
every 5 s it carries a checkpoint too. Processor time is the whole server process's, threads and
heartbeats included, beside a bare `websockets` relay that has as many clients at the same pace.
Then the same with 50 workers that exchange as fast as they can.
"""

import asyncio
import logging
import re
import sys
import time
from collections import Counter
from pathlib import Path

import psutil
from common import scratch_shell
from doubles import Double, talk_to_relay, true_rows

from skerry.server.network.listening import allow_connections
from skerry.server.rules.islands.scheduler import EXCHANGES_PER_SECOND
from support.processes import until

WORKERS = 2000
SECONDS = 15


async def cost(process: psutil.Process, seen: Counter) -> tuple[float, float]:
    """Return the microseconds of processor time for each exchange, and exchanges a second."""
    used, before = sum(process.cpu_times()[:2]), seen["exchanges"]
    await asyncio.sleep(SECONDS)
    count = seen["exchanges"] - before
    return 1e6 * (sum(process.cpu_times()[:2]) - used) / count, count / SECONDS


async def end(tasks: list[asyncio.Task]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def bare_cost(shell, clients: int, period: float) -> tuple[float, float]:
    relay, seen = (
        shell.start(Path(__file__).with_name("doubles.py"), command=[sys.executable]),
        Counter(),
    )
    url = f"ws://127.0.0.1:{until(lambda: re.search(r'port ([0-9]+)', relay.output()))[1]}"
    tasks = [asyncio.create_task(talk_to_relay(url, seen, period)) for _ in range(clients)]
    await asyncio.sleep(5)
    measured = await cost(relay, seen)
    relay.kill()
    await end(tasks)
    return measured


async def all_working(server, workers: int) -> None:
    async with asyncio.timeout(120):
        while (await asyncio.to_thread(server.status)).workers < workers:
            await asyncio.sleep(0.5)


async def measure(shell, workers: int, period: float) -> None:
    bare, bare_rate = await bare_cost(shell, workers, period)
    server, seen, rows = shell.server(), Counter(), true_rows(200_000)
    doubles = [Double(server.url, rows, seen, period) for _ in range(workers)]
    tasks = [asyncio.create_task(double.run()) for double in doubles]
    async with asyncio.timeout(120):
        while not all(double.link.is_up for double in doubles):
            await asyncio.sleep(0.5)
    await asyncio.sleep(1)
    await asyncio.to_thread(server.submit, islands=workers, seconds=10_000, preset="paper")
    await all_working(server, workers)
    await asyncio.sleep(6)
    ours, rate = await cost(server.process, seen)
    memory = server.process.memory_info().rss
    print(
        f"{workers:,} workers: {ours:.0f} µs an exchange at {rate:,.0f}/s, in {memory / 1e6:.0f} MB"
    )
    print(f"Bare relay: {bare:.0f} µs at {bare_rate:,.0f}/s. Ratio {ours / bare:.2f}")

    server.process.kill()
    began = time.monotonic()
    await asyncio.to_thread(server.process.wait)
    server = await asyncio.to_thread(shell.server, port=server.port)
    async with asyncio.timeout(120):
        while not all(double.link.is_up for double in doubles):
            await asyncio.sleep(0.1)
    back = time.monotonic() - began
    await all_working(server, workers)
    working = time.monotonic() - began
    print(
        f"After kill -9: all connected in {back:.1f} s and working in {working:.1f} s, "
        f"in {server.process.memory_info().rss / 1e6:.0f} MB"
    )
    await end(tasks)


def main() -> None:
    logging.disable()
    allow_connections(2 * WORKERS)
    for workers, period in ((WORKERS, WORKERS / EXCHANGES_PER_SECOND), (50, 0.0)):
        with scratch_shell() as shell:
            asyncio.run(measure(shell, workers, period))
