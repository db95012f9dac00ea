"""A study's commands, with a real solver: sweeps, revisions, and edits under a run."""

import json
import sqlite3
from contextlib import closing

import pytest

import skerry
from support.processes import until

SOLVER = """
import json, os, pathlib, sys, time
given = json.load(open("input.json"))
width, height = given["width"], given["height"]
with open(os.environ["SOLVES"], "a") as log:
    print(width, file=log)
gate = pathlib.Path(os.environ["SOLVES"]).with_name("hold")
while gate.exists():
    time.sleep(0.05)
if width == 9:
    print("mass = 1")
    sys.exit(1)
name = "weight" if width == 8 else "mass"
open("job.dat", "w").write(f"{name} = {width + (height or 0)}\\nsag = {given['load'] / width}\\n")
open("job.dat", "a").write(f"cost = {3 * width}\\n")
"""
RUN_FILE = """
[params]
load = 500
[problem]
command = ["{python}", "-S", "{dir}/solver.py"]
objectives = ["mass", "sag"]
keep = ["job.dat"]
require = ["width + ribs <= 11"]
results.mass = { file = "job.dat" }
results.sag = { file = "job.dat" }
[problem.variables]
width = { lower = 1, upper = 10 }
ribs = { lower = 0, upper = 2, integer = true }
height = { lower = 1, upper = 5, when = "ribs > 0" }
"""
POINTS = "width,ribs,height\n1,0,\n2,1,3\n5,2,1\n8,0,\n9,0,\n"


@pytest.fixture
def lab(shell):
    shell.env["SOLVES"] = str(shell.folder / "solves")
    for name, text in {"solver.py": SOLVER, "run.toml": RUN_FILE, "points.csv": POINTS}.items():
        (shell.folder / name).write_text(text)
    return shell


def edit(shell, name, old, new):
    text = (shell.folder / name).read_text()
    assert old in text
    (shell.folder / name).write_text(text.replace(old, new))


def solves(shell):
    path = shell.folder / "solves"
    return list(map(float, path.read_text().split())) if path.exists() else []


def table(shell, run):
    return skerry.open_run(run, db=shell.folder / "skerry.db").result(all=True).to_dict()


def test_results_are_read_again_from_kept_files_and_nothing_is_solved_again(lab):
    lab.run("run", "run.toml", "--points", "points.csv", "--workers", 0, "--note", "a sweep")
    assert (solves(lab), table(lab, 1)["mass"]) == ([1, 2, 5, 8, 9], [1, 5, 6, None, None])

    pattern = 'mass = { pattern = "(?:mass|weight) = (.*)", file'
    edit(lab, "run.toml", "mass = { file", f'cost = {{ file = "job.dat" }}\nresults.{pattern}')
    edit(lab, "run.toml", '"mass", "sag"]', '"mass", "sag", "cost"]')
    status = lab.json("revise", 1, "--evaluations", 1, "--workers", 0)
    assert status["inherited"] == "5 inherited; 4 read again from kept files"
    found = table(lab, 2)
    assert (found["mass"][:5], found["cost"][:5]) == ([1, 5, 6, 8, None], [3, 6, 15, 24, None])

    lab.run("delete", 1)
    (lab.folder / "post.py").write_text(
        "import re; text = open('job.dat').read()\n"
        "print('sag =', 1000 * float(re.search('sag = (.*)', text)[1]))"
    )
    edit(lab, "run.toml", 'sag = { file = "job.dat" }', "sag = {}")
    edit(lab, "run.toml", "keep =", 'post-process = ["{python}", "-S", "{dir}/post.py"]\nkeep =')
    lab.run("revise", 2, "--workers", 0)
    assert table(lab, 3)["sag"][:3] == [500_000, 250_000, 100_000]
    assert len(solves(lab)) == len(set(solves(lab))) == 7

    edit(lab, "run.toml", "load = 500", "load = 1000")
    assert "the parameter load (500, now 1000) has changed" in lab.error("revise", 3)
    with closing(sqlite3.connect(lab.folder / "skerry.db")) as db:
        runs = db.execute("SELECT run_id, parent_id, owner IS NULL, length(model) FROM runs")
        assert runs.fetchall() == [(2, 1, 0, 12), (3, 2, 0, 12)]
        assert db.execute("SELECT count(*) FROM origins WHERE origin_run_id = 1").fetchone() == (
            10,
        )


def test_a_trial_under_way_counts_for_both_runs_through_a_crash_of_the_server(lab):
    server, key = lab.server(), lab.run("key").stdout.strip()
    at = ["--server", server.url]
    lab.run("submit", "run.toml", "--evaluations", 99, "--verify", "off", *at)
    (hold := lab.folder / "hold").touch()
    (lab.folder / "mine.csv").write_text("width,ribs,height\n2.5,0,\n")
    assert "Queued 1 point" in lab.run("enqueue", 1, "mine.csv", *at).stdout
    lab.worker(server.url, "ada", "--trust", key, "--sandbox", "off")
    until(lambda: solves(lab)[1:] == [2.5])

    edit(lab, "solver.py", "gate.exists()", "gate.exists() and width == 2.5")
    assert "solver.py has changed" in lab.run("extend", 1, "--evaluations", 1, *at).stderr
    edit(lab, "run.toml", "lower = 1, upper = 10", "lower = 2, upper = 10")
    said = lab.run("revise", 1, "--evaluations", 2, "--same-model", *at).stdout
    assert "1 trial under way will count for both runs" in said
    assert "Run 1 is revised by " in server.process.output()
    server.process.kill_all()
    hold.unlink()
    server = lab.server(port=server.port)
    assert server.until(lambda now: now.state == "paused", 1).evaluations == 2
    until(lambda: 2.5 in table(lab, 2)["width"])
    assert solves(lab).count(2.5) == 1
    index = table(lab, 2)["width"].index(2.5)
    result = skerry.open_run(2, db=lab.folder / "skerry.db").result(all=True)
    until(lambda: "stored" in json.dumps(lab.json("files", 2, result.solution_id[index])))

    lab.run("cancel", 1, *at, USER="grace", LOGNAME="grace")
    assert "Run 1 is cancelled by grace" in server.process.output()


def test_a_local_run_pauses_when_its_solver_is_edited_and_goes_on_only_if_it_is_the_same(lab):
    running = lab.start("run", "run.toml", "--evaluations", 5000, "--workers", 0)
    until(lambda: len(solves(lab)) > 3)
    edit(lab, "solver.py", "given['load'] / width", "2 * given['load'] / width")
    assert running.wait(60) == 130
    assert "solver.py has changed, so the run pauses" in running.output()
    said = lab.run("resume", status=2).stderr
    assert "solver.py has changed, and run.toml no longer gives the values" in said


def test_another_commands_run_is_taken_over(lab):
    running = lab.start("run", "run.toml", "--evaluations", 5000, "--workers", 1)
    until(lambda: len(solves(lab)) > 8)
    status = lab.json("revise", 1, "--evaluations", 1, "--workers", 0)
    assert running.wait(60) == 130
    assert status["inherited"] == f"{len(table(lab, 1)['width'])} inherited"
