import numpy as np
import pytest

from skerry.shared.evolution.algorithms.nsga2 import NSGA2
from skerry.shared.evolution.streams import island_stream
from skerry.shared.problems import get_problem
from skerry.shared.protocol.runspec import plan_run
from support import reference
from support.builders import random_population


@pytest.mark.parametrize(("name", "size"), [("zdt1", 16), ("zdt4", 5), ("dtlz2", 23), ("dtlz7", 4)])
def test_each_generation_is_that_of_the_reference(name, size):
    problem = get_problem(name)
    algorithm = NSGA2(problem.evaluator, plan_run(problem.spec, {"preset": "paper"}).settings.own())
    population, n = random_population(problem, size), problem.n_var
    stream, slow_stream = island_stream(7, 0), reference.Stream(7)

    for _ in range(8):
        parents = population.rows[:, :n].copy()
        standing = population.rank.tolist(), population.crowding.tolist()
        bounds = problem.lower, problem.upper
        children = reference.breed_as_published(
            slow_stream, parents, *standing, *bounds, 0.9, 10, 0.01, 10
        )
        both = np.vstack([parents, children])
        kept = reference.first_by_crowding_comparison(problem.evaluate(both).F, problem.n_obj, size)

        assert algorithm.evolve(population, 1, stream) == 1

        found = population.rows[:, :n]
        assert np.sort(found, axis=0) == pytest.approx(np.sort(both[kept], axis=0), abs=1e-8)
        assert np.array_equal(population.rows[:, n:], problem.evaluate(found).F)
