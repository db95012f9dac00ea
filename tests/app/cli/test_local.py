"""`skerry run` and the commands that need no server, as real processes."""

import csv
import io
import json
import os
import signal
import socket
import sqlite3
import sys
from contextlib import closing, suppress

import numpy as np
import pytest

import skerry
from support.processes import is_gone, until

PAPER = ["zdt1", "--preset", "paper", "--islands", 16, "--population", 16, "--target", 0.01]


def sql(shell, query):
    """Ask with nothing but SQLite."""
    with closing(sqlite3.connect(shell.folder / "skerry.db")) as db:
        return db.execute(query).fetchall()


def front_is_growing(shell):
    with suppress(sqlite3.OperationalError):
        return (shell.folder / "skerry.db").exists() and sql(shell, "SELECT 1 FROM front")


@pytest.mark.parametrize("exchange", ["overlap", "wait"])
def test_paper_run_crosses_between_two_workers_and_lands_in_the_view(shell, exchange):
    run = shell.json("run", *PAPER, "--workers", 2, "--exchange", exchange)

    assert (run["state"], run["reason"]) == ("finished", "target")
    assert 0 < run["remote_migrations"] < run["migrations"]
    rows = sql(shell, "SELECT f1, f2, x FROM front WHERE run_id = 1")
    values = skerry.get_problem("zdt1").evaluate([json.loads(x) for *_, x in rows]).F
    assert values.tolist() == [[f1, f2] for f1, f2, _ in rows]
    assert len(rows) == run["front_size"] > 16
    assert shell.json("status") == run


@pytest.mark.parametrize("workers", [2, 0])
def test_ctrl_c_saves_and_leaves_no_process_and_resume_goes_on(shell, workers):
    process = shell.start("run", "zdt1", "--seconds", 4, "--workers", workers)
    until(lambda: front_is_growing(shell))
    children = process.children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does

    assert process.wait(30) == 130
    assert len(children) == workers + bool(workers)
    assert all(map(is_gone, children))
    assert "skerry resume 1" in process.output()
    paused = shell.json("status")
    [(populations,)] = sql(shell, "SELECT sum(generation + 1) FROM checkpoint_record")
    saved = populations * paused["settings"]["population"]
    assert (paused["state"], paused["evaluations"]) == ("paused", saved)

    resumed = shell.json("resume")
    assert (resumed["state"], resumed["reason"]) == ("finished", "seconds")
    assert resumed["evaluations"] > paused["evaluations"]


def test_a_killed_run_leaves_no_process_and_can_be_resumed(shell):
    process = shell.start("run", "zdt1", "--seconds", 3, "--workers", 2)
    until(lambda: front_is_growing(shell))
    children = process.children(recursive=True)
    process.kill()
    until(lambda: all(map(is_gone, children)))

    assert "interrupted" in shell.run("status").stdout
    assert shell.json("status")["interrupted"]
    assert skerry.open_run(db=shell.folder / "skerry.db").result().interrupted
    assert shell.json("resume")["state"] == "finished"


def test_a_run_can_be_paused_from_another_terminal_and_cancelled_with_no_server(shell):
    process = shell.start("run", "zdt1", "--seconds", 100, "--workers", 1)
    until(lambda: front_is_growing(shell))
    assert "in use by the server at ws://" in shell.error("run", "zdt1", status=1)

    assert shell.json("pause")["state"] == "paused"
    assert process.wait(30) == 130
    assert shell.json("cancel")["state"] == "cancelled"
    assert "its state is cancelled" in shell.error("resume")


def test_an_extended_island_ends_where_an_unbroken_one_does(shell):
    settings = ["zdt1", "--islands", 1, "--seed", 5]
    shell.run("run", *settings, "--generations", 23)
    assert shell.json("extend", "--generations", 27)["generations"] == 50
    shell.run("run", *settings, "--generations", 50, "--workers", 0)

    extended, unbroken = sql(shell, "SELECT rows, state, stream FROM checkpoint_record")
    assert extended == unbroken


