"""The dashboard in a real browser."""

import re
import socket
import time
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
from support.explorer import HOSTILE, button, downloaded, is_drawn, picked, rows_of, scatter_place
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


def test_an_admin_steers_a_run_and_neither_a_viewer_nor_another_site_can(shell, page):
    server = shell.server()
    site = f"http://127.0.0.1:{server.port}"
    run = server.submit(skerry.get_problem("zdt1", n_var=2), work="points", evaluations=12)
    page.goto(f"{site}/#token=test-viewer")
    page.get_by_role("link", name="Run 1").click()
    expect(page.get_by_label("Try x1")).to_be_visible()
    for name in ("Pause", "Extend", "Evaluate this design"):
        expect(button(page, name)).to_be_hidden()
    post = """([url, token, mode]) => fetch(url, { method: "POST", mode,
        headers: { Authorization: `Bearer ${token}` } }).then((each) => each.status, () => 0)"""
    pause = f"{site}/api/runs/1/pause"
    assert page.evaluate(post, [pause, "test-viewer", "cors"]) == 403
    (stranger := page.context.new_page()).goto("data:text/html,")
    assert {stranger.evaluate(post, [pause, "test-admin", e]) for e in ("cors", "no-cors")} == {0}
    assert run.status().state == "queued"

    page.goto(f"{site}/#token=test-admin")
    page.get_by_role("link", name="Run 1").click()
    state = page.locator("main > .row .state")
    for verb, then in (("Pause", "paused"), ("Resume", "queued")):
        button(page, verb).press("Enter")
        expect(state).to_have_text(then)
    page.get_by_label("How much to extend by").fill("3")
    button(page, "Extend").click()
    page.get_by_label("Try x1").fill("250")
    button(page, "Evaluate this design").click()
    expect(page.locator(".evaluate")).to_contain_text("next in line")
    workers = [shell.worker(server.url, "twin") for _ in range(2)]
    expect(page.get_by_text("Reached 15 evaluations")).to_be_visible()
    assert [0.25, 0.5] in run.result(all=True).X[:2].tolist()

    button(page, "Evaluate this design").click()
    expect(page.locator(".evaluate")).to_contain_text("Not done: this design has been evaluated")
    page.get_by_label("Value of x1").fill("7")
    button(page, "Evaluate this design").click()
    expect(page.locator(".what-if")).to_contain_text("x1: 7 is outside the bounds 0 to 1")
    page.get_by_label("Try x2").fill("100")
    expect(page.get_by_label("Value of x1")).to_have_value("0.25")
    page.get_by_label("A design as one row").fill("0,125; 0,75")  # and not set
    button(page, "Evaluate this design").click()
    expect(page.get_by_text("Reached 16 evaluations")).to_be_visible()
    assert run.result(all=True).X[15:].tolist() == [[0.125, 0.75]]

    (tab := page.context.new_page()).goto(page.url)
    expect(tab.get_by_label("Value of x1")).to_have_value("0.125")
    button(tab, "Sign out").click()
    expect(tab.get_by_text("needs a token")).to_be_visible()

    page.get_by_role("link", name="Workers").click()
    drains = page.get_by_role("button", name=re.compile("Drain twin #"))
    expect(drains).to_have_count(2)
    drains.first.click()
    until(lambda: any(each.poll() is not None for each in workers))
    expect(drains).to_have_count(1)
    assert {each.poll() for each in workers} == {0, None}


def test_a_page_tells_the_truth_of_namesakes_an_outage_and_workers_that_are_gone(shell, page):
    shell.cpu_share, server = 0.1, shell.server("--public-dashboard")
    server.submit(islands=4, seconds=600, algorithm="nsga2")
    workers = [shell.worker(server.url, "twin") for _ in range(2)]
    page.goto(f"http://127.0.0.1:{server.port}/#/runs/1")
    expect(page.get_by_text(re.compile(r"twin #\w{4} \(\d\)"))).to_have_count(2, timeout=120_000)

    before, began = server.status(), time.monotonic()
    server.process.kill_all()
    stored = {name: (shell.folder / name).read_bytes() for name in ("skerry.db", "skerry.db-wal")}
    reader = shell.start("dashboard", "--port", 0, "--public-dashboard")
    (tab := page.context.new_page()).goto(
        until(lambda: re.search(r"http://\S+", reader.output()))[0] + "#/runs/1"
    )
    expect(tab.get_by_text("no worker (4)")).to_be_visible()
    tab.close()
    reader.terminate()
    assert reader.wait(30) == 0
    assert stored == {name: (shell.folder / name).read_bytes() for name in stored}

    time.sleep(max(0, began + 6 - time.monotonic()))
    server = shell.server("--public-dashboard", port=server.port)
    after = server.until(lambda status: status.workers == 2)
    assert after.seconds - before.seconds == pytest.approx(time.monotonic() - began, rel=0.4)
    expect(page.locator("#link")).to_have_text("live")

    for worker in workers:
        worker.kill_all()
    expect(page.get_by_text("no worker (4)")).to_be_visible()
    expect(page.locator(".card:has(.topology)").get_by_text("twin")).to_have_count(0)


@pytest.mark.parametrize("is_hidden", [False, True])
def test_the_link_of_a_local_run_ends_with_its_final_figures(shell, page, is_hidden):
    (shell.folder / "model.py").write_text(
        "import os, time, skerry\n"
        "def model(x):\n"
        "    while os.path.exists(" + repr(str(gate := shell.folder / "gate")) + "):\n"
        "        time.sleep(0.05)\n"
        "    time.sleep(0.1)\n"
        "    return x[0], 1 - x[0] + x[1]\n"
        "problem = skerry.Problem(model, [0, 0], [1, 1], 2)\n"
    )
    options = ["--work", "points", "--evaluations", 30, "--workers", 1, "--db", "my study.db"]
    process = shell.start("run", "model.py:problem", *options)
    link = until(lambda: re.search(r"Dashboard: (\S+)", process.output()))[1]
    gate.touch()
    page.goto(link)
    page.get_by_role("link", name="Run 1").click()
    expect(page.locator(".tiles")).to_contain_text("Busy cores1on 1 worker")
    if is_hidden:
        page.evaluate("Object.defineProperty(document, 'hidden', { value: true })")
    gate.unlink()
    assert process.wait(60) == 0
    expect(page.get_by_role("alert")).to_have_text(
        re.compile('final figures.*skerry dashboard --db "my study.db"')
    )
    expect(page.get_by_text("Reached 30 evaluations")).to_be_visible()
    result = skerry.open_run(1, db=shell.folder / "my study.db").result()
    assert [int(row["solution_id"]) for row in downloaded(page)] == result.solution_id.tolist()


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
    expect(page.locator(".topology")).to_be_hidden()  # of one island
    expect(page.locator(".tiles")).not_to_contain_text("Migra")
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

    page.goto(f"https://127.0.0.1:{port}/#token=test-admin")
    page.get_by_role("link", name="Run 1 · zdt1").click()
    expect(page.get_by_text("far-away (16)")).to_be_visible()
    page.get_by_label("How much to extend by").fill("5")
    button(page, "Extend").click()
    expect(page.get_by_text("Reached 55 generations")).to_be_visible()
    assert (run.state, is_drawn(page, ".scatter")) == ("finished", True)
