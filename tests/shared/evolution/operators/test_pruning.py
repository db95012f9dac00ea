import numpy as np
import pytest

from skerry.shared.evolution.population import Population
from support import reference
from support.builders import as_set, problem_spec


def survivors(values, size, n_constraints=0):
    rows = np.hstack([np.arange(len(values))[:, None], values])
    spec = problem_spec(1, values.shape[1] - n_constraints, n_constraints)
    population = Population.of(rows[:size].copy(), spec)
    population.keep_best_with(rows[size:].copy(), prune=True)
    return sorted(population.rows[:, 0].astype(int))


@pytest.mark.parametrize("n_obj", [2, 3, 6])
@pytest.mark.parametrize("size", [4, 7, 33, 70])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_survivors_are_those_of_the_reference(n_obj, size, noise):
    random = np.random.default_rng(size)
    values = random.dirichlet([1] * n_obj, 2 * size) + noise * random.random((2 * size, 1))
    assert survivors(values, size) == reference.pruned(values, n_obj, size)


def test_a_large_front_is_cut_in_the_textbook_way():
    values = np.random.default_rng(0).dirichlet([1] * 3, 530)
    assert survivors(values, 500) == reference.first_by_crowding_comparison(values, 3, 500)


def test_of_two_close_neighbours_one_stays():
    f1 = np.array([0, 0.3, 0.301, 0.302, 0.303, 0.7, 0.701, 1])
    kept = f1[survivors(np.column_stack([f1, 1 - f1]), 4)]
    assert kept.round(1).tolist() == [0, 0.3, 0.7, 1]


def test_a_flat_stretch_keeps_its_points():
    mass = np.linspace(1, 200, 128)
    kept = mass[survivors(np.column_stack([mass, 1000 / mass**3]), 64)]
    assert np.diff(kept).max() < 10


def test_repeats_constants_and_failures_do_no_harm():
    random = np.random.default_rng(0)
    for _ in range(300):
        values = random.choice([0, 0, 1, 2, 1e308, -1e308, np.nan], (12, 4))
        rank, kept = reference.rank_and_crowd(values, 3)[0], survivors(values, 6, 1)
        assert len(as_set([[i] for i in kept])) == 6
        assert sorted(rank[i] for i in kept) == sorted(rank)[:6]


@pytest.mark.parametrize("n_obj", [2, 3])
def test_far_outliers_at_the_ends_leave_the_rest_well_spread(n_obj):
    values = np.random.default_rng(0).dirichlet([1] * n_obj, 60)
    values = np.vstack([values, np.eye(n_obj) * 1e20 - 1])
    assert survivors(values, 30) == reference.pruned(values, n_obj, 30)
