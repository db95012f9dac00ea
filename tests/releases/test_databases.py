"""A database that a release wrote, with every kind of run in it, finished and unfinished."""

import json
import signal

import pytest

import skerry
from support import surface
from support.processes import until
from support.releases import since

VIEWS = sorted({line.split()[1] for line in surface.listed() if line.startswith("view ")})
SIZE = ["--islands", 2, "--seed", 1]
ENDLESS = 10**9
TOUR = ["tour", "EJ", "--preset", "paper", "--generations", 5, "--restarts"]
STUDY = ["study", "zdt1", "--param", "n_var=3", "--islands", 2, "--population", 8, "--workers", 1]
STUDY += ["--repetitions", 2]
ONE_OBJECTIVE = ["mga-1dsm", "--param", "goal=dv", "--algorithm"]
LOCAL = [["zdt1"], ["model.py"], ["solver.toml"]]
SENT = [*LOCAL, [*ONE_OBJECTIVE, "jde"], [*ONE_OBJECTIVE, "cmaes", "--hold", "T"]]

#: Prints, as JSON, the rows of each view that there is, and what Python gives of each run.
CONTENTS = """
import contextlib, io, json, runpy, sys, skerry
db, *views = sys.argv[1:]
def printed(*words):
    sys.argv = ["skerry", *words, "--db", db]
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        runpy.run_module("skerry", run_name="__main__")
    return json.loads(text.getvalue() or "null")
found = {view: printed("sql", f"SELECT * FROM {view}", "--format", "json") for view in views}
found["status"] = printed("runs", "--steps", "--json")["runs"]
found["tokens"] = printed("token", "list", "--json")["tokens"]
found["points"] = [skerry.open_run(s["run"], db=db).result().to_dict() for s in found["status"]]
print(json.dumps({name: rows for name, rows in found.items() if rows is not None}))
"""
PAUSE = "import sys, skerry\nfor run in sys.argv[2:]: skerry.open_run(run, db=sys.argv[1]).pause()"


def contents(shell, db):
    return json.loads(shell.python("-c", CONTENTS, db, *VIEWS).stdout)


def assert_has_all(now, then):
    """A later version may add columns and keys, and nothing else may differ."""
    for name, rows in then.items():
        assert rows, f"the test's database has no {name}"
        texts = [
            sorted(
                json.dumps(only(row, like), sort_keys=True)
                for row, like in zip(each, rows, strict=True)
            )
            for each in (now[name], rows)
        ]
        assert texts[0] == texts[1], name


def only(found, like):
    if isinstance(like, dict):
        return {key: only(found[key], value) for key, value in like.items()}
    return found


def has_begun(db, run):
    try:
        status = skerry.open_run(run, db=db).status()
    except skerry.SkerryError:
        return False
    return status.generations and status.front_size


def write_local_runs(old, db):
    """Return the finished runs, and those that Ctrl-C has paused."""
    finished, paused = [], []
    for problem in LOCAL:
        command = ["run", *problem, *SIZE, "--workers", 1]
        finished.append(old.json(*command, "--generations", 3)["run"])
        process = old.start(*command, "--generations", ENDLESS)
        paused.append(finished[-1] + 1)
        until(lambda: has_begun(db, paused[-1]))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    return finished, paused


def write_newer_kinds_of_run(old):
    """Give rows to the views of runs by points, of the mixed search, and of outputs."""
    old.run("run", "lab.py", "--work", "points", "--evaluations", 12, "--workers", 1)
    old.run("ask", "--count", 2, old.json("status")["run"])
    old.run("run", "zdt2", "--algorithm", "auto", "--generations", 3, "--workers", 0)


