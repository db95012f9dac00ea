"""Callbacks, and going on with a run from Python."""

import numpy as np
import pytest

import skerry
from support.builders import as_set

ISLANDS = {"islands": 1, "population": 8, "seed": 1}
WITH_WORKER = pytest.param(1, marks=pytest.mark.processes)


def problem(shift=0):
    return skerry.Problem(lambda x: (x[0], shift - x[0] + x[1]), [0, 0], [1, 1], 2)


@pytest.mark.parametrize("workers", [0, WITH_WORKER])
@pytest.mark.parametrize(
    "settings", [ISLANDS | {"generations": 10**8}, {"work": "points", "seconds": 200}]
)
def test_a_callback_sees_the_run_grow_and_can_stop_it(workers, settings):
    seen = []

    def watch(result):
        seen.append(result.evaluations)
        assert np.array_equal(result.F[:, 0], result.X[:, 0])
        return len(seen) == 3

    result = skerry.minimize(problem(), workers=workers, callback=watch, **settings)
    assert (result.state, len(seen)) == ("paused", 3)
    assert seen[0] < seen[1] < seen[2] <= result.evaluations


def test_a_callback_stops_a_run_on_a_server(shell):
    server = shell.server()
    shell.worker(server.url, "ada")
    result = skerry.minimize(
        "zdt1", server=server.url, seconds=200, callback=lambda now: len(now.F)
    )
    assert result.state == server.status().state == "paused"


def test_a_callback_that_raises_loses_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError):
        skerry.minimize(problem(), evaluations=50, db=tmp_path / "db", callback=lambda _: 1 / 0)
    assert skerry.open_run(db=tmp_path / "db").status().state == "paused"


@pytest.mark.processes
@pytest.mark.parametrize("workers", [0, 1])
def test_the_same_call_goes_on_to_the_same_budget_and_then_has_nothing_to_do(db, workers):
    call = {"db": db, "resume": True, "evaluations": 40, "workers": workers}
    first = skerry.minimize(
        problem(), callback=lambda now: now.evaluations > 9, **call | {"workers": 0}
    )
    before = as_set(skerry.open_run(db=db).result(all=True).X)
    assert (first.state, len(before)) == ("paused", 10)
    for _ in range(2):
        result = skerry.minimize(problem(), **call)
        assert (result.run, result.state, result.evaluations) == (1, "finished", 40)
    assert before < as_set(skerry.open_run(db=db).result(all=True).X)
    assert skerry.minimize(problem(), **call | {"evaluations": 45}).evaluations == 45


@pytest.mark.processes
def test_an_island_that_is_resumed_ends_as_one_that_never_stopped(tmp_path):
    db = tmp_path / "db"
    skerry.minimize(problem(), db=db, generations=10, **ISLANDS)
    with pytest.raises(skerry.InputError, match="no longer gives the values"):
        skerry.minimize(problem(shift=1), db=db, resume=1, generations=25)
    with pytest.raises(skerry.InputError, match="no longer gives the values"):
        skerry.minimize(problem(shift=1), db=db, resume=1)
    with pytest.raises(skerry.InputError, match="has population 8, and not 16"):
        skerry.minimize(problem(), db=db, resume=1, population=16)
    resumed = skerry.minimize(problem(), db=db, resume=1, generations=25)
    assert resumed.F.tolist() == skerry.minimize(problem(), generations=25, **ISLANDS).F.tolist()
