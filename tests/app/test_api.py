import asyncio

import numpy as np
import psutil
import pytest

import skerry
from skerry.shared.evolution.topologies import TOPOLOGIES
from support import reference


def test_a_seed_repeats_exactly_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    a, b, other = (skerry.minimize("zdt3", generations=250, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(a.X, b.X)
    assert not np.array_equal(a.X[:5], other.X[:5])
    assert list(tmp_path.iterdir()) == []


def test_result_is_a_true_front_of_the_problem():
    problem = skerry.get_problem("dtlz2", n_var=8, n_obj=4)
    result = skerry.minimize(problem, islands=4, population=25, generations=33, seed=1)

    assert (result.state, result.generations, result.evaluations) == ("finished", 33, 3400)
    assert np.array_equal(problem.evaluate(result.X).F, result.F)
    assert set(reference.rank_and_crowd(result.F, 4)[0]) == {0}
    assert result.G.shape == (len(np.unique(result.F, axis=0)), 0)


def test_paper_run_takes_about_the_published_generations():
    settings = {"preset": "paper", "islands": 16, "population": 16, "target": 0.01}
    results = [skerry.minimize("zdt1", seed=seed, **settings) for seed in range(25)]
    assert all(result.reason == "target" and result.convergence < 0.01 for result in results)
    assert 0.65 < np.mean([result.generations for result in results]) / 186.6 < 1.15


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("islands", [1, 2, 3])
@pytest.mark.parametrize("exchange", ["overlap", "wait"])
def test_every_topology_works_with_few_islands(topology, islands, exchange):
    settings = {"topology": topology, "islands": islands, "exchange": exchange}
    result = skerry.minimize("zdt1", population=5, generations=20, **settings)
    assert result.generations == 20
    assert (result.migrations > 0) == (islands > 1 and topology != "unconnected")


@pytest.mark.parametrize(
    ("rules", "reason"),
    [
        ({"generations": 0}, "generations"),
        ({"generations": 10**9, "evaluations": 5000}, "evaluations"),
        ({"generations": 10**9, "seconds": 0.05}, "seconds"),
        ({"generations": 7, "evaluations": 10**9, "target": 1e-9}, "generations"),
    ],
)
def test_the_first_rule_met_ends_the_run(rules, reason):
    result = skerry.minimize("zdt1", **rules)
    assert (result.state, result.reason) == ("finished", reason)
    assert getattr(result, reason) >= rules[reason]
    assert len(result.F) > 0


def test_the_front_keeps_to_its_limit():
    assert len(skerry.minimize("dtlz2", generations=20, front_limit=50).F) == 50


@pytest.mark.processes
def test_workers_run_inside_an_event_loop_and_leave_no_process():
    async def cell():
        return skerry.minimize("zdt1", islands=4, generations=100, workers=2)

    before = psutil.Process().children(recursive=True)
    result = asyncio.run(cell())
    assert (result.evaluations, set(result.worker)) == (4 * 64 * 101, {"local-1", "local-2"})
    assert psutil.Process().children(recursive=True) == before


@pytest.mark.parametrize("arguments", [{"workers": -1}, {"db": 3}, {"generation": 5}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(skerry.InputError, match=next(iter(arguments))):
        skerry.minimize("zdt1", **arguments)


def test_automatic_islands_keep_to_a_budget_in_one_process():
    assert skerry.minimize("zdt1", islands="auto", evaluations=2048).evaluations == 2048
