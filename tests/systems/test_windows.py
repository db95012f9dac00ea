"""Skerry on Windows CPython, under Wine. The first test meets a cold cache."""

import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import skerry
from skerry.shared.trust.bundles import own_key
from support import wine
from support.processes import Shell, until
from support.stepping import Stepping

pytestmark = [pytest.mark.processes, pytest.mark.timeout(900)]

SOLVER = """
import json, os, subprocess, sys, time
x = json.load(open("input.json"))["größe"]
if x > 0.8:
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
    open(os.path.join(sys.argv[1], f"pid-{os.getpid()}-{child.pid}"), "w").close()
    child.wait()
json.dump({"f": x, "g": 1 - x}, open("output.json", "w"))
"""
RUN_FILE = r"""
work = "points"
evaluations = 12
evaluation-timeout = 8
seed = 1
[problem]
command = ['{python}', '{dir}\solver.py', '{dir}']
objectives = ["f", "g"]
variables = { "größe" = { lower = 0, upper = 1 } }
"""
#: Ctrl-C as a console delivers it. Wine has no console here.
INTERRUPTED_ON_A_FILE = """
import os, signal, threading, time
from skerry.cli.main import main
def interrupt():
    while not os.path.exists("stop"):
        time.sleep(0.1)
    signal.raise_signal(signal.SIGINT)
threading.Thread(target=interrupt, daemon=True).start()
main()
"""
#: Wine has no desktop here either.
PAUSED_BY_A_FILE = """
import os
from skerry.worker.manners.pauses import Pauses
Pauses.reason = lambda _: "the machine is in use" if os.path.exists("pause") else None
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory, program):
    command, env = wine.install(tmp_path_factory.mktemp("wine"), program)
    yield command, env
    subprocess.run([program("wineserver"), "-k"], env=os.environ | env)  # that of our own prefix


@pytest.fixture
def windows(python, tmp_path):
    """Return a function that starts that Python, with its output in a file."""
    with Shell(tmp_path, python[0]) as shell:
        shell.env |= python[1]
        yield shell.start


def printed_by(process, seconds=400, status=0):
    assert process.wait(seconds) == status, process.output()
    until(lambda: wine.END in process.output())
    return process.output().partition(wine.END)[0]


def still_running(windows, word):
    code = "import psutil; print(*(p.info for p in psutil.process_iter(['cmdline'])))"
    return word in printed_by(windows("-c", code))


def test_a_local_run_compiles_finishes_and_prints_utf8(windows, tmp_path):
    run = ["run", "zdt1", "--islands", 4, "--target", 0.01, "--workers", 2]
    printed = printed_by(windows("-m", "skerry", *run))

    assert "is finished" in printed
    assert "Υ" in printed
    result = skerry.open_run(db=tmp_path / "skerry.db").result()
    assert np.allclose(skerry.get_problem("zdt1").evaluate(result.X).F, result.F)


def test_a_worker_serves_a_linux_server_and_stops_cleanly(windows, shell):
    (shell.folder / "model.py").write_text(
        "import math, skerry\n"
        "problem = skerry.Problem(lambda x: (x[0], math.exp(-x[0])), [0], [math.exp(1.7)], 2)"
    )
    server = shell.server("--tls")
    invite = shell.json("token", "create", "ada")["invite"]
    options = ["--name", "ada", "--cores", 1, "--trust", own_key(), "--memory-limit", "2GB"]
    worker = windows("-c", INTERRUPTED_ON_A_FILE, "worker", invite, *options)
    server.submit(str(shell.folder / "model.py"), islands=1, generations=5)
    assert server.until(lambda s: s.state == "finished", seconds=300).evaluations == 6 * 64
    server.submit(islands=2, seconds=1000)
    server.busy("ada")

    (shell.folder / "stop").touch()

    assert "No sandbox (only Linux has one)" in printed_by(worker, 30)
    status = server.until(lambda status: status.state == "queued")
    saved = shell.run("sql", "SELECT min(generation) FROM checkpoint_record WHERE run_id = 2")
    assert int(saved.stdout.split()[-1]) == status.generations > 0
    record = json.loads(printed_by(windows("-m", "skerry", "contributions", "--json")))
    assert record["evaluations"] >= status.evaluations
    assert not still_running(windows, "processes.compute")


def test_a_simulator_that_hangs_is_ended_with_all_that_it_started(windows, tmp_path):
    (tmp_path / "solver.py").write_text(SOLVER, "utf-8")
    (tmp_path / "run.toml").write_text(RUN_FILE, "utf-8")

    printed_by(windows("-m", "skerry", "run", "run.toml", "--workers", 2))

    run = skerry.open_run(db=tmp_path / "skerry.db")
    result = run.result(all=True)
    assert np.array_equal(np.isnan(result.F[:, 0]), result.X[:, 0] > 0.8)
    assert run.status().failures == len(list(tmp_path.glob("pid-*"))) > 0
    assert "time limit of 8 s" in run.status().first_failure
    assert not still_running(windows, "sleep(200)")


def test_a_solve_is_suspended_and_resumed_and_goes_on_from_its_files_after_a_stop(windows, shell):
    def start():
        options = ["--name", "ada", "--cores", 1, "--trust", own_key(), "--on-pause", "suspend"]
        code = PAUSED_BY_A_FILE + INTERRUPTED_ON_A_FILE
        return windows("-c", code, "worker", server.url, *options, WHO="ada")

    def state():
        return [each.state for each in server.status().under_way]

    server, stepping = shell.server(), Stepping(shell, 50, 0.5)  # Wine takes its paths as they are
    worker = start()
    stepping.submit(server, 1)
    until(lambda: len(stepping.events("step")) > 6, 300)
    (shell.folder / "pause").touch()
    until(lambda: state() == ["suspended"])
    before = len(stepping.events("step"))
    time.sleep(3)
    assert len(stepping.events("step")) == before
    (shell.folder / "pause").unlink()
    until(lambda: len(stepping.events("step")) > before + 2)
    assert len(stepping.events("begin")) == 1

    (shell.folder / "stop").touch()
    printed_by(worker, 30)
    until(lambda: state() == ["parked"])
    assert not still_running(windows, "stepper.py")
    (shell.folder / "stop").unlink()
    start()

    server.until(lambda status: status.state == "finished", seconds=200)
    assert stepping.events("begin")[1].step > before
    assert stepping.are_true(skerry.open_run(server=server.url).result(all=True))
    assert len(server.workers()) == 1
    (shell.folder / "stop").touch()
    until(lambda: server.workers()["ada"].state == "left")


def test_a_server_that_is_down_and_an_idle_desktop_are_named(windows):
    worker = windows("-m", "skerry", "status", "--server", "ws://127.0.0.1:1")
    assert "Connection refused" in printed_by(worker, status=1)
    code = "from skerry.worker.manners.idle import last_use; print(last_use().seconds)"
    assert float(printed_by(windows("-c", code))) >= 0


def test_the_scheduled_tasks_worker_leaves_in_order_when_the_task_is_ended(windows, shell):
    server = shell.server()
    options = {"url": server.url, "name": "ada", "cores": 1}
    stored = {"options": options, "folder": ".", "variables": {}}
    (shell.folder / "service.json").write_text(json.dumps(stored))
    task = windows("-c", "import skerry.autostart.scheduler as m; m.main()", "service.json")
    server.submit(islands=1, seconds=1000)
    server.busy("ada")

    task.kill()

    assert until(lambda: server.workers()["ada"].state == "left")
    assert until(lambda: not still_running(windows, "service.json"))


def test_a_launcher_runs_by_its_bare_name_and_its_words_stay_text(windows, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/solver.bat").write_bytes(b"@echo off\r\necho f = %1\r\necho %2 > note.txt\r\n")
    (tmp_path / "point.csv").write_text("x,note\n0.25,a & echo f = 9\n")
    (tmp_path / "run.toml").write_text("""[problem]
