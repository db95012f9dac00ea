"""Runs by points, and ask and tell, across versions. Which points are proposed may differ."""

import csv
import io
import json
import shutil

import pytest

import skerry
from support.builders import as_set
from support.processes import until
from support.releases import since

pytestmark = pytest.mark.parametrize("release", since("b785b10"), indirect=True)

BY_POINTS = ["--work", "points", "--evaluations", 24]
#: More than a core can hold, so that a run whose only core is stuck still has points to propose.
BUDGET = 90
UNCHECKED = ["--work", "points", "--evaluations", BUDGET, "--verify", "off"]
VARIABLES = ["heat", "minutes", "salt", "stirred", "first", "second", "third"]
#: Prints the points of run 1 that have values, and those that await them.
STORED = """
import json, skerry
search = skerry.Search.open(1)
print(json.dumps([search.result(all=True).X.tolist(), search.pending.tolist()]))
"""
RESUME = """
import sys, skerry
skerry.minimize("lab.py", db=sys.argv[1], evaluations=int(sys.argv[2]), resume=1)
"""
MESH = """
[problem]
command = ["{python}", "-S", "-c", "assert {x} < 6, 'no mesh'; print('f =', {x})"]
objectives = ["f"]
results.f = {}
variables.x = { lower = 1, upper = 6, integer = true }
"""


@pytest.fixture(params=["todays server", "todays client"])
def sides(request, old, new):
    """Return the shell of the server, and that of its client and workers."""
    return (new, old) if request.param == "todays server" else (old, new)


def rows_in(text):
    return list(csv.DictReader(io.StringIO(text)))


def points_in(rows):
    return sorted([row[name] for name in VARIABLES] for row in rows)


def evaluations(shell, *at):
    return rows_in(shell.run("front", 1, "--all", "--format", "csv", *at).stdout)


def assert_are_those_of_the_lab(rows):
    for row in rows:
        cost = float(row["heat"]) * float(row["minutes"]) + (row["stirred"] == "True")
        assert float(row["cost"]) == pytest.approx(cost)
        assert row["note"] == f"salt {['none', 'sea', 'rock'].index(row['salt'])}"


