"""Pickles name the modules of the release that made them."""

import re
import sys

import pytest

from support.processes import until
from support.releases import since

CLUSTER = """
import distributed, time
options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
cluster = distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options)
print("scheduler at", cluster.scheduler_address, flush=True)
time.sleep(200)
"""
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


@pytest.mark.parametrize("release", since("b785b10"), indirect=True)
def test_a_pickled_search_goes_on_and_results_of_every_kind_of_run_load(old, new):
    then = old.python("searches.py", "store").stdout

    assert new.python("searches.py", "load").stdout == then
    assert then.count("goes on") == 3
    assert then.count("<Result of") == 7


@pytest.mark.parametrize("newer", ["cluster", "client"])
def test_a_dask_cluster_may_have_another_version_than_its_client(newer, old, new):
    host, client = (new, old) if newer == "cluster" else (old, new)
    cluster = host.start("-c", CLUSTER, command=[sys.executable])
    address = until(lambda: re.search(r"scheduler at (\S+)\n", cluster.output()))[1]

    assert client.python("-c", ON_DASK, address).stdout == "finished 96 1.0\n"
