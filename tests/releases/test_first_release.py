"""What 7b3cc10 cannot do, it is told or spared: it has no points, steps or mixed search."""

import json

import pytest

from support.processes import until

pytestmark = pytest.mark.parametrize("release", ["7b3cc10"], indirect=True)

SMALL = ["--islands", 4, "--population", 8, "--generations", 10]


def front_size(client, server):
    """Return how many points a client reads of the front of run 1."""
    printed = client.run("front", 1, "--server", server.url, "--format", "json").stdout
    return len(json.loads(printed)["solutions"])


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
    assert front_size(old, server) == server.status(1).front_size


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
    assert front_size(old, server)


def test_an_old_server_gets_nsga2_for_a_budget_and_refuses_what_it_cannot_do(old, new):
    at = ["--server", old.server().url]
    status = new.json("submit", "zdt1", "--evaluations", 50_000, *at)
    assert (status["settings"]["algorithm"], status["islands"]) == ("nsga2", 16)
    for flags in (["--algorithm", "nsga3"], ["--prefer", "0,1"], ["--migration", "niching"]):
        assert "too old for these settings" in new.error("submit", "zdt1", *flags, *at)
