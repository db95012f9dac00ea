"""A server, workers and a client of different versions."""

import csv
import io
import json

import numpy as np
import pytest

from support.processes import until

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
        assert (status["state"], status["failures"], status["declined"]) == ("finished", 0, {})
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


def test_a_worker_that_is_too_old_for_points_is_told_and_still_gets_islands(old, new):
    server = new.server()
    worker = old.worker(server.url, "old")
    server.submit(work="points", evaluations=50)
    status = server.until(lambda now: now.declined)
    assert "needs a newer Skerry" in status.declined["old"]
    until(lambda: "needs a newer Skerry" in worker.output())
    assert new.json("submit", "zdt1", *SMALL, "--server", server.url, "--wait")["front_size"]

    new.worker(server.url, "new")
    server.until(lambda now: now.state == "finished", run=1)
    assert len(front(old, ["--server", server.url], 1)) == server.status(1).front_size


def test_a_server_that_is_too_old_for_points_gets_islands_or_says_so(old, new):
    at = ["--server", old.server().url]
    assert "too old for a run by points" in new.error("submit", "zdt1", "--work", "points", *at)
    model = "import skerry, time\np = skerry.Problem(lambda x: time.sleep(0.02) or x, [0], [1], 1)"
    (new.folder / "slow.py").write_text(model)
    assert new.json("submit", "slow.py", "--evaluations", 5000, *at)["islands"] == 16


def test_what_an_old_worker_or_server_would_get_wrong_is_kept_from_it(old, new):
    (new.folder / "steps.toml").write_text(
        '[problem]\ncommand = ["{python}", "-c", "print(\'f =\', {t})"]\nobjectives = ["f"]\n'
        "results.f = {}\nvariables.t = { lower = 0, upper = 1, step = 0.5 }"
    )
    error = new.error("submit", "steps.toml", *SMALL, "--server", old.server("--db", "old.db").url)
    assert "too old for steps.toml" in error
    server = new.server()
    old.worker(server.url, "old", "--trust", new.run("key").stdout.strip())
    new.run("submit", "steps.toml", *SMALL, "--server", server.url)
    status = server.until(lambda now: now.declined)
    assert ("needs a newer Skerry" in status.declined["old"], status.evaluations) == (True, 0)


def test_an_old_worker_runs_nsga2_on_the_islands_of_a_mixed_run(old, new):
    server = new.server()
    at, first = ["--server", server.url], new.worker(server.url, "first")
    new.run("submit", "dtlz2", "--param", "n_obj=4", "--seconds", 1000, *at)
    server.until(lambda now: len(now.kinds) > 2)
    first.terminate()
    mixed = server.until(lambda now: now.workers == 0)

    second = old.worker(server.url, "old")
    server.until(lambda now: now.generations > mixed.generations + 100)
    second.terminate()
    plain = server.until(lambda now: now.workers == 0)
    assert (plain.declined, plain.kinds) == ({}, mixed.kinds)

    new.worker(server.url, "third")
    server.until(lambda now: now.kinds["genetic"].evaluations > mixed.kinds["genetic"].evaluations)
    assert old.json("status", *at)["settings"]["algorithm"] == "auto"
    assert front(old, at, 1)


def test_an_old_server_gets_nsga2_for_a_budget_and_refuses_what_it_cannot_do(old, new):
    at = ["--server", old.server().url]
    status = new.json("submit", "zdt1", "--evaluations", 50_000, *at)
    assert (status["settings"]["algorithm"], status["islands"]) == ("nsga2", 16)
    for flags in (["--algorithm", "nsga3"], ["--prefer", "0,1"], ["--migration", "niching"]):
        assert "too old for these settings" in new.error("submit", "zdt1", *flags, *at)
