"""A server and workers as real processes on loopback."""

import signal

from support.processes import is_gone, until


def test_workers_join_leave_and_die_while_a_run_goes_on(shell):
    server = shell.server()
    run = shell.json("submit", "zdt1", "--seconds", 1000, "--islands", 16, "--server", server.url)
    assert (run["run"], run["state"]) == (1, "queued")

    first = shell.worker(server.url, "first")
    server.busy("first")
    second = shell.worker(server.url, "second", cores=2)
    server.busy("second")
    server.until(lambda status: status.remote_migrations)

    children = second.children()
    children[0].kill()
    until(lambda: len(set(second.children()) - set(children)) == 1)
    children = second.children()
    second.kill()
    until(lambda: all(map(is_gone, children)))
    until(lambda: server.workers()["first"].islands == 16)
    before = server.status().generations
    server.until(lambda status: status.generations > before)

    first.send_signal(signal.SIGINT)
    assert first.wait(30) == 0
    server.until(lambda status: status.state == "queued")
    assert [each["state"] for each in shell.json("workers")["workers"]] == ["left", "left"]


def test_runs_share_a_worker_and_obey_commands(shell, db):
    server = shell.server("--db", db)
    shell.worker(server.url, "laptop", "--cpu-share", 0.2)
    at = ["--server", server.url]
    long = server.submit(seconds=1000).id
    server.until(lambda status: status.evaluations)

    short = shell.json("submit", "zdt2", "--generations", 50, "--wait", *at)
    assert (short["state"], server.status(long).state) == ("finished", "running")

    paused = shell.json("pause", long, *at)
    assert (paused["state"], server.status(long).evaluations) == ("paused", paused["evaluations"])
    until(lambda: server.workers()["laptop"].state == "idle")
    shell.run("resume", long, "--db", db)  # finds the server through its database
    server.until(lambda status: status.evaluations > paused["evaluations"], long)
    assert shell.json("extend", long, "--seconds", 5, *at)["settings"]["seconds"] == 1005
    assert shell.json("cancel", long, *at)["state"] == "cancelled"

    shell.run("extend", "--generations", 25, *at)
    assert server.until(lambda status: status.state == "finished").generations == 75
    assert "skerry extend" in shell.error("resume", *at)
    through_server = shell.run("front", "--format", "csv", *at).stdout

    server.process.terminate()
    assert server.process.wait(30) == 0
    assert shell.run("front", "--format", "csv", "--db", db).stdout == through_server


def test_tokens_keep_to_their_roles(shell):
    server = shell.server()
    line = shell.error("runs", "--server", server.url, status=1, SKERRY_ADMIN_TOKEN="test-worker")
    assert "the admin token is wrong" in line
    line = shell.error("worker", server.url, "--cores", 1, status=1, SKERRY_WORKER_TOKEN="guess")
    assert "the worker token is wrong" in line
    assert "test-" not in server.process.output()


def test_unset_tokens_are_made_and_found(shell):
    shell.env |= {"SKERRY_ADMIN_TOKEN": "", "SKERRY_WORKER_TOKEN": ""}
    shell.env["XDG_CONFIG_HOME"] = str(shell.folder)
    server = shell.server()
    shell.worker(server.url, "laptop")

    run = shell.json("submit", "zdt1", "--generations", 5, "--wait", "--server", server.url)

    assert run["state"] == "finished"
    assert (shell.folder / "skerry/admin-token").stat().st_mode & 0o077 == 0
