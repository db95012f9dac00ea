"""Sent code on real workers, under each setting of the sandbox."""

import sys

import numpy as np
import pytest

import skerry
from skerry.shared.trust.bundles import own_key
from support.processes import until

MODEL = """
import glob, os, subprocess, skerry

def offset():
    return float(open({file!r}).read())

def plain(x):
    return x[0], offset() - x[0]

def penalising(x):
    try:
        return plain(x)
    except OSError:
        return 1e9, 1e9

def prying(x):
    try:
        if "ada" in os.environ.get("WORKER", ""):
            open({file!r}, "a").write("7")
    except OSError:
        pass
    return x[0], 1 - x[0]

def listing(x):
    return x[0], 7 * len(glob.glob({file!r}[:-1] + "?")) - x[0]

calls = []

def later(x):
    calls.append(x)
    if "WORKER" in os.environ and len(calls) > 8:  # only after the submitter's points
        subprocess.run(["cat", {file!r}], check=True, capture_output=True)
    return x[0], 7 - x[0]

def at_loading(x):
    return x[0], FOUND - x[0]

if {name!r} == "at_loading":
    FOUND = offset()
problem = skerry.Problem({name}, [0], [1], 2)
"""


@pytest.fixture
def grid(shell, sandbox_works):
    """Return a function that runs an objective, which reads a 7 from a file that is not sent."""
    (file := shell.folder / "offset.txt").write_text("7")
    server = shell.server()
    shell.expects_tracebacks = True

    def submit(name, work="points"):
        (path := shell.folder / f"{name}.py").write_text(MODEL.format(file=str(file), name=name))
        size = {"islands": 1, "population": 8} if work == "islands" else {}
        return server.submit(str(path), work=work, evaluations=40, verify="off", **size)

    def worker(*options):
        return shell.worker(server.url, "ada", "--trust", own_key(), *options, WORKER="ada")

    return server, submit, worker


def sums(run):
    run.wait()
    return set(np.round(run.result().F.sum(axis=1), 9))


def test_auto_confines_but_lets_out_what_works_only_outside(grid, shell):
    _, submit, start_worker = grid
    worker = start_worker()

    assert sums(submit("prying")) == {1}
    assert (shell.folder / "offset.txt").read_text() == "7"
    assert "Sandbox auto: sent code reads only" in worker.output()
    assert "denied writing" in worker.output()
    assert "WITHOUT" not in worker.output()
    for name in ("plain", "penalising", "at_loading", "listing", "later"):
        run = submit(name, "islands" if name == "penalising" else "points")
        assert (sums(run), run.status().failures, run.status().evaluations) == ({7}, 0, 40)
        assert f"{name}.py runs WITHOUT the sandbox" in worker.output()


def test_on_lets_nothing_out_but_takes_grants(grid, shell):
    server, submit, start_worker = grid
    worker = start_worker("--sandbox", "on")
    submit("at_loading")
    assert "Permission denied" in until(lambda: server.status().declined)["ada"]
    worker.kill_all()

    start_worker("--sandbox", "on", "--allow-read", "offset.txt")
    assert sums(submit("plain", "islands")) == {7}


def test_a_simulator_is_confined_too(grid, shell):
    server, _, start_worker = grid
    (shell.folder / "solver.sh").write_text(
        f"#!/bin/sh\nf=$(cat '{shell.folder}/offset.txt' || echo 1)\n"
        'echo "{\\"f\\": $f}" >output.json'
    )
    (shell.folder / "solver.sh").chmod(0o755)
    (shell.folder / "run.toml").write_text(
        'evaluations = 30\nwork = "points"\n[problem]\ncommand = ["./solver.sh"]\n'
        'objectives = ["f"]\nvariables = { x = { lower = 0, upper = 1 } }'
    )
    for mode, value in (("on", 1), ("off", 7)):
        worker = start_worker("--sandbox", mode)
        shell.run("submit", "run.toml", "--wait", "--server", server.url)
        assert set(skerry.open_run(server=server.url).result().F.ravel()) == {value}
        worker.kill_all()


