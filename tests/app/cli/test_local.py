"""An owner sees and steers a real worker, which has no compute process until there is work."""

import os
import sys
from pathlib import Path

import psutil
import pytest

from skerry.shared.trust.bundles import own_key
from support.processes import until

MODEL = """
import os, time, skerry
def f(x):
    while os.environ.get("IS_A_WORKER") and os.path.exists({gate!r}):
        time.sleep(0.05)
    return x[0]
problem = skerry.Problem(f, [0], [1], 1)
"""
SOON_DOZING = """
import skerry.worker.service as s, skerry.cli.main as m
s.DOZE_SECONDS = 1.0
m.main()
"""


@pytest.fixture
def owner(shell):
    shell.env["XDG_CONFIG_HOME"] = str(shell.folder / "config")
    return shell


def doing(shell):
    [worker] = shell.json("local", "status")["workers"]
    return worker


def test_a_key_is_added_and_dropped_while_the_worker_runs(owner):
    (gate := owner.folder / "gate").touch()
    (owner.folder / "model.py").write_text(MODEL.format(gate=str(gate)))
    server, key = owner.server(), own_key()
    worker = owner.worker(server.url, "ada", "--sandbox", "off", IS_A_WORKER="1")
    run = server.submit(str(owner.folder / "model.py"), work="points", evaluations=20)
    server.until(lambda status: status.declined)
    assert "Run 1 is declined: its code is signed by" in owner.run("local", "status").stdout

    owner.run("local", "trust", key)
    server.until(lambda status: not status.declined and status.under_way)
    until(lambda: doing(owner)["solves"][0]["seconds"])
    assert "Run 1 (model.py): a solve, running after" in owner.run("local", "status").stdout
    [compute] = worker.children()

    owner.run("local", "distrust", key)
    assert "no longer trusts" in server.until(lambda status: status.declined).declined["ada"]
    until(lambda: not any("python" in each.name() for each in compute.children()))
    worker.terminate()
    assert worker.wait(20) == 0

    gate.unlink()
    worker = owner.worker(server.url, "ada", "--sandbox", "off", "--trust", key)
    until(lambda: "Declined run 1" in worker.output())
    assert "since you have dropped it" in worker.output()
    owner.run("local", "trust", key)
    run.wait()
    assert (run.status().evaluations, run.status().failures) == (20, 0)
    assert list(server.workers()) == ["ada"]


def test_it_pauses_resumes_and_drains_when_its_owner_says(owner):
    assert "no worker of yours" in owner.error("local", "pause")
    assert "not a key" in owner.error("local", "trust", "ada")
    server = owner.server()
    worker = owner.worker(server.url, "ada")
    server.submit(islands=2, generations=10**9, verify="off")
    server.busy("ada")
    assert doing(owner)["islands"] == [{"run": 1, "problem": "zdt1", "islands": 2}]
    assert "did you mean 'ada'?" in owner.error("local", "pause", "adda")

    assert "ada is paused: its owner" in owner.run("local", "pause").stdout
    before = server.until(lambda status: not status.workers).evaluations
    assert until(lambda: not worker.children())
    owner.run("local", "resume", "ada")
    server.until(lambda status: status.evaluations > before)
    owner.run("drain")
    assert worker.wait(30) == 0
    assert "No worker of yours" in owner.run("local", "status").stdout


def test_only_work_starts_a_compute_process_and_only_islands_load_the_compiler(shell):
    def has_compiler():
        return any("llvmlite" in m.path for e in worker.children(True) for m in e.memory_maps())

    (gate := shell.folder / "gate").touch()
    (shell.folder / "model.py").write_text(MODEL.format(gate=str(gate)))
    server = shell.server()
    options = ["worker", server.url, "--name", "ada", "--cores", 2, "--trust", own_key()]
    worker = shell.start(
        *options, "--sandbox", "off", command=[sys.executable, "-c", SOON_DOZING], IS_A_WORKER="1"
    )
    until(lambda: "ada" in server.workers() and server.workers()["ada"].state == "idle")
    assert worker.children() == []

    run = server.submit(str(shell.folder / "model.py"), work="points", evaluations=20)
    until(lambda: sum(bool(each["seconds"]) for each in doing(shell)["solves"]) == 2)
    assert not has_compiler()
    gate.unlink()
    run.wait()
    assert until(lambda: not worker.children())

    run = server.submit(islands=2, generations=10**9)
    server.until(lambda status: status.evaluations, run.id)
    assert has_compiler()
    run.cancel()
    assert until(lambda: not worker.children())
    server.submit(islands=2, generations=5).wait()
    assert "ended with" not in worker.output()


def test_low_priority_holds_against_other_sessions_too(shell):
    server = shell.server()
    worker = shell.worker(server.url, "ada", "--low-priority")
    server.submit(islands=1, generations=10**9)
    [compute] = until(lambda: [each for each in worker.children() if each.nice() == 19])
    assert worker.nice() == psutil.Process().nice()
    if os.path.exists("/proc/self/autogroup"):
        until(lambda: Path(f"/proc/{compute.pid}/autogroup").read_text().endswith(" 19\n"))
        assert Path(f"/proc/{worker.pid}/autogroup").read_text().endswith(" 0\n")
