"""A file and a line in a registry are all that a new algorithm, topology or policy needs."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from support.processes import Shell

TOYS = Path(__file__).with_name("toys")


def sql(shell, query):
    rows = json.loads(shell.run("sql", query, "--format", "json").stdout)
    return [list(row.values()) for row in rows]


def test_toys_run_through_a_server_and_go_on_after_its_restart(shell):
    without_toys = Shell(shell.folder)
    shell.env["PYTHONPATH"] = str(TOYS)
    server = shell.server()
    shell.worker(server.url, "volunteer")
    toys = ["--algorithm", "counting", "--topology", "star", "--migration", "closed"]
    size = ["--islands", 4, "--population", 8, "--generations", 10]

    status = shell.json("submit", "zdt1", *toys, "--stride", 0.01, *size, "--wait")

    assert (status["state"], status["evaluations"]) == ("finished", 4 * 8 * 11)
    assert (status["settings"]["stride"], status["settings"]["migration_interval"]) == (0.01, 2)
    assert status["migrants_offered"] > status["migrants_accepted"] == 0
    edges = sql(shell, "SELECT island, neighbour FROM topology WHERE island < neighbour")
    assert sorted(edges) == [[0, 1], [0, 2], [0, 3]]

    server.process.kill_all()
    server = shell.server(port=server.port)
    shell.run("extend", "--generations", 6)
    server.until(lambda now: now.state == "finished")
    counts = [np.array(json.loads(f))[:, 0] for [f] in sql(shell, "SELECT f FROM migrant_lists")]
    assert np.ravel(counts) == pytest.approx([16 * 0.01] * 8)

    assert "What a generation adds" in shell.run("run", "--help").stdout
    assert "counting takes two objectives" in shell.error("submit", "dtlz2", *toys)
    assert "stride: needs the algorithm counting" in shell.error("submit", "zdt1", "--stride", 0.1)
    assert "outside the allowed range" in shell.error("submit", "zdt1", *toys, "--stride", 1)
    assert "unknown algorithm 'counting'" in without_toys.error("submit", "zdt1", *toys[:2])

    server.process.kill_all()
    without_toys.run("plot", "--kind", "topology", "--output", "star.svg")
    assert "star" in (shell.folder / "star.svg").read_text()
    assert "unknown algorithm 'counting'" in without_toys.error("extend", "--generations", 1)


@pytest.mark.parametrize("name", ["step_size", "seed"])
def test_a_setting_cannot_be_declared_twice(shell, name):
    toys = (TOYS / "toy_methods.py").read_text().replace("stride:", f"{name}:")
    (shell.folder / "toy_methods.py").write_text(toys)
    shell.expects_tracebacks = True

    done = shell.run("run", "--help", status=1, PYTHONPATH=os.pathsep.join([".", str(TOYS)]))

    assert f"declares {name}" in done.stderr


def test_declarations_are_read_without_importing_the_compiler(shell):
    program = "import sys, skerry.server.service, skerry.worker.embedded; print(*sys.modules)"
    modules = shell.python("-c", program).stdout.split()

    assert "skerry.shared.evolution.algorithms.cmaes" in modules
    assert "numba" not in modules
