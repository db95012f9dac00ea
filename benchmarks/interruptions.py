"""Solves of a minute on real workers, each of which is stopped, killed or frozen every 10 to 20 s.

The solver saves after each second, slowly and in place. The server is killed twice. The step in
which a solver is ended counts as wholly wasted.
"""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random
from threading import Event

import psutil
from common import scratch_shell, table

import skerry
from support.stepping import Stepping

WORKERS, SOLVES, STEPS = 4, 12, 60
SERVER_KILLS = 70, 150  # seconds
LONGEST_SECONDS = 900


def disturb(stepping: Stepping, url: str, name: str, done: Event) -> Counter[str]:
    random, seen, worker = Random(name), Counter(), stepping.worker(url, name)
    while not done.wait(random.uniform(10, 20)):
        seen[how := random.choice(["stopped", "killed", "frozen"])] += 1
        if how == "frozen":  # for long enough, at times, to be taken for gone
            family = [worker, *worker.children(recursive=True)]
            for step in ("suspend", "resume"):
                for process in family:
                    with suppress(psutil.NoSuchProcess):
                        getattr(process, step)()
                done.wait(random.uniform(5, 20) if step == "suspend" else 0)
            continue
        worker.terminate() if how == "stopped" else worker.kill_all()
        worker.wait(30)
        worker = stepping.worker(url, name)
    return seen


def main() -> None:
    with scratch_shell() as shell, ThreadPoolExecutor(WORKERS) as pool:
        server, stepping, done = shell.server(), Stepping(shell, STEPS, 1.0), Event()
        stepping.submit(server, SOLVES)
        began = time.monotonic()
        owners = [pool.submit(disturb, stepping, server.url, str(k), done) for k in range(WORKERS)]
        try:
            for moment in SERVER_KILLS:
                time.sleep(max(0, began + moment - time.monotonic()))
                server.process.kill_all()
                time.sleep(5)
                server = shell.server(port=server.port)
            server.until(lambda status: status.state == "finished", seconds=LONGEST_SECONDS)
        finally:
            done.set()
        seconds, seen = time.monotonic() - began, sum((e.result() for e in owners), Counter())
        result = skerry.open_run(server=server.url).result(all=True)
        steps, begun, ended = (stepping.events(kind) for kind in ("step", "begin", "end"))
    spent = len(steps) + len(begun) - len(ended)
    again = len(ended) - len({each.x for each in ended})
    table(
        ["Interruptions", "Finished", "All true", "Useful share", "Finished twice", "Seconds"],
        [
            [
                ", ".join(f"{count} {how}" for how, count in sorted(seen.items())),
                f"{len(result.F) - 1} of {SOLVES}",
                stepping.are_true(result),
                f"{SOLVES * STEPS / spent:.1%}",
                again,
                round(seconds),
            ]
        ],
    )
