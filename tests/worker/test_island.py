import pytest

from skerry.shared.basics.tally import Tally
from skerry.shared.problems import get_problem
from skerry.shared.protocol.messages import Lease
from skerry.shared.protocol.runspec import plan_run
from skerry.worker.island import Island, Method


@pytest.mark.parametrize("name", ["zdt1", "dtlz1"])
def test_an_island_goes_on_from_a_checkpoint_as_if_unbroken(name):
    problem = get_problem(name)
    method = Method(
        problem.evaluator, plan_run(problem.spec, {"population": 11, "seed": 3}).settings
    )
    unbroken, first = (Island(method, Lease(0, 1, [], Tally(), None)) for _ in range(2))
    for island, generations in ((unbroken, 20), (first, 7)):
        island.populate()
        island.evolve(generations)

    second = Island(method, Lease(0, 2, [], first.tally, first.checkpoint(), 7))
    second.restore(first.checkpoint(), first.population.rows.copy())
    second.evolve(13)

    assert second.checkpoint() == unbroken.checkpoint()
    assert second.tally == unbroken.tally == Tally(evaluations=11 * 21)
