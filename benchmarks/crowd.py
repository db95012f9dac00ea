"""One server with 10,000 and with 2,000 protocol-level workers, storing in SQLite and verifying.

Each has one island. An exchange pushes 13 migrants of 30 variables and asks for a neighbour's;
every 5 s it carries a checkpoint too. Processor time is the whole server process's, threads and
heartbeats included, beside a bare `websockets` relay that has as many clients at the same pace.
Then the server is killed and started again. Another process asks for the status all the while,
but for the seconds in which the server starts.
Last come 50 workers that exchange as fast as they can.
"""

import asyncio
import gc
import logging
import re
import sys
import time
from collections import Counter
from pathlib import Path

import psutil
from common import scratch_shell, table
from doubles import Double, talk_to_relay, true_rows

from skerry.server.network.listening import allow_connections
from skerry.server.rules.islands.scheduler import EXCHANGES_PER_SECOND
from support.processes import until

CROWDS = (10_000, 2000)
SECONDS = 20
#: Prints when each request began, and its seconds with connecting.
ASKER = """
import sys, time, skerry
run = skerry.open_run(1, server=sys.argv[1])
while True:
    time.sleep(0.25)
    began = time.monotonic()
    try:
        run.status()
        print(began, time.monotonic() - began, flush=True)
    except skerry.SkerryError as error:
        if "refused" not in str(error) and time.monotonic() - began > 0.5:
            print(began, time.monotonic() - began, flush=True)
"""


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


async def in_turn(coroutines) -> list[asyncio.Task]:
    """Start them a hundred at a time: this one process stands for many machines."""
    tasks = []
    for coroutine in coroutines:
        tasks.append(asyncio.create_task(coroutine))
        await asyncio.sleep(0.1 if len(tasks) % 100 == 0 else 0)
    return tasks


async def bare_cost(shell, clients: int, period: float) -> float:
    relay = shell.start(Path(__file__).with_name("doubles.py"), command=[sys.executable])
    url, seen = (
        f"ws://127.0.0.1:{until(lambda: re.search('port ([0-9]+)', relay.output()))[1]}",
        Counter(),
    )
    tasks = await in_turn(talk_to_relay(url, seen, period) for _ in range(clients))
    await asyncio.sleep(4 + period)
    measured, _ = await cost(relay, seen)
    relay.kill()
    await end(tasks)
    return measured


async def all_working(server, doubles: list[Double]) -> None:
    async with asyncio.timeout(180):
        while not all(double.link.is_up for double in doubles):
            await asyncio.sleep(0.25)
        while (await asyncio.to_thread(server.status)).workers < len(doubles):
            await asyncio.sleep(0.5)


def peak_memory(process: psutil.Process) -> int:
    return 1024 * int(
        re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
    )


async def measure(shell, workers: int, period: float) -> list[str]:
    bare = await bare_cost(shell, workers, period)
    gc.collect()
    server, seen, rows = shell.server(), Counter(), true_rows(200_000)
    doubles = [Double(server.url, rows, seen, period) for _ in range(workers)]
    tasks = await in_turn(double.run() for double in doubles)
    await asyncio.sleep(3)
    await asyncio.to_thread(server.submit, islands=workers, seconds=10_000, preset="paper")
    await all_working(server, doubles)
    await asyncio.sleep(6 + period)
    ours, rate = await cost(server.process, seen)

    asker = shell.start("-c", ASKER, server.url, command=[sys.executable])
    await asyncio.sleep(10)
    memory = peak_memory(server.process)
    server.process.kill()
    began = time.monotonic()
    await asyncio.to_thread(server.process.wait)
    server = await asyncio.to_thread(shell.server, port=server.port)
    started = time.monotonic()
    await all_working(server, doubles)
    working = time.monotonic() - began
    await asyncio.sleep(10)
    memory = max(memory, peak_memory(server.process))
    asked = (map(float, line.split()) for line in asker.output().splitlines())
    slowest = max(seconds for at, seconds in asked if not began < at < started)
    server.process.kill()
    await end(tasks)
    return [
        f"{workers:,}",
        f"{rate:,.0f}",
        f"{ours:.0f}",
        f"{bare:.0f}",
        f"{ours / bare:.1f}",
        f"{memory / 1e6:,.0f} MB",
        f"{started - began:.1f} s, {working:.0f} s",
        f"{slowest:.2f} s",
    ]


def row(workers: int, period: float) -> list[str]:
    with scratch_shell() as shell:
        return asyncio.run(measure(shell, workers, period))


def main() -> None:
    logging.disable()
    gc.disable()  # or the workers would all stop at once, for longer than the server ever does
    allow_connections(max(CROWDS) + 100)
    header = ["Workers", "Exchanges/s", "Server, µs each", "Bare relay, µs", "Ratio", "Peak memory"]
    header += ["After `kill -9`: started, all at work", "Slowest status"]
    paces = [*((workers, workers / EXCHANGES_PER_SECOND) for workers in CROWDS), (50, 0.0)]
    table(header, (row(*pace) for pace in paces))
