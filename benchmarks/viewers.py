"""What viewers of the dashboard cost a run."""

import http.client
import os
import threading
from contextlib import closing

from common import scratch_shell

from skerry.server.records import Changes
from skerry.server.storage.database import Database
from skerry.server.storage.store import Store
from skerry.shared.protocol.control import WorkerStatus
from support.processes import Server

WORKERS, VIEWERS, SECONDS = 2000, 50, 10


def fill(db: str) -> None:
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
        paths = [f"/api/runs/{run.id}", f"/api/runs/{run.id}/front", f"/api/quality/{run.id}"]
        paths = paths if k % 5 else ["/api/workers"]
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
        shell.worker(server.url, "w")
        server.submit(generations=1).wait(progress=False)
        before, watched, after = (speed(server, count) for count in (0, VIEWERS, 0))
        print(f"With {VIEWERS} viewers a run has {2 * watched / (before + after):.1%} of its speed")
