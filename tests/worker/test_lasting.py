"""Real solves that are frozen, stopped, killed, moved and drained."""

import json
import os
import shutil
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import skerry
from skerry.shared.protocol.control import Evaluation, Tell
from skerry.shared.trust.bundles import own_key
from skerry.worker.disk.locker import Locker
from skerry.worker.disk.outbox import Outbox
from support.processes import until
from support.programs import stand_ins
from support.stepping import Stepping

SLEEPER = "import time; time.sleep(200)"
WITH_A_DAEMON = f"""
import os, subprocess, sys
if os.environ.get("WHO"):
    start = "import subprocess, sys; print(subprocess.Popen([sys.executable, '-c', {SLEEPER!r}], "
    start += "start_new_session=True, stdout=subprocess.DEVNULL).pid)"
    open(os.environ["DAEMON"], "wb").write(subprocess.check_output([sys.executable, "-c", start]))
"""


def finish(server, stepping, count):
    status = server.until(lambda status: status.state == "finished")
    result = skerry.open_run(server=server.url).result(all=True)
    assert (len(result.F), status.failures, stepping.are_true(result)) == (count + 1, 0, True)


def kept():
    """Return the points and restart sets in all workers' lockers."""
    root = Path(os.environ["XDG_STATE_HOME"], "skerry/workers")
    return [*root.glob("*/points/*"), *root.glob("*/restart/*")]


def rows(shell, query):
    found = json.loads(shell.run("sql", query, "--format", "json").stdout)
    return [list(each.values()) for each in found]


def saved(server):
    return max((each.saved or 0 for each in server.status().under_way), default=0)


@pytest.fixture
def owner(shell, monkeypatch):
    """Return a function that says whether the machine is in use."""
    idle = shell.folder / "idle"
    stand_ins(shell.folder, monkeypatch, gdbus=f"cat '{idle}'")
    shell.env["PATH"] = os.environ["PATH"]

    def use(is_in_use):
        (draft := shell.folder / "draft").write_text(f"(uint64 {10 if is_in_use else 999000},)")
        draft.replace(idle)

    use(False)
    return use


@pytest.mark.parametrize("sandbox", ["off", "on"])
def test_a_pause_freezes_a_solve_and_counts_against_no_limit(shell, owner, sandbox, request):
    server, stepping = shell.server(), Stepping(shell, 12, 0.5, restart=False)
    solver, daemon = stepping.problem.with_name("stepper.py"), shell.folder / "daemon"
    if sandbox == "on":
        request.getfixturevalue("sandbox_works")
    else:
        solver.write_text(WITH_A_DAEMON + solver.read_text())
    options = ["--pause-in-use", "--on-pause", "suspend"]
    stepping.worker(server.url, "ada", *options, sandbox=sandbox, DAEMON=str(daemon))
    stepping.submit(server, 1, "--evaluation-timeout", 10)
    until(lambda: len(stepping.events("step")) > 2)

    owner(True)
    server.until(lambda status: [each.state for each in status.under_way] == ["suspended"])
    pids = [
        stepping.events("step")[-1].pid,
        *([int(daemon.read_text())] if sandbox == "off" else []),
    ]
    assert {psutil.Process(pid).status() for pid in pids} == {psutil.STATUS_STOPPED}
    shown = shell.run("status", "--server", server.url).stdout
    assert "trial 2, attempt 1 on ada: suspended" in shown
    assert " | step " in shown
    assert "paused" in shell.run("workers", "--server", server.url).stdout
    time.sleep(6)
    owner(False)

    finish(server, stepping, 1)
    assert len(stepping.events("begin")) == 1
    [[seconds]] = rows(shell, "SELECT seconds FROM evaluations WHERE worker = 'ada'")
    assert 5.5 < seconds < 10


