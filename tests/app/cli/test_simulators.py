"""Simulators that have their own input files."""

import json
import shlex

import pytest

import skerry
from support.processes import until

SOLVER = """
import sys
deck = dict(line.split(None, 1) for line in open("in/deck.txt"))
d, order = int(deck["D"]), deck["ORDER"].split()
if d == 12:
    sys.exit("no convergence")
print("mass = 99", "Gain (dB): %.4E" % (d * float(open("mesh.dat").read())), sep="\\n")
print("mass =", d + order.index("paint") + (sys.argv[1] == "true"))
open("log.csv", "w").write("step,stress,mode\\n1,0,a\\n2,%d,bending\\n" % (10 * d))
"""
RUN_FILE = r"""
[problem]
command = ["{python}", "-S", "{dir}/solver.py", "{cooled}"]
objectives = ["mass", "gain"]
maximize = ["gain"]
constraints = { stress = "<= 95" }
templates = { "in/deck.txt" = "deck.template" }
copy = ["mesh.dat"]
keep-failed = "failed"

[problem.variables]
d = { values = [8, 9, 10, 12] }
cooled = { boolean = true }
order = { permutation = ["cut", "paint"] }

[problem.results]
mass = {}
gain = { pattern = 'Gain \(dB\): (\S+)' }
stress = { file = "log.csv", column = "stress" }
mode = { file = "log.csv", column = "mode" }
"""


@pytest.fixture
def model(shell):
    folder = shell.folder / "model"
    folder.mkdir()
    files = {"solver.py": SOLVER, "run.toml": RUN_FILE, "mesh.dat": "0.5"}
    for name, text in (files | {"deck.template": "D {d}\nORDER {order}\n"}).items():
        (folder / name).write_text(text)
    return folder


def check_front(shell):
    table = skerry.open_run(db=shell.folder / "skerry.db").result().to_dict()
    found = [table[name] for name in ("mass", "gain", "stress", "d", "cooled", "order_1", "mode")]
    assert found == [
        [8, 9],
        [4, 4.5],
        [80, 90],
        [8, 9],
        [False] * 2,
        ["paint"] * 2,
        ["bending"] * 2,
    ]


def test_templates_go_in_results_come_out_and_a_failed_case_is_kept_and_run_again(shell, model):
    status = shell.json("run", model / "run.toml", "--evaluations", 99, "--workers", 2)
    assert (status["evaluations"], status["failures"]) == (16, 4)
    check_front(shell)
    *_, command = status["first_failure"].splitlines()[1].partition("again: skerry ")
    case = model / "failed" / shlex.split(command)[-1]
    assert (case / "in/deck.txt").read_text().startswith("D 12\n")
    assert json.loads((case / "input.json").read_text())["d"] == 12
    assert len(list(case.parent.iterdir())) == 4

    (model / "solver.py").write_text(SOLVER.replace("d == 12", "False"))
    assert shell.run(*shlex.split(command)).stdout.splitlines()[1].endswith(",6.0,120.0")


def test_they_are_sent_to_a_server_and_its_islands_keep_their_outputs(shell, model):
    server = shell.server()
    shell.worker(server.url, "ada", "--trust", shell.run("key").stdout.strip())
    until(server.workers)
    size = ["--islands", 1, "--population", 8, "--generations", 8, "--seed", 1]
    assert shell.json("submit", model / "run.toml", *size, "--wait")["reevaluations"] > 0
    check_front(shell)


def test_a_variable_that_no_template_has_is_refused(shell, model):
    (model / "deck.template").write_text("D {diameter}\nORDER {order}\n")
    assert "neither a template nor the command has a {d}" in shell.error("run", model / "run.toml")
