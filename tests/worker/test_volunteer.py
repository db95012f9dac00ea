"""A real worker gives way to its owner, and shows what it has done."""

import pytest

from skerry.shared.trust.bundles import own_key
from skerry.worker.rules.memory import Relief, relief
from support.processes import until
from support.programs import stand_ins

GREEDY = """
import os, time, skerry
held = []
def f(x):
    if os.environ.get("IS_A_WORKER") and not held:
        held.append(b"x" * {size})
        time.sleep(60 * ({size} > 800_000_000))  # so that the worker sees it before any point ends
    time.sleep(0.05)
    return x[0]
problem = skerry.Problem(f, [0], [1], 1)
"""


def test_a_pause_gives_the_work_back_and_the_record_counts_it_all(shell, monkeypatch):
    (idle := shell.folder / "idle").write_text("(uint64 999000,)")
    stand_ins(shell.folder, monkeypatch, gdbus=f"cat '{idle}'", loginctl="exit 1")
    shell.env |= {"XDG_CONFIG_HOME": str(shell.folder)}
    shell.env["PATH"] = f"{shell.folder}/bin:{shell.env['PATH']}"
    assert "No worker of yours" in shell.run("contributions").stdout
    server = shell.server()
    worker = shell.worker(server.url, "ada", "--pause-in-use")
    server.submit(islands=2, generations=10**9, verify="off")
    server.busy("ada")

    idle.write_text("(uint64 10,)")
    until(lambda: "Paused: the machine is in use" in worker.output())
    assert until(lambda: not worker.children())
    before = server.until(lambda status: not status.workers).evaluations
    idle.write_text("(uint64 999000,)")
    server.until(lambda status: status.evaluations > before)
    server.submit(work="points", evaluations=40).wait()
    worker.terminate()
    assert worker.wait(20) == 0

    total = server.until(lambda status: not status.workers, run=1).evaluations
    record = shell.json("contributions")
    assert {each["run"]: each["evaluations"] for each in record["runs"]} == {1: total, 2: 40}
    assert f"Gave {total + 40:,} evaluations" in worker.output()
    assert f"In all: {total + 40:,} evaluations" in shell.run("contributions").stdout
    assert len(shell.json("workers", "--server", server.url)["workers"]) == 1


def test_it_gives_up_cores_for_memory_and_then_rests(shell):
    server = shell.server()
    options = ["--trust", own_key(), "--sandbox", "off", "--memory-limit", "900MB"]
    worker = shell.worker(server.url, "ada", *options, cores=2, IS_A_WORKER="1")

    def submit(size):
        (path := shell.folder / f"greedy{size}.py").write_text(GREEDY.format(size=size))
        return server.submit(str(path), work="points", evaluations=10**6)

    until(lambda: "Connected" in worker.output())
    run = submit(350_000_000)
    until(lambda: "A core rests" in worker.output())
    before = run.status().evaluations
    assert server.until(lambda status: status.evaluations > before + 20).failures == 0
    run.cancel()

    submit(900_000_000)
    declined = until(lambda: server.status().declined)
    assert declined["ada"].endswith("it needs more than the worker's memory limit of 900 MB")
    assert server.status().failures == 0


def test_the_largest_core_gives_way():
    assert relief(100, 10, {0: 40, 1: 50}) is None
    assert relief(100, 10, {0: 60, 1: 50}) == Relief(0, is_too_large=False)
    assert relief(100, 10, {0: 5, 1: 95}) == Relief(1, is_too_large=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--memory-limit", "4"], "not a size such as"),
        (["--memory-limit", "100MB"], "allowed range 400MB to"),
        (["--sandbox", "yes"], "choose from auto, on, off"),
        (["--allow-read", "nowhere"], "'nowhere': no such file or folder"),
        (["--packages-from", "."], "goes with --install-packages"),
        (["--disk-limit", "1"], "not a size such as"),
        (["--on-pause", "freeze"], "choose from auto, suspend, stop"),
        (["--idle-exit", "soon"], "idle-exit"),
    ],
)
def test_a_bad_option_is_named(shell, options, message):
    assert message in shell.error("worker", "ws://127.0.0.1:1", *options)
