"""The mixed search on a server."""

import sqlite3
from contextlib import closing


def test_it_goes_through_churn_and_a_crash_and_tells_what_each_kind_did(shell):
    server = shell.server()
    first = shell.worker(server.url, "first")
    run = shell.json("submit", "dtlz2", "--seconds", 200, "--server", server.url)["run"]
    before = server.until(lambda now: len(now.kinds) >= 4 and now.front_size)
    assert (before.settings["algorithm"], before.settings["islands"]) == ("auto", "auto")

    first.kill()
    server.process.kill()
    server.process.wait()
    server = shell.server()
    assert server.status().kinds.keys() >= before.kinds.keys()
    shell.worker(server.url, "second")
    server.until(lambda now: now.evaluations > 2 * before.evaluations and now.convergence < 0.05)
    shell.run("pause", run, "--server", server.url)
    after = server.status()

    assert (after.declined, after.failures) == ({}, 0)
    assert "differential" in shell.run("status", run, "--server", server.url).stdout
    with closing(sqlite3.connect(shell.folder / "skerry.db")) as db:
        query = "SELECT kind, evaluations, improvements FROM kinds WHERE run_evaluations = ?"
        newest = db.execute(query, [after.evaluations]).fetchall()
        [(moments,)] = db.execute("SELECT count(DISTINCT seconds) FROM kinds")
    assert {k: (e, i) for k, e, i in newest} == {
        name: (each.evaluations, each.improvements) for name, each in after.kinds.items()
    }
    assert moments > 1
