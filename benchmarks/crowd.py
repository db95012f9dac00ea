"""One server with 2,000 protocol-level workers, storing in SQLite and verifying.

Each has one island. An exchange pushes 13 migrants of 30 variables and asks for a neighbour's;
every 5 s it carries a checkpoint too. Processor time is the whole server process's, threads and
heartbeats included, beside a bare `websockets` relay that has as many clients at the same pace.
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

from skerry.server.coordinator import EXCHANGES_PER_SECOND
from skerry.server.listening import allow_connections
from support.processes import until

WORKERS = 2000
SECONDS = 20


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


async def bare_cost(shell) -> tuple[float, float]:
    relay, seen = (
        shell.start(Path(__file__).with_name("doubles.py"), command=[sys.executable]),
        Counter(),
    )
    url = f"ws://127.0.0.1:{until(lambda: re.search(r'port ([0-9]+)', relay.output()))[1]}"
    period = WORKERS / EXCHANGES_PER_SECOND
    tasks = [asyncio.create_task(talk_to_relay(url, seen, period)) for _ in range(WORKERS)]
    await asyncio.sleep(6)
    measured = await cost(relay, seen)
    relay.kill()
    await end(tasks)
    return measured


async def all_working(server) -> None:
    async with asyncio.timeout(120):
        while (await asyncio.to_thread(server.status)).workers < WORKERS:
            await asyncio.sleep(0.5)


async def measure(shell) -> None:
    bare, bare_rate = await bare_cost(shell)
    server, seen, rows = shell.server(), Counter(), true_rows(200_000)
    doubles = [Double(server.url, rows, seen, 0) for _ in range(WORKERS)]
    tasks = [asyncio.create_task(double.run()) for double in doubles]
    async with asyncio.timeout(120):
        while not all(double.link.is_up for double in doubles):
            await asyncio.sleep(0.5)
    await asyncio.sleep(1)
    await asyncio.to_thread(server.submit, islands=WORKERS, seconds=10_000, preset="paper")
    await all_working(server)
    await asyncio.sleep(8)
    ours, rate = await cost(server.process, seen)
    memory = server.process.memory_info().rss
    print(f"Server: {ours:.0f} µs an exchange at {rate:,.0f} a second, in {memory / 1e6:.0f} MB")
    print(f"Bare relay: {bare:.0f} µs at {bare_rate:,.0f} a second. Ratio {ours / bare:.2f}")

    server.process.kill()
    began = time.monotonic()
    await asyncio.to_thread(server.process.wait)
    server = await asyncio.to_thread(shell.server, port=server.port)
    async with asyncio.timeout(120):
        while not all(double.link.is_up for double in doubles):
            await asyncio.sleep(0.1)
    back = time.monotonic() - began
    await all_working(server)
    working = time.monotonic() - began
    print(
        f"After kill -9: all connected in {back:.1f} s and working in {working:.1f} s, "
        f"in {server.process.memory_info().rss / 1e6:.0f} MB"
    )
    await end(tasks)


def main() -> None:
    logging.disable()
    allow_connections(2 * WORKERS)
    with scratch_shell() as shell:
        asyncio.run(measure(shell))
