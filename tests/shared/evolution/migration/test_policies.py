import numpy as np
import pytest

from skerry.shared.evolution.migration import POLICIES, policy_named
from skerry.shared.evolution.migration.crowding import CrowdingMigration
from skerry.shared.evolution.migration.random import RandomMigration
from skerry.shared.evolution.streams import island_stream
from skerry.shared.problems import get_problem
from support import reference
from support.builders import as_set, random_population, random_rows

PROBLEMS = [get_problem("zdt1", n_var=3), get_problem("dtlz2", n_var=6, n_obj=4)]
STREAM = island_stream(1, 0)


def best(rows, problem, count):
    values = rows[:, problem.n_var :]
    return as_set(rows[reference.first_by_crowding_comparison(values, problem.n_obj, count)])


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("count", [1, 3, 13, 40])
def test_crowding_selects_the_first_by_rank_then_distance(problem, count):
    population = random_population(problem, 40)
    chosen = CrowdingMigration().select(population, count, STREAM)
    assert as_set(chosen) == best(population.rows, problem, count)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("seed", range(5))
def test_crowding_keeps_the_first_p_of_population_and_migrants(problem, seed):
    population, migrants = random_population(problem, 21, seed), random_rows(problem, 9, 99)
    expected = best(np.vstack([population.rows, migrants]), problem, 21)

    accepted = CrowdingMigration().replace(population, migrants, STREAM)

    assert as_set(population.rows) == expected
    assert accepted == len(expected & as_set(migrants))


def test_random_migration_takes_all_migrants_and_ranks_anew():
    problem = PROBLEMS[0]
    population, migrants = random_population(problem, 12), random_rows(problem, 4, 99)

    assert RandomMigration().replace(population, migrants, STREAM) == 4

    assert as_set(migrants) < as_set(population.rows)
    assert population.rank.tolist() == reference.rank_and_crowd(population.rows[:, 3:], 2)[0]


def test_random_selection_favours_nobody():
    population, stream = random_population(PROBLEMS[0], 10), island_stream(2, 0)
    lists = [RandomMigration().select(population, 3, stream)[:, 0] for _ in range(3000)]
    assert all(len(set(each)) == 3 for each in lists)
    assert np.unique(lists, return_counts=True)[1] == pytest.approx([900] * 10, rel=0.1)


@pytest.mark.parametrize("name", POLICIES)
def test_a_migrant_that_arrives_twice_changes_nothing(name):
    policy, population = policy_named(name), random_population(PROBLEMS[0], 16)
    migrants = random_rows(PROBLEMS[0], 4, 99)
    policy.replace(population, np.vstack([migrants, migrants]), STREAM)
    before = population.rows.copy()

    assert policy.replace(population, migrants, STREAM) == 0

    assert np.array_equal(population.rows, before)
    assert len(as_set(before)) == 16
