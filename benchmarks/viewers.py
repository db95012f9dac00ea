"""The dashboard with 10,000 front points and 2,000 workers, and what viewers cost a run."""

import http.client
import os
import shutil
import threading
import time
from contextlib import closing

import numpy as np
from common import scratch_shell, table
from playwright.sync_api import sync_playwright

import skerry
from skerry.server.records import Changes
from skerry.server.storage.database import Database
from skerry.server.storage.store import Store
from skerry.shared.protocol.control import WorkerStatus
from support.processes import Server

POINTS, WORKERS, VIEWERS, SECONDS = 10_000, 2000, 50, 10

REDRAW = """async (afresh) => {
    const frame = () => new Promise(requestAnimationFrame);
    const began = performance.now();
    for (let k = 0; k < 20; k++) {
        if (afresh) document.body.style.width = `${1200 + k}px`;  // so nothing drawn can be kept
        document.querySelectorAll("canvas").forEach((canvas) => canvas.redraw());
        const search = document.querySelector("input");
        if (search) (search.value = k % 2 ? "" : "pc-1"), search.oninput();
        await frame();
    }
    return (performance.now() - began) / 20;
}"""


def fill(db: str) -> None:
    random = np.random.default_rng(0)
    for n_obj in (2, 3, 8):
        problem = skerry.get_problem("dtlz2", n_obj=n_obj, n_var=n_obj)
        start = np.column_stack([random.random((POINTS, n_obj - 1)), np.full(POINTS, 0.5)])
        sizes = {"islands": WORKERS, "population": POINTS // WORKERS, "generations": 0}
        skerry.minimize(problem, start_from=start, db=db, **sizes)
    crowd = [
        WorkerStatus(worker=str(k), name=f"pc-{k}", state="left", cores=4, evaluations=k)
        for k in range(WORKERS)
    ]
    with closing(Store(Database(db))) as store:
        store.write(Changes([], crowd))


def speed(server: Server, viewers: int) -> float:
    """Return a run's evaluations per second, while viewers ask as often as the page does."""
    run, stop = (
        server.submit("dtlz2", algorithm="nsga2", seconds=SECONDS, seed=1),
        threading.Event(),
    )

    def view(k: int) -> None:
        paths = [f"/api/runs/{run.id}", f"/api/runs/{run.id}/front"] if k % 5 else ["/api/workers"]
        while not stop.wait(1.0):
            for path in paths:
                with closing(http.client.HTTPConnection("127.0.0.1", int(server.port))) as link:
                    link.request("GET", path, headers={"Accept-Encoding": "gzip"})
                    link.getresponse().read()

    threads = [threading.Thread(target=view, args=(k,)) for k in range(viewers)]
    for thread in threads:
        thread.start()
    result = run.wait(progress=False)
    stop.set()
    for thread in threads:
        thread.join()
    return result.evaluations / result.seconds


def main() -> None:
    with scratch_shell() as shell:
        fill(os.fspath(shell.folder / "skerry.db"))
        server = shell.server("--public-dashboard")
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()

            def frame(name: str, place: str) -> list[str]:
                page.goto(f"http://127.0.0.1:{server.port}/#/{place}")
                time.sleep(2.5)
                return [name, *(f"{page.evaluate(REDRAW, afresh):.0f}" for afresh in (False, True))]

            places = {"2 objectives": "runs/1", "3": "runs/2", "8": "runs/3", "Workers": "workers"}
            header = ["Page", "ms for a frame", "Laid out and drawn afresh"]
            table(header, (frame(*each) for each in places.items()))
        shell.worker(server.url, "w")
        server.submit(generations=1).wait(progress=False)
        before, watched, after = (speed(server, count) for count in (0, VIEWERS, 0))
        print(f"With {VIEWERS} viewers a run has {2 * watched / (before + after):.1%} of its speed")