def test_a_pause_that_stops_a_solve_frees_its_memory_and_it_goes_on_from_its_files(shell, owner):
    server, stepping = shell.server(), Stepping(shell, 16, 0.5, kind="python")
    worker = stepping.worker(server.url, "ada", "--pause-in-use", "--on-pause", "stop")
    stepping.submit(server, 1)
    until(lambda: saved(server))
    owner(True)
    until(lambda: not worker.children())
    server.until(lambda status: [each.state for each in status.under_way] == ["parked"])
    reached = stepping.events("step")[-1].step
    owner(False)

    finish(server, stepping, 1)
    assert reached - 1 <= stepping.events("begin")[1].step <= reached + 1


def test_a_killed_worker_keeps_its_identity_its_solve_and_its_finished_report(shell):
    server, stepping = shell.server(), Stepping(shell, 16, 0.5)
    worker = stepping.worker(server.url, "ada")
    stepping.submit(server, 1)
    until(lambda: saved(server) > 2)
    scratch = Path(psutil.Process(stepping.events("step")[-1].pid).cwd())
    for process in [worker, *worker.children(recursive=True)]:  # as a power cut would
        process.suspend()
    worker.kill_all()
    shutil.rmtree(shell.folder / "skerry.db.files")
    worker = stepping.worker(server.url, "ada")
    until(lambda: len(stepping.events("begin")) == 2)
    server.process.kill_all()
    until(lambda: stepping.events("end"))
    until(lambda: [path.parent.name for path in kept()] == ["points"])
    worker.kill_all()
    stepping.worker(server.url, "ada")
    server = shell.server(port=server.port)

    finish(server, stepping, 1)
    assert [each.step > 3 for each in stepping.events("begin")] == [False, True]
    assert (len(server.workers()), scratch.exists()) == (1, False)
    assert until(lambda: not kept())


@pytest.mark.parametrize("verify", ["off", "on"])
def test_a_clean_stop_hands_the_solve_to_another_machine_if_it_may_have_it(shell, verify):
    server, stepping = shell.server(), Stepping(shell, 16, 0.5)
    first = stepping.worker(server.url, "ada")
    stepping.submit(server, 1, "--verify", verify)
    until(lambda: saved(server))
    first.terminate()
    assert first.wait(20) == 0
    reached, sets = stepping.events("step")[-1].step, shell.folder / "skerry.db.files/restart"
    assert list(sets.iterdir())
    stepping.worker(shell.json("token", "create", "bob")["invite"], "bob")

    finish(server, stepping, 1)
    [begun] = stepping.events("begin", "bob")
    assert begun.step >= reached - 1 if verify == "off" else begun.step == 0
    assert until(lambda: not list(sets.iterdir()))


def test_a_solve_that_fails_from_its_files_begins_anew_and_costs_no_budget(shell):
    server, stepping = shell.server(), Stepping(shell, 20, 0.5)
    solver = stepping.problem.with_name("stepper.py")
    solver.write_text(f"import os\nassert not os.path.exists('state.txt')\n{solver.read_text()}")
    worker = stepping.worker(server.url, "ada")
    stepping.submit(server, 1)
    until(lambda: saved(server))
    worker.terminate()
    worker.wait(20)
    stepping.worker(server.url, "ada")

    finish(server, stepping, 1)
    assert rows(shell, "SELECT 1 FROM attempts WHERE reason LIKE 'it failed from its restart%'")


def test_workers_and_runs_drain(shell):
    server, stepping = shell.server(), Stepping(shell, 10, 0.5, restart=False)
    assert "no worker of yours" in shell.error("drain")
    assert "no worker called 'eve'" in shell.error("drain", "eve", "--server", server.url)
    ada, bob, _ = (stepping.worker(server.url, name) for name in ("ada", "bob", "cy"))
    stepping.submit(server, 100, "--verify", "off")
    until(lambda: len({each.who for each in stepping.events("begin")}) == 3)

    assert "Worker ada finishes" in shell.run("drain", "ada").stdout
    assert "Worker bob finishes" in shell.run("drain", "bob", "--server", server.url).stdout
    assert (ada.wait(30), bob.wait(30)) == (0, 0)
    shell.run("pause", "--drain", "--server", server.url)

    status = server.until(lambda status: status.state == "paused")
    assert status.trials == {"done": len(stepping.events("begin")) + 1}