def test_every_export_holds_the_exact_front(shell):
    result = skerry.minimize("zdt4", generations=30, db=shell.folder / "skerry.db")

    shell.run("front", "--output", "front.csv")
    header, *rows = csv.reader(io.StringIO((shell.folder / "front.csv").read_text()))
    assert header[:4] == ["f1", "f2", "x1", "x2"]
    assert np.array_equal([[float(v) for v in row[2:12]] for row in rows], result.X)

    evaluated = shell.run("evaluate", "zdt4", "front.csv").stdout
    assert np.array_equal(np.loadtxt(io.StringIO(evaluated), delimiter=",", skiprows=1), result.F)

    shell.run("front", 1, "--format", "npz", "--output", "front.data")
    with np.load(shell.folder / "front.data") as arrays:
        assert np.array_equal(arrays["F"], result.F)

    solutions = json.loads(shell.run("front", "--format", "json").stdout)["solutions"]
    assert [each["f2"] for each in solutions] == result.F[:, 1].tolist()

    query = "--All\nSELECT count(*) AS n, 2 AS n, 3 AS n_2 FROM front"
    counts = json.loads(shell.run("sql", query, "--format", "json").stdout)
    assert counts == [{"n": len(rows), "n_2": 2, "n_2_3": 3}]
    assert f"{len(rows)} points" in shell.run("front", PYTHONIOENCODING="ascii").stdout
    for name in ("skerry.db", "skerry.db-wal"):
        assert "will not write over it" in shell.error("front", "--format", "csv", "-o", name)
    assert "does not end in .csv" in shell.error("front", "--output", "model.py")
    assert "no run 7" in shell.error("front", 7)
    assert "zdt4" in shell.run("runs").stdout


def test_problems_are_listed(shell):
    assert len(shell.json("problems")["problems"]) == 13


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "zdt1", "--population", 2], "population: 2 is outside the allowed range 4 to"),
        (["run", "zdt1", "--populaton", 8], "--population"),
        (["run", "zdt11"], "did you mean 'zdt1'?"),
        (["run", "zdt1", "--param", "n_var"], "key=value"),
        (["run", "missing.toml"], "missing.toml: No such file"),
        (["run", "zdt1", "--db", "no/folder.db"], "there is no folder"),
        (["status", "--db", "missing.db"], "there is no database at missing.db"),
        (["worker", "http://127.0.0.1"], "is not a server address"),
        (["server", "--port", 70_000], "port: 70000 is outside"),
        (["stauts"], "status"),
        (["front", "--json"], "use --format json"),
        (["plot", "front.png"], "name files with --output"),
    ],
)
def test_bad_input_gets_one_line_and_makes_no_file(shell, arguments, message):
    assert message in shell.error(*arguments)
    assert list(shell.folder.iterdir()) == []


def test_a_busy_port_and_an_unreachable_server_get_one_line(shell):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in shell.error("server", "--port", port, status=1)
    line = shell.error("submit", "zdt1", "--server", f"ws://127.0.0.1:{port}", status=1)
    assert "cannot reach a server" in line


def test_help_imports_nothing_heavy(shell):
    shell.command = [sys.executable, "-X", "importtime", "-m", "skerry"]
    imported = {line.split("|")[-1].strip() for line in shell.run("--help").stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "sqlalchemy", "websockets", "rich", "asyncio"}


def test_one_commands_server_does_not_take_up_another_run(shell):
    skerry.minimize("zdt2", generations=5, db=shell.folder / "skerry.db")
    shell.start("run", "zdt1", "--seconds", 100, "--workers", 1)
    until(lambda: sql(shell, "SELECT 1 FROM runs WHERE run_id = 2"))

    assert "takes no other run" in shell.error("extend", 1, "--generations", 5)
    assert shell.json("extend", "--seconds", 5)["settings"]["seconds"] == 105
