"""Real servers and workers, and the things that go wrong around them."""

import resource
import signal
import sqlite3
import sys
from contextlib import closing

import numpy as np
import psycopg
import pytest

import skerry
from skerry.shared.protocol.control import GetRun
from support.processes import Server, until
from support.proxy import Proxy

#: Leaves the processor to the tests.
GENTLY = ["--cpu-share", "20%"]


def assert_true_front(result):
    assert np.array_equal(skerry.get_problem(result.problem).evaluate(result.X).F, result.F)


def test_a_killed_server_loses_nothing_that_it_showed_or_that_a_worker_holds(shell, db):
    server = shell.server("--db", db)
    shell.worker(server.url, "laptop", *GENTLY)
    run, paused = server.submit(seconds=1000, checkpoint_interval=1000), server.submit()
    paused.pause()
    shown = server.until(lambda status: status.generations and status.front_size, run.id)
    assert "in use by the server at" in shell.error("server", "--db", db, "--port", 0, status=1)

    server.process.kill()
    server.process.wait()
    stored = skerry.open_run(run.id, db=db).status()
    assert stored.evaluations >= shown.evaluations
    server = shell.server("--db", db, port=server.port)

    server.until(lambda status: status.generations > stored.generations, run.id)
    run.pause()
    status = run.status()
    assert status.evaluations <= 16 * 64 * (status.generations + 6)  # no generation was run twice
    assert paused.status().state == "paused"
    assert_true_front(run.result())


def test_a_worker_computes_on_while_cut_off_and_hands_the_work_back(shell):
    server = shell.server()
    with closing(Proxy(server.port)) as proxy:
        worker = shell.worker(proxy.url, "laptop", *GENTLY)
        server.submit(seconds=1000, islands=1)
        server.busy("laptop")
        proxy.cut()
        before = server.until(lambda status: status.state == "queued")
        [compute] = worker.children()
        used = compute.cpu_times().user
        until(lambda: compute.cpu_times().user > used + 0.3)
        proxy.is_cut = False

        after = server.until(lambda status: status.generations > before.generations)
        assert after.evaluations == 64 * (after.generations + 1)
        worker.terminate()
        assert worker.wait(30) == 0


def test_a_frozen_worker_loses_its_lease_and_gets_new_work_on_waking(shell):
    server = shell.server()
    sleeper = shell.worker(server.url, "sleeper", *GENTLY)
    server.submit(seconds=1000, islands=16)
    server.busy("sleeper")
    family = [sleeper, *sleeper.children()]
    for process in family:
        process.suspend()
    shell.worker(server.url, "other", *GENTLY)
    until(lambda: (w := server.workers()).get("other") and w["other"].islands == 16)
    until(lambda: server.workers()["sleeper"].state == "left")

    for process in family:
        process.resume()
    server.busy("sleeper")
    assert sleeper.poll() is None


def test_liars_are_quarantined_and_honest_workers_are_not(shell):
    server = shell.server()
    shell.worker(server.url, "honest", *GENTLY)
    faults = ("values", "claim", "last-bit")
    liars = {fault: shell.liar(server.url, fault, fault) for fault in faults}
    until(lambda: [worker.state for worker in server.workers().values()] == ["idle"] * 4)

    run = server.submit("dtlz1", target=1e-300, seconds=1000)
    for fault in ("values", "claim"):
        assert liars[fault].wait(60) == 1
        assert "quarantined" in liars[fault].output()
    server.until(lambda status: status.remote_migrations > 100)
    run.pause()

    states = {name: worker.state for name, worker in server.workers().items()}
    assert [name for name in sorted(states) if states[name] == "quarantined"] == ["claim", "values"]
    assert_true_front(run.result())
    assert {"honest", "last-bit"} & set(run.result().worker)


def lock_the_file(server, db):
    with closing(sqlite3.connect(db, timeout=30, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


def fill_the_disk(server, db):
    """A limit on file size fails the same writes as a full disk, and needs no privileges."""
    before = server.process.rlimit(resource.RLIMIT_FSIZE)
    server.process.rlimit(resource.RLIMIT_FSIZE, (4000, before[1]))
    yield
    server.process.rlimit(resource.RLIMIT_FSIZE, before)


def lose_the_connection(server, db):
    name = db.rpartition("/" if "?" not in db else "@/")[2].partition("?")[0]
    with psycopg.connect(db.replace(name, "postgres"), autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name]
        )
        yield
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


@pytest.mark.parametrize("trouble", [lock_the_file, fill_the_disk, lose_the_connection])
def test_storage_trouble_stalls_and_says_so_and_then_recovers(shell, trouble, request):
    if trouble is fill_the_disk and sys.platform != "linux":
        pytest.skip("only Linux lets us limit another process")
    is_postgres = trouble is lose_the_connection
    db = request.getfixturevalue("postgres_db") if is_postgres else shell.folder / "skerry.db"
    server = shell.server("--db", db)
    shell.worker(server.url, "laptop", *GENTLY)
    run = server.submit(seconds=1000)
    before = server.until(lambda status: status.front_size)

    for _ in trouble(server, db):
        until(lambda: "Nothing can be stored" in server.process.output())
        if not is_postgres:
            assert "cannot store" in server.ask(GetRun(None)).warning

    until(lambda: "Storing works again" in server.process.output())
    run.pause()
    assert run.status().evaluations > before.evaluations
    assert len(run.result().F) == run.status().front_size


def test_a_thousand_individuals_of_a_thousand_variables_move_between_workers(shell):
    server = shell.server()
    first = shell.worker(server.url, "first")
    problem = skerry.get_problem("zdt1", n_var=1000)
    run = server.submit(problem, islands=3, population=1000, seconds=1000)
    server.until(lambda status: status.generations)
    shell.worker(server.url, "second")
    server.until(lambda status: status.remote_migrations)
    first.send_signal(signal.SIGTERM)
    assert first.wait(30) == 0
    run.pause()
    assert np.array_equal(problem.evaluate(run.result().X).F, run.result().F)


def test_a_worker_keeps_to_its_priority_and_leaves_at_its_time_limit(shell):
    server = shell.server()
    server.submit(seconds=1000, islands="auto")
    worker = shell.worker(server.url, "guest", "--low-priority", "--time-limit", "4s", cores=3)
    until(lambda: [child.nice() for child in worker.children()] == [19] * 3)
    assert worker.wait(60) == 0


BREAKING = """
import skerry.cli.main as cli, skerry.server.storage.store as store
write = store.Store.write
def break_later(self, changes):
    if any(change.status.evaluations for change in changes.runs):
        raise ArithmeticError("out of the blue")
    write(self, changes)
store.Store.write = break_later
cli.main()
"""


@pytest.mark.parametrize("how", ["run", "points", "server"])
def test_any_death_of_the_servers_loop_ends_the_command_with_its_cause(shell, how):
    shell.expects_tracebacks, command = True, [sys.executable, "-c", BREAKING]
    if how == "server":
        process = shell.start("server", "--port", 0, command=command)
        server = Server(process)
        server.submit(seconds=1000)
        shell.worker(server.url, "ada")
    else:
        work = ["--work", "points", "--evaluations", 10**6] if how == "points" else []
        process = shell.start("run", "zdt1", "--seconds", 1000, *work, command=command)
    assert process.wait(60) == 1
    assert "skerry: the server has stopped, on ArithmeticError: out of the blue" in process.output()
