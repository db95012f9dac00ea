"""Ten minutes of 200 protocol-level workers and one real one, one replaced every second."""

import asyncio
import logging
from collections import Counter

from common import scratch_shell
from crowd import end
from doubles import Double, true_rows

MINUTES = 10
WORKERS = 200
STRIDE = 3000  # about the real worker's generations a second, or it would be given every island


async def soak(shell) -> None:
    server, seen = shell.server(), Counter()
    rows = true_rows(200_000, off=0)  # all on the front, which keeps it at its limit
    real = shell.worker(server.url, "real", "--cpu-share", "10%")

    def join() -> asyncio.Task:
        return asyncio.create_task(Double(server.url, rows, seen, 1.0, STRIDE).run())

    tasks = [join() for _ in range(WORKERS)]
    await asyncio.sleep(3)
    await asyncio.to_thread(server.submit, islands=WORKERS + 8, seconds=10_000, preset="paper")
    print(
        "| Minute | Exchanges | Front | Server MB | Worker MB | Database MB |\n" + "|---" * 6 + "|"
    )
    for minute in range(1, MINUTES + 1):
        for _ in range(60):
            await asyncio.gather(asyncio.sleep(1), end([tasks.pop(0)]))
            tasks.append(join())
        status = await asyncio.to_thread(server.status)
        worker = sum(process.memory_info().rss for process in [real, *real.children()])
        stored = sum(path.stat().st_size for path in shell.folder.glob("skerry.db*"))
        sizes = " | ".join(
            f"{n / 1e6:.1f}" for n in (server.process.memory_info().rss, worker, stored)
        )
        print(f"| {minute} | {seen['exchanges']:,} | {status.front_size:,} | {sizes} |", flush=True)
    await end(tasks)


def main() -> None:
    logging.disable()
    with scratch_shell() as shell:
        asyncio.run(soak(shell))
