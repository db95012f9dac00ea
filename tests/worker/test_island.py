import pytest

from skerry.shared.messages import Lease, Tally
from skerry.shared.problems import get_problem
from skerry.shared.runspec import plan_run
from skerry.worker.island import Island, Method


@pytest.mark.parametrize("name", ["zdt1", "dtlz1"])
def test_an_island_goes_on_from_a_checkpoint_as_if_unbroken(name):
    problem = get_problem(name)
    method = Method(problem, plan_run(problem, {"population": 11, "seed": 3}).settings)
    unbroken, first = (Island(method, Lease(0, 1, [], Tally(), None)) for _ in range(2))
    unbroken.evolve(20)
    first.evolve(7)

    second = Island(method, Lease(0, 2, [], first.tally, first.checkpoint()))
    second.evolve(13)

    assert second.checkpoint() == unbroken.checkpoint()
    assert second.tally == unbroken.tally == Tally(evaluations=11 * 21)