def test_a_worker_leaves_when_idle_and_one_in_a_slurm_job_takes_nothing_too_long(shell):
    server, stepping = shell.server(), Stepping(shell, 2, 0.1, restart=False)
    idle = shell.worker(server.url, "idle", "--idle-exit", "1s")
    assert idle.wait(60) == 0
    assert "no work for 1 s" in idle.output()
    run = server.submit(work="points", evaluations=10)
    run.pause()
    x = [0.5] * 30
    told = Evaluation(np.r_[x, skerry.get_problem("zdt1").evaluate([x]).F[0]].tobytes(), 3600.0)
    server.ask(Tell(1, [told]))
    run.resume()

    job = stepping.worker(server.url, "job", SLURM_JOB_END_TIME=str(int(time.time()) + 600))
    assert "leaves too soon" in server.until(lambda status: status.declined).declined["job"]
    assert (server.status().evaluations, job.poll()) == (1, None)


def test_a_worker_that_lacks_the_program_spends_nothing(shell, monkeypatch):
    stand_ins(shell.folder, monkeypatch, solver='echo "{\\"f\\": 1}" > output.json')
    (shell.folder / "run.toml").write_text(
        "[problem]\ncommand = ['solver']\nobjectives = ['f']\n"
        "variables = { x = { lower = 0, upper = 1 } }\n"
    )
    server, terms = shell.server(), ["--trust", own_key(), "--sandbox", "off"]
    shell.worker(server.url, "bare", *terms)
    shell.env["PATH"] = os.environ["PATH"]
    shell.run("submit", "run.toml", "--server", server.url, "--work", "points", "--evaluations", 20)
    assert "solver" in server.until(lambda status: status.declined).declined["bare"]
    shell.worker(server.url, "equipped", *terms)
    assert server.until(lambda status: status.state == "finished").trials == {"done": 20}


def test_restart_files_that_are_over_the_disk_limit_are_not_kept_and_the_solve_goes_on(shell):
    server, stepping = shell.server(), Stepping(shell, 10, 0.4, kind="python")
    large = '    (skerry.folder() / "mesh.txt").write_bytes(bytes(2_000_000))\n    return'
    stepping.problem.write_text(stepping.problem.read_text().replace("    return", large))
    worker = stepping.worker(server.url, "ada", "--disk-limit", "1MB")
    stepping.submit(server, 1)
    until(lambda: "see --disk-limit" in worker.output())
    assert kept() == []
    finish(server, stepping, 1)


def test_machines_that_were_cloned_with_their_identity_both_work(shell):
    server, state = shell.server(), Path(os.environ["XDG_STATE_HOME"])
    shell.worker(server.url, "ada")
    until(server.workers)
    shutil.copytree(state, clone := shell.folder / "clone")
    shell.worker(server.url, "ada", XDG_STATE_HOME=str(clone))
    server.submit(islands=2, seconds=1000)
    assert server.until(lambda status: status.workers == 2)


def test_the_files_for_one_database_are_not_offered_to_another_and_are_there_on_return(tmp_path):
    locker = Locker(tmp_path, "laptop", lasting=True)
    locker.turn_to("first")
    (locker.kept / "7").mkdir(parents=True)
    (locker.kept / "7" / ("a" * 64)).write_text("a mesh")
    locker.turn_to("second")
    assert (Outbox(locker.kept).offer(()), locker.size()) == (None, 6)
    locker.turn_to("first")
    assert Outbox(locker.kept).offer(()).digests == ["a" * 64]
