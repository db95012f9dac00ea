"""Pickles name the modules of the release that made them."""

from distributed import LocalCluster

ON_DASK = """
import sys, distributed, skerry
problem = skerry.Problem(lambda x: (x[0], 1 - x[0]), [0], [1], 2)
with distributed.Client(sys.argv[1]) as client:
    result = skerry.minimize(problem, dask=client, islands=2, population=8, generations=5)
print(result.state, result.evaluations, result.F.sum(axis=1).mean().round(9))
"""


def test_problems_results_and_runs_that_a_user_pickled_load_and_work(old, new):
    then = old.python("pickles.py", "store").stdout

    assert new.python("pickles.py", "load").stdout == then
    assert then.count("True") == 10


def test_its_client_runs_on_a_dask_cluster_that_has_todays_skerry(old):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=True, **options) as cluster:
        done = old.python("-c", ON_DASK, cluster.scheduler_address)

    assert done.stdout == "finished 96 1.0\n"
