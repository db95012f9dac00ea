"""The dashboard, the health route and the metrics, over plain HTTP."""

import base64
import getpass
import http.client
import json
import re
import signal
import socket
import sqlite3
import ssl
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import skerry
from skerry.client.connection import Client
from skerry.server.dashboard import documents, routes
from skerry.server.storage.database import Database
from skerry.shared.basics import limits
from skerry.shared.protocol.control import CreateToken, GetRuns, RevokeToken
from support.processes import until


def get(port, path, token=None, method="GET", headers=None):
    connection = http.client.HTTPConnection("127.0.0.1", int(port), timeout=60)
    proof = {"Authorization": f"Bearer {token}"} if token else {}
    connection.request(method, path, headers=proof | (headers or {}))
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def test_only_viewers_and_admins_see_data_and_a_viewer_can_do_nothing_else(shell):
    server = shell.server("--log-format", "json")
    run = server.submit(generations=5)
    made = server.ask(CreateToken("guest", "viewer")).secret
    secret_paths = ["/metrics", "/api/runs", "/api/workers", "/api/runs/1", "/api/quality/1"]
    secret_paths += [
        f"/api/runs/1/{part}" for part in ("front", "front.csv", "evaluations", "model")
    ]
    for token, status in ((None, 401), ("test-worker", 401), ("test-admin", 200), (made, 200)):
        assert {get(server.port, path, token).status for path in secret_paths} == {status}
    with pytest.raises(skerry.SkerryError, match="admin token"):
        Client(f"skerry://{made}@127.0.0.1:{server.port}/plain").ask(GetRuns())
    server.ask(RevokeToken("guest"))
    assert get(server.port, "/api/runs", made).status == 401

    for token in (None, "test-worker", "test-viewer"):
        for action in ("pause", "drain", "resume", "extend?generations=1", "evaluate?x=0"):
            assert get(server.port, f"/api/runs/1/{action}", token, "POST").status == 403
    foreign = {"Sec-Fetch-Site": "cross-site"}
    assert get(server.port, "/api/runs/1/pause", "test-admin", "POST", foreign).status == 403
    assert get(server.port, "/api/runs/1/pause", "test-admin").status == 404
    for action in ("9/pause", "1/extend?generations=x", "1/extend?seed=1", "1/evaluate?x=a"):
        assert get(server.port, f"/api/runs/{action}", "test-admin", "POST").status == 409
    assert run.status().state == "queued"

    assert get(server.port, "/health").text == "ok\n"
    assert get(server.port, "/api/runs/1", "test-admin", "DELETE").status == 405
    for path in (
        "/../site.py",
        "/%2e%2e/feed.py",
        "/api/runs/9",
        "/api/runs/1/flight/0,0",
        "/api/quality/1,9",
        f"/api/quality/{'1,' * 8}1",
        "/vendor/../../site.py",
        "/api/tokens",
    ):
        assert get(server.port, path, "test-viewer").status == 404
    assert "Apache License" in get(server.port, "/vendor/LICENSE").text
    policy = get(server.port, "/").getheader("Content-Security-Policy")
    assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)

    families = text_string_to_metric_families(get(server.port, "/metrics", "test-viewer").text)
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert (samples["skerry_runs", "queued"], samples[("skerry_storing",)]) == (1, 1)
    assert samples["skerry_run_evaluations_total", "zdt1", str(run.id)] == 0
    log = [json.loads(line) for line in server.process.output().splitlines()]
    assert log[1]["level"] == "info"
    assert log[1]["message"] == f"Run 1 (zdt1) is submitted by {getpass.getuser()}"
    assert not re.search(f"test-viewer|{made}", server.process.output())


def store_a_wide_front(shell):
    points = np.random.default_rng(0).random((5000, 60))
    wide = skerry.Problem(lambda X: (X[:, 0], -X[:, 0]), [0] * 60, [1] * 60, 2, vectorized=True)
    sizes = {"islands": 1, "population": 5000, "generations": 0}
    skerry.minimize(wide, start_from=points, db=shell.folder / "skerry.db", **sizes)


def test_points_arrive_exactly_and_too_many_are_sampled(tmp_path, monkeypatch):
    db = str(tmp_path / "runs.db")
    search = skerry.Search("zdt1", db=db)
    X = np.linspace(0, 1, 40)[:, None] * np.eye(30)[0]
    search.tell(X, F := skerry.get_problem("zdt1").evaluate(X).F)

    def answer(part):
        with Database(db).reading() as connection:
            found = routes.answer(
                connection, f"/api/runs/1/{part}", Database(db), lambda: False, None
            )
        found = json.loads(documents.encode(found))
        return found["total"], np.frombuffer(base64.b64decode(found["columns"][1]["values"]))

    for step, most in ((1, 40), (4, 10)):
        monkeypatch.setattr(limits, "SHOWN_ROWS", most)
        for part in ("front", "evaluations"):
            total, values = answer(part)
            assert (total, values.tolist()) == (40, F[step - 1 :: step, 1].tolist())


def test_viewers_that_never_read_hold_up_neither_a_run_nor_the_servers_end(shell):
    store_a_wide_front(shell)
    server = shell.server("--public-dashboard")
    shell.worker(server.url, "w")
    with ExitStack() as stack:
        for _ in range(limits.MAX_DOWNLOADS):
            viewer = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            viewer.sendall(b"GET /api/runs/1/front.csv HTTP/1.1\r\nHost: x\r\n\r\n")
        assert viewer.recv(12) == b"HTTP/1.1 200"

        assert get(server.port, "/api/runs/1/front.csv").status == 503
        assert server.submit(generations=20).wait().state == "finished"
        assert json.loads(get(server.port, "/api/runs/1/front").text)["size"] == 5000
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0


def test_a_slow_reader_gets_all_of_a_download_over_tls(shell):
    store_a_wide_front(shell)
    server, context = shell.server("--tls", "--public-dashboard"), ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    connection = http.client.HTTPSConnection("127.0.0.1", int(server.port), context=context)
    connection.request("GET", "/api/runs/1/front.csv")
    with connection.getresponse() as response:
        time.sleep(2)
        assert response.read().count(b"\n") == 5001


def test_a_local_run_prints_the_link_to_its_own_dashboard(shell):
    process = shell.start("run", "zdt1", "--seconds", 100, "--workers", 1)
    link = until(
        lambda: re.search(r"Dashboard: http://127.0.0.1:(\d+)/#token=(\w+)", process.output())
    )
    assert get(link[1], "/api/runs").status == 401
    until(lambda: '"running"' in get(link[1], "/api/runs", link[2]).text)


def test_a_design_that_a_runs_time_ran_out_on_can_be_asked_for_again(shell):
    server = shell.server()
    run = server.submit(skerry.get_problem("zdt1", n_var=2), work="points", seconds=1000)
    path = "/api/runs/1/evaluate?x=0.5,0.25"
    assert "if the run's time lasts" in get(server.port, path, "test-admin", "POST").text
    assert "in line already" in get(server.port, path, "test-admin", "POST").text
    run.pause()
    with closing(sqlite3.connect(shell.folder / "skerry.db")) as connection, connection:
        connection.execute("UPDATE run_record SET state = 'finished', reason = 'seconds'")
    assert "the run goes on for it" in get(server.port, path, "test-admin", "POST").text
    shell.worker(server.url, "w")
    assert run.wait().X.tolist() == [[0.5, 0.25]]
