"""Runs by points on a real server with real workers, storing in SQLite.

Busy: 64 cores of four workers sleep for 1 to 5 s a point. The objective notes its own times, and
the share is of all the time from the first point's start to the last one's end.
Rate: two cores evaluate ZDT1. Memory is the server's peak, and what the run added to it.
Today's server and workers take turns with the last release's; each figure is a median of five.
Checks: so many more evaluations go to verification, with 8 honest workers that have a token each.
"""

import json
import time
from statistics import median

import numpy as np
from common import scratch_shell, table

from support.processes import Server, Shell, until
from support.releases import RELEASES, installed

SLEEPER = """
import random, time
import skerry

def slow(x):
    began = time.time()
    time.sleep(random.uniform(1, 5))
    with open({log!r}, "a") as log:
        print(began, time.time(), file=log)
    g = 1 + 9 * x[1:].mean()
    return x[0], g - (x[0] * g) ** 0.5

problem = skerry.Problem(slow, [0] * 10, [1] * 10, 2)
"""


def join(shell: Shell, server: Server, workers: int, cores: int) -> None:
    key = shell.run("key").stdout.strip()
    for number in range(workers):
        invite = shell.json("token", "create", f"owner-{number}", "--server", server.url)["invite"]
        shell.worker(invite, f"worker-{number}", "--trust", key, cores=cores)
    until(lambda: [w.state for w in server.workers().values()] == ["idle"] * workers, 600)
    # A core starts its process at its first point; `joining` measures that.
    server.submit(work="points", evaluations=30 * workers * cores, verify="off").wait()
    used = -1.0
    while (now := sum(process.cpu_times().user for process in shell.processes())) > used + 0.3:
        used = now
        time.sleep(1)  # until every core has loaded


def busy(verify: str, release: str | None) -> list[object]:
    with scratch_shell() as shell:
        shell.env |= {"PYTHONPATH": str(installed(release))} if release else {}
        server, log = shell.server(), shell.folder / "times.log"
        (shell.folder / "model.py").write_text(SLEEPER.format(log=str(log)))
        join(shell, server, 4, 16)
        run = shell.json("submit", "model.py", "--evaluations", 1920, "--verify", verify)["run"]
        submitted = time.time()
        server.until(lambda status: status.state == "finished", run, 600)
        began, ended = np.loadtxt(log)[np.loadtxt(log)[:, 0] > submitted - 1].T
    share = (ended - began).sum() / (64 * (ended.max() - began.min()))
    first, last = np.sort(began)[[128, -64]]
    middle = (np.clip(ended, first, last) - np.clip(began, first, last)).sum() / 64 / (last - first)
    seconds = round(ended.max() - began.min())
    return [release or "today", verify, len(began), seconds, f"{share:.1%}", f"{middle:.1%}"]


def rate(evaluations: int, release: str | None) -> list[float]:
    """Return the seconds, the peak memory, and the growth of memory."""
    with scratch_shell() as shell:
        shell.env |= {"PYTHONPATH": str(installed(release))} if release else {}
        server = shell.server()
        join(shell, server, 2, 1)
        before = peak = server.process.memory_info().rss
        began, run = time.monotonic(), server.submit(work="points", evaluations=evaluations)
        while run.status().state != "finished":
            peak = max(peak, server.process.memory_info().rss)
            time.sleep(0.2)
        seconds = time.monotonic() - began
        query = f"SELECT count(*) AS n FROM evaluations WHERE run_id = {run.id}"
        assert json.loads(shell.run("sql", query, "--format", "json").stdout) == [
            {"n": evaluations}
        ]
    return [seconds, peak / 1e6, (peak - before) / 1e6]


def rates() -> None:
    rows = []
    for n in (10_000, 100_000):
        turns = [[rate(n, release) for release in (None, RELEASES[-1])] for _ in range(5)]
        ours, theirs = np.median(turns, axis=0)
        ratios = f"{theirs[0] / ours[0]:.2f}", f"{ours[1] / theirs[1]:.2f}"
        rows.append([f"{n:,}", f"{n / ours[0]:,.0f}", *ours.round(1), *ratios])
    beside = [f"{what} over {RELEASES[-1]}'s" for what in ("Rate", "Peak")]
    table(["Evaluations", "A second", "Seconds", "Peak MB", "Added MB", *beside], rows)


def checks() -> None:
    def row(name: str, evaluations: int) -> list[str]:
        settings = {"work": "points", "evaluations": evaluations}
        runs = [server.submit(name, seed=seed, **settings) for seed in range(5)]
        statuses = [server.until(lambda now: now.state == "finished", r.id, 600) for r in runs]
        shares = [status.reevaluations / status.evaluations for status in statuses]
        verified = median(1 - status.unverified / status.front_size for status in statuses)
        figures = median(shares), max(shares), verified
        return [name, f"{evaluations:,}", *(f"{each:.1%}" for each in figures)]

    with scratch_shell() as shell:
        server = shell.server()
        join(shell, server, 8, 1)
        cases = [(name, n) for name in ("zdt1", "zdt4", "dtlz2") for n in (1920, 10_000)]
        header = ["Problem", "Evaluations", "More, median", "At most", "Of the front verified"]
        table(header, (row(*case) for case in cases))


def main() -> None:
    header = ["Skerry", "Verify", "Evaluations", "Seconds", "Busy", "Without the start and the end"]
    table(header, map(busy, ("off", "off", "on"), (RELEASES[-1], None, None)))
    rates()
    checks()