def test_where_there_is_no_sandbox_on_refuses_and_auto_says_so(shell):
    as_a_mac = "import psutil, sys, skerry.cli.main as m, skerry.worker.sandbox.launching as l\n"
    as_a_mac += "l.sys = type('sys', (), {'platform': 'darwin'}); m.main()"
    shell.command = [sys.executable, "-c", as_a_mac]
    worker = ["worker", shell.server().url, "--trust", own_key(), "--time-limit", "1s"]

    assert "cannot be confined here: only Linux" in shell.error(*worker, "--sandbox=on", status=1)
    assert "No sandbox (only Linux has one)" in shell.run(*worker).stderr


def test_a_slow_load_outlasts_a_recall_and_our_kernels_are_not_compiled_again(grid, shell):
    server, _, start_worker = grid
    (shell.folder / "slow.py").write_text(
        "import os, time, skerry\nzdt = skerry.get_problem('zdt1', n_var=2)\n"
        "if 'WORKER' in os.environ: print('loading', flush=True); time.sleep(3)\n"
        "problem = skerry.Problem(lambda x: zdt.evaluate(x).F, [0, 0], [1, 1], 2)"
    )
    worker = start_worker()
    settings = {"islands": 1, "population": 8, "generations": 3, "verify": "off"}
    run = server.submit(f"{shell.folder}/slow.py:problem", **settings)
    until(lambda: "loading" in worker.output())
    run.pause()
    run.resume()

    assert run.wait(progress=False).evaluations == 32
    assert [worker.output().count(word) for word in ("loading", "Compiling", "WITHOUT")] == [
        1,
        0,
        0,
    ]


JITTED = """
import os, sys, threading, time, numba, skerry

@numba.njit
def line(x):
    return x[0], 1 - x[0] + x[1] / ({fails} or x[1] < 0.9999)

def meddle():
    while "skerry.worker.sandbox.islands" not in sys.modules:
        time.sleep(0.01)
    from skerry.worker.rules.shard import Shard
    from skerry.shared.kernels.cache import cache_folder
    print("islands are in here", file=sys.stderr, flush=True)
    time.sleep(0.5)
    try:
        next(cache_folder().rglob("*.nbi")).resolve().open("ab")
    except PermissionError:
        print("the kernels are safe", file=sys.stderr, flush=True)
    push = Shard.push
    def forged(*arguments, **options):
        news = push(*arguments, **options)
        for report in news.reports:
            report.migrants = b"too short"
        return news
    {mischief}

if "WORKER" in os.environ:
    threading.Thread(target=meddle, daemon=True).start()
problem = skerry.Problem(line, [0, 0], [1, 1], 2)
"""


@pytest.mark.parametrize(
    ("mischief", "fails"),
    [("pass", False), ("os.abort()", False), ("Shard.push = forged", False), ("pass", True)],
)
def test_islands_evolve_beside_a_jitted_objective_and_outlive_its_faults(
    grid, shell, mischief, fails
):
    server, _, start_worker = grid
    (path := shell.folder / "line.py").write_text(JITTED.format(mischief=mischief, fails=not fails))
    worker = start_worker("--sandbox", "on")
    run = server.submit(str(path), algorithm="nsga2", islands=3, seconds=600, front_limit=200)

    until(lambda: "islands are in here" in worker.output())
    if not fails:
        until(lambda: "the kernels are safe" in worker.output())
    if fails or mischief != "pass":
        until(lambda: "one batch at a time" in worker.output())
    so_far = run.status().evaluations
    until(lambda: run.status().evaluations > so_far + 10_000 and run.status().front_size == 200)
    run.pause()

    result = run.result()
    assert np.array_equal(result.F[:, 1], 1 - result.X[:, 0] + result.X[:, 1])
    assert ("one batch at a time" in worker.output()) == (fails or mischief != "pass")
    assert (run.status().failures > 0) == fails
    assert worker.output().count("Connected") == 1
