from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import skerry
from support.processes import until

pytestmark = pytest.mark.processes


@pytest.fixture
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=True, **options) as cluster:
        yield cluster


def ours():
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found += [process] * ("skerry.worker" in " ".join(process.cmdline()))
    return found


def test_a_run_follows_its_cluster_up_and_down_and_leaves_no_worker(cluster, tmp_path):
    problem = skerry.Problem(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], 2)
    db = tmp_path / "runs.db"

    def status():
        assert not result.done(), result.result()
        with suppress(skerry.SkerryError):
            return skerry.open_run(db=db).status()

    with Client(cluster) as client, ThreadPoolExecutor() as thread:
        result = thread.submit(skerry.minimize, problem, dask=client, db=db, seconds=200)
        until(lambda: (now := status()) and now.evaluations)
        cluster.scale(2)
        until(lambda: (now := status()).workers == 2 and now.remote_migrations)
        cluster.scale(1)
        before = until(lambda: (now := status()).workers == 1 and now)
        until(lambda: status().generations > before.generations)
        skerry.open_run(db=db).cancel()

        assert np.array_equal(problem.evaluate(result.result().X).F, result.result().F)
        assert ours() == []


def test_the_command_line_sends_a_file_to_a_scheduler(cluster, shell):
    (shell.folder / "model.py").write_text(
        "import skerry\np = skerry.Problem(list, [0, 0], [1, 1], 2)"
    )
    run = shell.json("run", "model.py:p", "--generations", 5, "--dask", cluster.scheduler_address)
    assert run["state"] == "finished"
    assert [worker["worker"] for worker in shell.json("workers")["workers"]] == ["dask-0"]


def test_a_cluster_takes_points(cluster):
    problem = skerry.Problem(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], 2)
    with Client(cluster) as client:
        result = skerry.minimize(problem, dask=client, evaluations=60)
    assert (result.settings["work"], result.evaluations) == ("points", 60)
    assert "dask-0" in result.worker
    assert np.array_equal(problem.evaluate(result.X).F, result.F)


def test_an_idle_scheduler_is_kept_alive_and_its_loss_ends_the_run(tmp_path):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    db = tmp_path / "runs.db"

    def seconds():
        assert not result.done(), result.result()
        with suppress(skerry.SkerryError):
            return skerry.open_run(db=db).status().seconds
        return 0

    with (
        LocalCluster(n_workers=1, processes=True, **options) as cluster,
        Client(cluster.scheduler_address, timeout=3) as client,
        ThreadPoolExecutor() as thread,
    ):
        result = thread.submit(skerry.minimize, "zdt1", dask=client, db=db, seconds=200)
        begun = until(seconds)
        cluster.scheduler.idle_timeout = 3.0
        until(lambda: cluster.sync(_check_idle, cluster.scheduler) or seconds() > begun + 8)
        assert cluster.scheduler.status.name == "running"

        cluster.close()
        with pytest.raises(skerry.SkerryError, match="Dask scheduler has gone"):
            result.result(100)
    assert skerry.open_run(db=db).status().state == "paused"


async def _check_idle(scheduler):
    """Do as its timer would, had it been started with a timeout."""
    scheduler.check_idle()