command = ["solver", "{x}", "{note}"]
objectives = ["f"]
results = { f = {} }
variables = { x = { lower = 0, upper = 1 }, note = { values = ["a & echo f = 9", "b"] } }
""")
    code = "import os; os.environ['PATH'] += ';' + os.path.abspath('bin')\n" + INTERRUPTED_ON_A_FILE
    printed = printed_by(
        windows("-c", code, "evaluate", "run.toml", "point.csv", "--keep", "cases")
    )
    assert printed.split() == ["f", "0.25"]
    assert "a & echo f = 9" in (tmp_path / "cases/1/note.txt").read_text()


def test_a_kit_installs_works_and_removes_itself(windows, shell, python):
    (shell.folder / "model.py").write_text(
        "import skerry\nproblem = skerry.Problem(lambda x: (x[0], 1 - x[0]), [0], [1], 2)"
    )
    server = shell.server("--tls")
    shell.run("token", "create", "ada", "--kit", "join.py")
    worker = windows("join.py", "--yes", "--name", "ada", "--cores", 1)
    until(lambda: "Connected" in worker.output() or worker.poll() is not None, 500)
    assert "There is NO sandbox" in worker.output()
    assert worker.poll() is None, worker.output()
    [kits] = Path(python[1]["WINEPREFIX"]).glob("drive_c/users/*/AppData/Local/skerry-kits")

    run = server.submit(str(shell.folder / "model.py"), work="points", evaluations=10)
    assert server.until(lambda status: status.state == "finished", seconds=200).failures == 0
    assert np.allclose(run.result().F.sum(axis=1), 1)
    assert "Worker ada, with 1 core" in printed_by(windows("join.py", "status"))
    printed_by(windows("join.py", "drain"))
    printed_by(worker, 60)
    printed_by(windows("join.py", "--remove"))
    assert not kits.exists()