def write_served_runs(old, db):
    """Return the finished runs, those that the server's death left, and a step of a paused tour."""
    server = old.server()
    at, key = ["--server", server.url], old.run("key").stdout.strip()
    worker = old.worker(server.url, "volunteer", "--trust", key, "--cpu-share", 1)
    old.run("token", "create", "ada", *at)
    old.run(*TOUR, 1, *at)
    tour = old.start(*TOUR, 6, *at)
    last = server.status().run
    step = server.until(lambda now: now.run > last + 4).run
    tour.send_signal(signal.SIGINT)
    assert tour.wait() == 130
    if server.status().state != "paused":  # after 7b3cc10, Ctrl-C leaves a tour to its server
        old.run("pause", step, *at)

    def submit(generations):
        runs = [
            old.json("submit", *each, *SIZE, "--generations", generations, *at) for each in SENT
        ]
        settings = {"islands": 2, "population": 8, "generations": generations}
        from_session = old.python("session.py", server.url, json.dumps(settings)).stdout
        return [*(status["run"] for status in runs), int(from_session)]

    finished = submit(3)
    for run in finished:
        server.until(lambda now: now.state == "finished", run)
    left = submit(ENDLESS)
    for run in left:
        until(lambda: has_begun(db, run))  # noqa: B023
    server.process.kill_all()
    worker.kill_all()
    return finished, left, step


def upgrade(shell, db):
    """Have a server open a database, which upgrades it if need be."""
    process = shell.server("--db", db).process
    process.terminate()
    assert process.wait() == 0


@pytest.mark.timeout(900)
def test_it_opens_whole_and_its_runs_go_on(release, old, new, postgres_db):
    db = old.folder / "skerry.db"
    study = old.json(*STUDY)
    local, paused = write_local_runs(old, db)
    if release.name in since("b785b10"):
        write_newer_kinds_of_run(old)
    served, left, step = write_served_runs(old, db)

    then = contents(old, db)
    assert_has_all(contents(new, db), then)

    old.run("backup", "copy.db")
    old.python("-c", PAUSE, "copy.db", *left)  # or a server would take them further
    old.run("backup", postgres_db, "--db", "copy.db")
    for copy in ("copy.db", postgres_db):
        as_it_was = contents(old, copy)
        upgrade(new, copy)
        assert_has_all(contents(new, copy), as_it_was)

    assert new.json(*STUDY) == study, "its trials were run again"
    before = {status["run"]: status for status in then["status"]}

    for run in local:
        assert_went_on_exactly(new.json("extend", run, "--generations", 2, "--workers", 1))
    for run in paused:
        process = new.start("resume", run, "--workers", 1)
        until(lambda: skerry.open_run(run, db=db).status().generations > before[run]["generations"])  # noqa: B023
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert_no_island_began_again(new, run)

    server = new.server()
    new.worker(server.url, "heir", "--trust", new.run("key").stdout.strip(), "--cpu-share", 1)
    for run in left:
        status = server.until(lambda now: now.generations > before[now.run]["generations"], run)
        assert (status.state, status.declined) == ("running", {})
        assert status.failures < status.evaluations / 100  # a trajectory may have no solution
        new.run("cancel", run)
    for run in served:
        new.run("extend", run, "--generations", 2)
        server.until(lambda now: now.state == "finished", run)
        assert_went_on_exactly(new.json("status", run))
    tour = new.json("resume", step)
    steps = [
        each for each in new.json("runs", "--steps")["runs"] if each["series"] == tour["series"]
    ]
    assert tour["state"] == "finished"
    assert sum(each["stage"].startswith("EJ search") for each in steps) == 6


def assert_went_on_exactly(status):
    """Of 3 generations and 2 more. Beginning again would have cost more evaluations."""
    evaluations = 2 * status["settings"]["population"] * (1 + 5)
    assert (status["state"], status["generations"]) == ("finished", 5)
    assert status["evaluations"] == evaluations


def assert_no_island_began_again(shell, run):
    """Each of the two pauses may have cut one generation short."""
    population = shell.json("status", run)["settings"]["population"]
    query = f"SELECT generation, evaluations FROM islands WHERE run_id = {run}"
    for island in json.loads(shell.run("sql", query, "--format", "json").stdout):
        assert 0 <= island["evaluations"] - population * (island["generation"] + 1) < 2 * population
