"""The dashboard in a real browser."""

import re
import socket
import uuid
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import skerry
from skerry.server.network.tls import own_certificate
from skerry.server.records import Changes
from skerry.server.storage.database import Database
from skerry.server.storage.store import Store
from skerry.shared.protocol.control import WorkerStatus
from skerry.shared.trust import tokens
from support.explorer import HOSTILE, downloaded, is_drawn, picked, rows_of, scatter_place
from support.processes import until

pytestmark = pytest.mark.processes


def shown_solution(page, result, place):
    """Click on a front, and check what is shown of that point."""
    is_drawn(page, ".scatter")
    page.mouse.click(*scatter_place(page, place))
    expect(page).to_have_url(re.compile("point="))
    number, values = picked(page)
    [row] = np.flatnonzero(result.solution_id == number)
    names = [*result.objective_names, *result.variable_names]
    assert [float(values[name]) for name in names] == [*result.F[row], *result.X[row]]
    return row


def test_a_live_run_from_an_empty_server_to_a_lost_one(shell, page):
    server = shell.server()
    page.goto(f"http://127.0.0.1:{server.port}/")
    expect(page.get_by_text("needs a token")).to_be_visible()
    for token, words in (("test-worker", "token is wrong"), ("test-viewer", "No runs yet")):
        page.get_by_label("Viewer token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text(words)).to_be_visible()

    run = server.submit(skerry.get_problem("dtlz2", n_var=5), seconds=600, front_limit=2000)
    page.get_by_role("link", name="Run 1 · dtlz2").click()
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    shell.worker(server.url, HOSTILE, "--cpu-share", 0.2)
    expect(page.get_by_text(f"{HOSTILE} (4)")).to_be_visible()
    expect(page.locator(".kinds").get_by_text("differential")).to_be_visible()
    evaluations = page.locator(".tiles b").first
    expect(evaluations).not_to_have_text(evaluations.inner_text())
    assert all(is_drawn(page, each) for each in (".scatter", ".parallel", ".quality", ".topology"))
    page.get_by_role("button", name="Pin", exact=True).click()
    expect(page.get_by_role("button", name="Unpin A", exact=True)).to_be_visible()
    run.pause()
    expect(page.locator("main .state")).to_have_text("paused")
    until(lambda: f"{run.status().front_size:,} points" in page.locator(".front").inner_text())
    final = [row["solution_id"] for row in rows_of(shell.run("front", "--format", "csv").stdout)]
    until(lambda: [row["solution_id"] for row in downloaded(page)] == final)
    shown_solution(page, run.result(), [0, 0])
    expect(
        page.get_by_role("button", name="Unpin A", exact=True)
    ).to_be_visible()  # in the front or not

    page.get_by_role("link", name="Workers").click()
    expect(page.get_by_role("heading", name="Contributions")).to_be_visible()
    expect(page.get_by_role("cell", name=HOSTILE)).to_be_visible()
    expect(
        page.get_by_text(f"skerry worker skerry://TOKEN@127.0.0.1:{server.port}")
    ).to_be_visible()
    assert page.locator("main img").count() == 0
    server.process.kill_all()
    expect(page.get_by_role("alert")).to_contain_text("Disconnected")
    shell.server(port=server.port)
    expect(page.locator("#link")).to_have_text("live")


def test_stored_runs_on_a_dark_phone_with_many_points_and_workers(shell, page):
    db, line = shell.folder / "skerry.db", np.linspace(0, 1, 10_000)[:, None]
    options = {"db": db, "islands": 1, "population": 10_000, "generations": 0, "start_from": line}
    plane = skerry.Problem(lambda X: (X, 1 - X), [0], [1], 2, vectorized=True, name=HOSTILE)
    many = skerry.Problem(lambda X: (X, 1 - X, X * X, -X, X), [0], [1], 5, vectorized=True)
    results = [skerry.minimize(problem, **options) for problem in (plane, many)]
    calls = iter(range(10**6))
    broken = skerry.Problem(
        lambda x: [0, 0] if next(calls) < 1 else [HOSTILE, {}[HOSTILE]], [0], [1], 2
    )
    with pytest.raises(skerry.SkerryError):
        skerry.minimize(broken, db=db)
    crowd = [
        WorkerStatus(worker=uuid.uuid4().hex, name=f"pc-{k}", state="left", cores=4, evaluations=k)
        for k in range(2000)
    ]
    with closing(Store(Database(db))) as store:
        store.write(Changes([], crowd))
    process = shell.start("dashboard", "--port", 0, SKERRY_VIEWER_TOKEN="")
    link = until(lambda: re.search(r"http://\S+", process.output()))[0]
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")

    def visit(place, words):
        page.evaluate("place => location.hash = place", place)
        expect(page.get_by_text(words).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.goto(link)
    visit("#/", HOSTILE)
    assert "token" not in page.url
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(14, 21, 28)"
    for result in results:
        visit(f"#/runs/{result.run}", f"Run {result.run} ·")
        expect(page.get_by_text("10,000 of 10,000 points")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert 4800 < shown_solution(page, result, [0.5, 0.5]) < 5200
    visit("#/runs/3", "This run has failed")
    expect(page.locator(".trouble pre")).to_contain_text(f"KeyError: '{HOSTILE}'")
    expect(page.locator(".tiles")).to_be_hidden()
    visit("#/runs/4", "there is no run 4")
    visit("#/workers", "of 2,001 workers")
    assert page.locator("tbody tr").count() == 100
    page.get_by_label("Find a name").fill("PC-1234")
    expect(page.locator("tbody tr")).to_have_count(1)


def test_a_worker_a_command_and_the_dashboard_come_through_the_nginx_site(shell, page, program):
    nginx, certificate = program("nginx"), own_certificate()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = shell.server("--public-url", f"wss://127.0.0.1:{port}")
    site = (Path(__file__).parents[3] / "deploy/nginx.conf").read_text()
    site = re.sub(r"/etc/letsencrypt/\S+pem", str(tokens.config_file(tokens.OWN_CERTIFICATE)), site)
    site = site.replace("listen [::]:443 ssl;", "").replace("443", f"127.0.0.1:{port}")
    folders = "".join(
        f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (shell.folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
        f"http {{ access_log off; {folders}\n{site.replace(':8765', f':{server.port}')}}}"
    )
    proxy = shell.start("-p", shell.folder, "-c", "nginx.conf", "-e", "stderr", command=[nginx])
    place = f"127.0.0.1:{port}/{certificate.fingerprint}"

    shell.worker(f"skerry://test-worker@{place}", "far-away")
    until(lambda: proxy.poll() is not None or "far-away" in server.workers())
    assert proxy.poll() is None, proxy.output()
    run = skerry.submit("zdt1", server=f"skerry://test-admin@{place}", generations=50).wait()

    page.goto(f"https://127.0.0.1:{port}/#token=test-viewer")
    page.get_by_role("link", name="Run 1 · zdt1").click()
    expect(page.get_by_text("far-away (16)")).to_be_visible()
    assert (run.state, is_drawn(page, ".scatter")) == ("finished", True)