def tell(shell, rows, *at):
    """Tell a failure for the first row and values for the others, in a file with no ids."""
    with (shell.folder / "told.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*VARIABLES, "cost", "gain", "fumes"])
        for k, row in enumerate(rows):
            values = [row["heat"], row["heat"], 1] if k else ["failed", "", ""]
            writer.writerow([*(row[name] for name in VARIABLES), *values])
    return shell.json("tell", 1, "told.csv", *at)


def logged(shell, name):
    """Return the points in one of the logs that lab.py writes."""
    log = shell.folder / f"{name}.log"
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return [tuple(json.loads(line)) for line in lines]


def stored(shell):
    return [list(map(tuple, each)) for each in json.loads(shell.python("-c", STORED).stdout)]


def watched_worker(shell, server, name):
    terms = ["--trust", shell.run("key").stdout.strip(), "--allow-write", shell.folder]
    return shell.worker(server.url, name, *terms, WATCHED=str(shell.folder))


def hold_a_run_in_mid_flight(old):
    """Return a server that has stored all there is, and a worker that is stuck in a point."""
    (old.folder / "hold").touch()
    server = old.server()
    worker = watched_worker(old, server, "old")
    old.run("submit", "lab.py", *UNCHECKED, "--server", server.url)
    until(lambda: logged(old, "held"))

    def is_all_stored():
        done, pending = stored(old)
        return set(logged(old, "begun")) - set(done) == set(logged(old, "held")) <= set(pending)

    until(is_all_stored)
    return server, worker


def test_workers_of_both_versions_evaluate_points_and_check_each_other(sides):
    host, client = sides
    server, key = host.server(), client.run("key").stdout.strip()
    at = ["--server", server.url]
    for shell, name in ((host, "ada"), (client, "grace")):
        shell.worker(client.json("token", "create", name, *at)["invite"], name, "--trust", key)
    until(lambda: [worker.state for worker in server.workers().values()] == ["idle"] * 2)

    status = client.json("submit", "lab.py", *BY_POINTS, *at, "--wait")

    assert (status["state"], status["evaluations"], status["failures"]) == ("finished", 24, 0)
    assert (status["declined"], status["disputed"]) == ({}, 0)
    client.run("extend", 1, "--evaluations", 6, *at)
    server.until(lambda now: (now.state, now.evaluations) == ("finished", 30))
    rows = evaluations(client, *at)
    assert_are_those_of_the_lab(rows)
    assert any(row["verified"] == "True" for row in rows)
    assert (len(rows), points_in(rows)) == (30, points_in(evaluations(host, *at)))
    front = rows_in(client.run("front", 1, "--format", "csv", *at).stdout)
    assert_are_those_of_the_lab(front)
    assert len(front) == server.status().front_size > 0
    client.run("plot", 1, "--kind", "timeline", "--output", "timeline.svg", *at)
    assert rows[-1]["worker"] in (client.folder / "timeline.svg").read_text()


def test_a_simulators_failures_arrive_with_their_reasons(sides):
    host, client = sides
    (client.folder / "mesh.toml").write_text(MESH)
    server, key = host.server(), client.run("key").stdout.strip()
    at = ["--server", server.url]
    client.worker(server.url, "one", "--trust", key)

    status = client.json("submit", "mesh.toml", *BY_POINTS, *at, "--wait")

    assert (status["reason"], status["evaluations"], status["failures"]) == ("exhausted", 6, 1)
    for shell in sides:
        failed = {row["x"]: row["failure"] for row in evaluations(shell, *at) if row["failure"]}
        assert list(failed) == ["6"]
        assert "no mesh" in failed["6"]


def test_a_worker_takes_over_the_point_of_a_killed_one_of_another_version(sides):
    host, other = sides
    (host.folder / "hold").touch()
    server = host.server()
    at, first = ["--server", server.url], watched_worker(other, server, "first")
    other.run("submit", "lab.py", *UNCHECKED, *at)
    [held] = until(lambda: logged(host, "held"))
    host.worker(server.url, "second", "--trust", host.run("key").stdout.strip())
    server.until(lambda now: now.evaluations > 12)

    first.kill_all()

    assert server.until(lambda now: now.state == "finished").failures == 0
    assert_are_those_of_the_lab(evaluations(other, *at))
    result = skerry.open_run(server=server.url).result(all=True)
    workers = dict(zip(map(tuple, result.X.tolist()), result.worker, strict=True))
    assert len(workers) == BUDGET
    assert (workers[logged(host, "begun")[-2]], workers[held]) == ("first", "second")


def test_ask_and_tell_through_a_server(sides):
    host, client = sides
    at = ["--server", host.server().url]
    asked = rows_in(client.run("ask", "lab.py", "--count", 5, "--seed", 1, *at).stdout)
    asked += rows_in(host.run("ask", 1, "--count", 2, *at).stdout)
    assert len(set(map(tuple, points_in(asked)))) == 7

    status = tell(client, asked[3:], *at)

    assert (status["evaluations"], status["failures"], status["front_size"]) == (4, 1, 3)
    assert tell(client, asked[3:], *at)["evaluations"] == 4, "it has counted twice"
    for shell in sides:
        pending = rows_in(shell.run("ask", 1, "--pending", *at).stdout)
        assert points_in(pending) == points_in(asked[:3])
        assert points_in(evaluations(shell, *at)) == points_in(asked[3:])


ROUNDED = """
import skerry
search = skerry.Search(skerry.Problem(None, [0, 0], [1, 1], 2), seed=1, db="skerry.db")
for _ in range(3):
    X = search.ask(4).round(3)
    search.tell(X, X)
    print(len(search.pending))
"""


def test_rounded_points_answer_their_trials_in_a_database_that_an_old_server_has(old, new):
    old.server()
    assert new.python("-c", ROUNDED).stdout.split() == ["0"] * 3
    assert new.run("ask", 1).stdout.startswith("x1,x2,f1,f2\n"), "it has ids that nobody stores"
    assert "too old to give trials numbers" in new.error("withdraw", 1, 1, status=1)


def test_the_points_that_a_release_gave_out_can_be_told_today(old, new):
    old.run("ask", "lab.py", "--count", 6, "--output", "asked.csv")
    asked = rows_in((old.folder / "asked.csv").read_text())
    tell(old, asked[:2])
    assert points_in(rows_in(new.run("ask", "--pending").stdout)) == points_in(asked[2:])

    status = tell(new, asked[2:5])

    assert (status["evaluations"], status["failures"], status["front_size"]) == (5, 2, 3)
    more = rows_in(new.run("ask", "lab.py", "--count", 2).stdout)
    assert len(set(map(tuple, points_in(asked + more)))) == 8
    assert points_in(rows_in(new.run("ask", "--pending").stdout)) == points_in(asked[5:] + more)
    assert points_in(evaluations(new)) == points_in(asked[:5])


def test_a_run_that_was_killed_in_mid_flight_goes_on_with_its_pending_points(old, new):
    server, worker = hold_a_run_in_mid_flight(old)
    server.process.kill_all()
    worker.kill_all()
    (old.folder / "hold").unlink()
    kept, pending = stored(old)
    assert pending
    for file in list(old.folder.glob("skerry.db*")):
        for name in ("served", "local", "alone"):
            shutil.copy(file, file.with_name(file.name.replace("skerry", name)))

    def on_a_server(db):
        server = new.server("--db", db)
        watched_worker(new, server, "heir")
        server.until(lambda now: now.state == "finished")

    def by_the_command(db):
        new.run("resume", "--workers", 1, "--db", db, WATCHED=str(new.folder))

    def in_one_process(db):
        new.python("-c", RESUME, db, BUDGET, WATCHED=str(new.folder))

    ways = {"served.db": on_a_server, "local.db": by_the_command, "alone.db": in_one_process}
    for db, go_on in ways.items():
        (new.folder / "begun.log").unlink()
        go_on(db)

        X = list(map(tuple, skerry.open_run(db=new.folder / db).result(all=True).X.tolist()))
        assert (X[: len(kept)], len(X), len(set(X))) == (kept, BUDGET, BUDGET), db
        assert set(pending) <= set(X) - set(kept) <= set(logged(new, "begun")), db
        assert_are_those_of_the_lab(evaluations(new, "--db", db))


def test_a_worker_finishes_its_points_for_a_server_that_was_upgraded_under_it(old, new):
    server, _ = hold_a_run_in_mid_flight(old)
    server.process.kill_all()

    server = new.server(port=server.port)
    server.until(lambda now: now.workers == 1)
    (old.folder / "hold").unlink()

    server.until(lambda now: now.state == "finished")
    X, [held] = skerry.open_run(server=server.url).result(all=True).X, logged(old, "held")
    assert len(as_set(X)) == BUDGET
    assert held in as_set(X)
    assert logged(old, "begun").count(held) == 1


def test_a_worker_from_before_named_variables_declines_and_says_why(old, new):
    server = new.server()
    old.worker(server.url, "old", "--trust", new.run("key").stdout.strip())
    (new.folder / "named.py").write_text(
        "import skerry\n"
        "variables = {'width': skerry.Real(1, 10)}\n"
        "problem = skerry.Problem(lambda width: width, variables=variables, objectives=['mass'])\n"
        f"skerry.submit(problem, server={server.url!r}, islands=2, population=8, generations=4)\n"
    )
    new.python("named.py")
    status = server.until(lambda now: now.declined)
    assert "named variables need a newer Skerry" in status.declined["old"]
    assert status.evaluations == 0


def test_an_old_server_refuses_what_it_would_take_for_another_run(old, new):
    server = old.server()
    at = ["--server", server.url]
    (new.folder / "mesh.toml").write_text(MESH)
    (new.folder / "within.toml").write_text(f'{MESH}require = ["x <= 3"]\n')
    (new.folder / "points.csv").write_text("x\n2\n")
    new.run("submit", "mesh.toml", "--evaluations", 4, "--work", "points", *at)
    for command in (
        ["revise", 1, "mesh.toml"],
        ["submit", "mesh.toml", "--points", "points.csv"],
        ["submit", "within.toml", "--evaluations", 4],
    ):
        assert "this server's Skerry is too old for" in new.error(*command, *at)
    assert "too old" in new.error("enqueue", 1, "points.csv", *at)
    assert [each["state"] for each in new.json("runs", *at)["runs"]] == ["queued"]
