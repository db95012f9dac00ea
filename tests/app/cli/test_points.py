"""Runs by points on real processes, with an objective that notes each point that it finishes."""

import json
import os
import signal
import time
from collections import Counter

import numpy as np
import pytest

import skerry
from support.builders import as_set
from support.processes import until

MODEL = """
import os, time
import skerry

def slow(x):
    is_slowed = os.environ.get("SLOWED") and len(open({log!r}).readlines()) >= 20
    time.sleep(0.2 if is_slowed else 0.05)
    while os.path.exists({hold!r}) and len(open({log!r}).readlines()) >= 70:
        time.sleep(0.05)
    with open({log!r}, "a") as log:
        print(*x.tolist(), file=log)
    return x[0], 1 - x[0] + x[1] - float(os.environ.get("LIE", 0))

problem = skerry.Problem(slow, [0, 0], [1, 1], 2)
"""


@pytest.fixture
def computed(shell):
    """Write model.py. Return a function that counts how often each point has been evaluated.

    While the folder has a file `hold`, a run gets no further than about 70 evaluations.
    """
    log, shell.cpu_share = shell.folder / "points.log", 1.0  # since it only sleeps
    log.touch()
    (shell.folder / "model.py").write_text(
        MODEL.format(log=str(log), hold=str(log.with_name("hold")))
    )
    return lambda: Counter(tuple(map(float, line.split())) for line in log.read_text().splitlines())


def stored(db):
    return skerry.open_run(db=db).result(all=True)


@pytest.mark.parametrize(
    ("workers", "how"), [(2, signal.SIGINT), (2, signal.SIGKILL), (0, signal.SIGKILL)]
)
def test_an_interrupted_run_goes_on_and_repeats_only_what_was_under_way(
    shell, computed, workers, how
):
    db, log = shell.folder / "skerry.db", shell.folder / "points.log"
    # Near the kill, a point must take longer than a commit does on a busy machine.
    command = shell.start("run", "model.py", "--evaluations", 80, "--workers", workers, SLOWED="1")
    until(lambda: len(computed()) > 25)
    if how == signal.SIGINT:
        command.send_signal(how)
        assert command.wait(30) == 130
    else:
        command.kill_all()
    assert "Sharing out points, since an evaluation takes" in command.output()
    kept = as_set(stored(db).X)
    assert len(computed().keys() - kept) <= 2 * max(1, workers)
    assert computed().total() <= len(computed()) + 2  # the guard's
    log.write_text("")

    status = shell.json("resume", "--workers", 2)

    assert (status["state"], status["evaluations"]) == ("finished", 80)
    assert computed() == Counter(as_set(stored(db).X) - kept)


def test_an_edited_model_is_not_mixed_into_a_run(shell, computed):
    shell.run("run", "model.py", "--evaluations", 5, "--workers", 0)
    model, later = shell.folder / "model.py", time.time() + 5
    model.write_text(model.read_text().replace("1 - x[0]", "2 - x[0]"))
    os.utime(model, (later, later))
    done = shell.run("extend", "--evaluations", 5, status=2)
    assert "no longer gives the values" in done.stderr


def test_a_killed_server_loses_no_point_and_a_killed_worker_only_its_own(shell, computed, db):
    server, key = shell.server("--db", db), shell.run("key").stdout.strip()
    first, _ = (shell.worker(server.url, name, "--trust", key) for name in ("first", "second"))
    until(lambda: [worker.state for worker in server.workers().values()] == ["idle"] * 2)
    (shell.folder / "hold").touch()  # or the run may end before both workers are back
    shell.run("submit", "model.py", "--evaluations", 90, "--verify", "off", "--server", server.url)
    shown = server.until(lambda status: status.evaluations > 15)
    server.process.kill()
    server.process.wait()
    assert len(stored(db).X) >= shown.evaluations

    server = shell.server("--db", db, port=server.port)
    server.until(lambda status: status.workers == 2 and status.evaluations > 45)
    assert set(computed().values()) == {1}
    first.kill_all()
    (shell.folder / "hold").unlink()
    server.until(lambda status: status.state == "finished")

    assert as_set(stored(db).X) == computed().keys()
    assert len(stored(db).X) == 90 <= computed().total() <= 92


def test_workers_with_other_tokens_outvote_a_liar(shell, computed):
    server, key = shell.server(), shell.run("key").stdout.strip()
    for name, lie in (("ada", "0"), ("grace", "0"), ("liar", "0.5")):
        invite = shell.json("token", "create", name)["invite"]
        shell.worker(invite, name, "--trust", key, LIE=lie)
    until(lambda: [worker.state for worker in server.workers().values()] == ["idle"] * 3)

    status = shell.json("submit", "model.py", "--evaluations", 100, "--wait")

    result = stored(shell.folder / "skerry.db")
    assert np.array_equal(result.F[:, 1], 1 - result.X[:, 0] + result.X[:, 1])
    assert (len(result.F), list(status["declined"])) == (100, ["liar"])
    assert "Worker liar (token liar) reported false values" in server.process.output()
    assert True in result.to_dict()["verified"]


SIMULATOR = """
import json, sys
x = json.load(open("input.json"))["x"]
if x > 6:
    sys.exit("the mesh has collapsed")
json.dump({"f": x, "g": -x, "cells": 10 * x, "note": "=1+1"}, open("output.json", "w"))
"""
RUN_FILE = """
work = "points"
[problem]
command = ["{python}", "-S", "{dir}/solver.py"]
objectives = ["f", "g"]
variables.x = { lower = 1, upper = 8, integer = true }
"""


def test_a_simulators_outputs_failures_and_times_are_in_the_view_and_the_export(shell):
    (shell.folder / "solver.py").write_text(SIMULATOR)
    (shell.folder / "run.toml").write_text(RUN_FILE)
    assert shell.json("run", "run.toml", "--workers", 2)["reason"] == "exhausted"

    query = "SELECT * FROM evaluations ORDER BY x"
    rows = json.loads(shell.run("sql", query, "--format", "json").stdout)
    assert [row["f1"] for row in rows] == [1, 2, 3, 4, 5, 6, None, None]
    assert json.loads(rows[1]["outputs"]) == {"cells": 20, "note": "=1+1"}
    assert "the mesh has collapsed" in rows[7]["failure"]
    assert all(row["seconds"] > 0 and row["worker"].startswith("local") for row in rows)
    exported = shell.run("front", "--all", "--where", "x<=1", "--format", "csv").stdout.splitlines()
    assert (exported[0][-11:], exported[1][-9:], len(exported)) == (",cells,note", ",10,'=1+1", 2)
    assert "the mesh has collapsed" in shell.run("front", "--all").stdout
