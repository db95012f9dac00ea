"""A server, workers and a client of different versions."""

import csv
import io
import json

import numpy as np
import pytest

SMALL = ["--islands", 4, "--population", 8, "--generations", 10]


@pytest.fixture(params=["todays server", "todays worker and client"])
def grid(request, old, new):
    """Return the client's shell, the server, and the option that names it. A worker waits."""
    host, client = (new, old) if request.param == "todays server" else (old, new)
    server, key = host.server(), client.run("key").stdout.strip()
    client.worker(server.url, "one", "--trust", key)
    return client, server, ["--server", server.url]


def front(client, at, run):
    return json.loads(client.run("front", run, *at, "--format", "json").stdout)["solutions"]


def test_each_kind_of_problem_is_solved_and_verified(grid):
    client, server, at = grid
    tour = ["mga-1dsm", "--param", "goal=dv", "--algorithm"]
    for problem in (["zdt1"], ["model.py"], [*tour, "jde"], [*tour, "cmaes"], ["solver.toml"]):
        size = ["--generations", 2, "--islands", 2] if problem == ["solver.toml"] else SMALL
        status = client.json("submit", *problem, *size, *at, "--wait")
        assert (status["state"], status["declined"]) == ("finished", {})
        has_no_solution = "a leg has no solution" in (status["first_failure"] or "")  # now and then
        assert status["failures"] <= 2 * has_no_solution
        assert status["reevaluations"] >= status["front_size"] > 0

        client.run("front", *at, "--output", "front.csv")
        again = client.run("evaluate", *problem[:3], "front.csv").stdout
        stored = csv.DictReader(io.StringIO((client.folder / "front.csv").read_text()))
        for found, row in zip(csv.DictReader(io.StringIO(again)), stored, strict=True):
            expected = pytest.approx({name: float(row[name]) for name in found}, rel=1e-6)
            assert {name: float(value) for name, value in found.items()} == expected

    settings = json.dumps({"islands": 2, "population": 8, "generations": 5})
    run = int(client.python("session.py", server.url, settings).stdout)
    status = server.until(lambda now: now.state not in ("queued", "running") or now.declined, run)
    assert (status.state, status.evaluations, status.failures) == ("finished", 96, 0)
    for point in front(client, at, run):
        expected = [point["x1"] ** 2, 1 - point["x1"] + point["x2"]]
        assert np.allclose([point["f1"], point["f2"]], expected)


def test_every_request_is_answered(grid):
    client, server, at = grid
    run = client.json("submit", "zdt1", "--islands", "auto", "--generations", 10**9, *at)["run"]
    server.until(lambda now: now.front_size)
    steps = {"pause": "paused", "resume": "running queued", "cancel": "cancelled"}
    for step, states in steps.items():
        assert client.json(step, run, *at)["state"] in states.split()
    assert len(front(client, at, run)) == client.json("status", *at)["front_size"]
    client.run("plot", "--kind", "topology", "--output", "islands.svg", *at)
    assert "one" in (client.folder / "islands.svg").read_text()
    assert client.json("delete", run, *at) == {"deleted": [run]}

    run = client.json("submit", "zdt1", *SMALL, *at, "--wait")["run"]
    client.run("extend", run, "--generations", 5, *at)
    assert server.until(lambda now: now.state == "finished").evaluations == 4 * 8 * 16

    tour = client.json("tour", "EJ", "--preset", "paper", "--restarts", 2, "--generations", 5, *at)
    assert client.json("runs", *at)["runs"][-1]["front_size"] == tour["front_size"] > 0
    assert [each["worker"] for each in client.json("workers", *at)["workers"]] == ["one"]
    client.run("token", "create", "ada", *at)
    client.run("token", "revoke", "ada", *at)
    assert client.json("token", "list", *at)["tokens"][0]["revoked"]


@pytest.mark.parametrize("host", ["old", "new"])
def test_workers_of_both_versions_share_a_run_and_take_over_from_each_other(host, old, new):
    server = {"old": old, "new": new}[host].server()
    key = new.run("key").stdout.strip()
    first, _ = (
        shell.worker(server.url, name, "--trust", key)
        for shell, name in ((old, "old"), (new, "new"))
    )
    settings = {"islands": 4, "population": 8, "generations": 10**9, "topology": "complete"}
    new.python("session.py", server.url, json.dumps(settings))
    server.busy("old"), server.busy("new")
    server.until(lambda now: now.remote_migrations and now.front_size)

    first.terminate()
    before = server.until(lambda now: now.workers == 1)
    after = server.until(lambda now: now.generations > before.generations + 20)

    assert (after.state, after.failures, after.declined) == ("running", 0, {})
