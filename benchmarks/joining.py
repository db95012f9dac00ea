"""What it costs a volunteer to join, beside release b785b10, and how well a worker gives way.

A run by points of a small Python model waits on a server. The clock stops at its first stored
point. Installs use pip with no cache. The release's way is a venv, `pip install` and the worker.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import psutil
from common import scratch_shell, table

from support.checkout import ROOT
from support.processes import Server, Shell, until
from support.releases import installed

RELEASE = "b785b10"
BARE = getattr(sys, "_base_executable", sys.executable)
MODEL = "import skerry\nproblem = skerry.Problem(lambda x: (x[0], 1 - x[0]), [0], [1], 2)"
SPINNING = "import time\nend = time.time() + 10\nwhile time.time() < end: pass"


def volunteer_env(shell: Shell, name: str) -> dict[str, str]:
    env = {f"XDG_{kind}_HOME": str(shell.folder / name) for kind in ("DATA", "CACHE", "STATE")}
    paths = [each for each in os.get_exec_path() if not shutil.which("uv", path=each)]
    env |= {"PATH": os.pathsep.join(paths), "PIP_NO_CACHE_DIR": "1"}
    return env | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": "", "NUMBA_CACHE_DIR": ""}


def to_first_point(shell: Shell, server: Server, problem: str, command: list, env: dict) -> float:
    run = server.submit(problem, work="points", evaluations=10**6, verify="off")
    before, began = run.status().evaluations, time.monotonic()
    worker = shell.start(command=command, **env)
    server.until(lambda status: status.evaluations > before, run.id, 900)
    seconds = time.monotonic() - began
    run.cancel()
    worker.kill_all()
    return seconds


def megabytes(folder: Path) -> int:
    return round(sum(each.lstat().st_blocks for each in folder.rglob("*")) * 512 / 1e6)


def from_nothing(shell: Shell, server: Server, model: str, options: list[str]) -> list[list]:
    shell.run("token", "create", "ada", "--kit", "join.py")
    ours = to_first_point(shell, server, model, [BARE, "join.py", "-y"], volunteer_env(shell, "a"))
    subprocess.run(["git", "clone", "-q", ROOT, shell.folder / "clone"], check=True)
    subprocess.run(["git", "-C", shell.folder / "clone", "checkout", "-q", RELEASE], check=True)
    steps = '"$0" -m venv b/v && b/v/bin/pip install -q ./clone && exec b/v/bin/skerry "$@"'
    command = ["sh", "-c", steps, BARE, *options]
    theirs = to_first_point(shell, server, model, command, volunteer_env(shell, "b"))
    sizes = [megabytes(shell.folder / name) for name in "ab"]
    return [["From a bare Python to a first point, s", ours, theirs], ["On disk, MB", *sizes]]


def with_cold_cache(shell: Shell, server: Server, problem: str, options: list[str]) -> list[float]:
    def once(path: str) -> float:
        env = volunteer_env(shell, str(time.time())) | {"PYTHONPATH": path}
        return to_first_point(shell, server, problem, [*shell.command, *options], env)

    pairs = [(once(""), once(str(installed(RELEASE)))) for _ in range(3)]
    return [median(each) for each in zip(*pairs, strict=True)]


def idle_megabytes(shell: Shell, server: Server, options: list[str], path: str) -> float:
    """Resident memory of all of its processes, after a run and a rest."""
    worker = shell.start(*options, "--cores", 8, PYTHONPATH=path)
    server.submit(islands=8, seconds=10).wait()
    time.sleep(70)
    size = sum(each.memory_info().rss for each in (worker, *worker.children(recursive=True)))
    worker.kill_all()
    return size / 1e6


def owners_share(shell: Shell, server: Server, options: list[str], path: str) -> float:
    """Both are held to one processor, each in a session of its own, as from two terminals."""
    worker = shell.start(*options, "--cores", 1, "--low-priority", "--name", "low", PYTHONPATH=path)
    run = server.submit(islands=1, seconds=1000, verify="off")
    server.until(lambda status: status.evaluations, run.id, 200)
    owner = shell.start("-c", SPINNING, command=[sys.executable])
    everyone = [owner, worker, *worker.children(recursive=True)]
    for thread in (each.id for process in everyone for each in process.threads()):
        os.sched_setaffinity(thread, psutil.Process().cpu_affinity()[-1:])
    before = [sum(each.cpu_times()[:2]) for each in everyone]
    time.sleep(8)
    used = [sum(each.cpu_times()[:2]) - then for each, then in zip(everyone, before, strict=True)]
    run.cancel()
    worker.kill_all()
    until(lambda: owner.poll() is not None)
    return 100 * used[0] / sum(used)


def main() -> None:
    with scratch_shell() as shell:
        (model := shell.folder / "model.py").write_text(MODEL)
        server, paths = shell.server(), ("", str(installed(RELEASE)))
        options = ["worker", server.url, "--trust", shell.run("key").stdout.strip()]
        rows = from_nothing(shell, server, str(model), options)
        for words, problem in (("that model", str(model)), ("built-in ZDT1", "zdt1")):
            seconds = with_cold_cache(shell, server, problem, options)
            rows.append([f"Installed, with a cold cache, to a point of {words}, s", *seconds])
        for words, measure in (
            ("An idle worker of 8 cores, MB", idle_megabytes),
            ("The owner's share beside --low-priority, %", owners_share),
        ):
            rows.append([words, *(measure(shell, server, options, path) for path in paths)])
    table(
        ["Work", "Today", RELEASE, "Ratio"],
        ([words, f"{ours:.1f}", f"{old:.1f}", f"{ours / old:.2f}"] for words, ours, old in rows),
    )
