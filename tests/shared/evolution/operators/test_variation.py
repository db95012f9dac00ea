import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skerry.shared.evolution.operators.paper import breed_as_published
from skerry.shared.evolution.operators.variation import breed
from skerry.shared.evolution.streams import island_stream
from support import reference


def children_of(points, bounds, operators, seed, rank=None, crowding=None, kinds=0, distinct=False):
    """Four operators are the paper's."""
    rank = np.zeros(len(points), np.int64) if rank is None else rank
    crowding = np.zeros(len(points)) if crowding is None else crowding
    children, stream = np.empty_like(points), island_stream(seed, 0)
    box = np.vstack([bounds, np.zeros(points.shape[1]) + kinds])
    make = breed_as_published if len(operators) == 4 else breed
    make(stream, points, rank, crowding, box, np.array([*operators, distinct], float), children)
    return children


@given(
    seed=st.integers(0, 2**32),
    size=st.integers(4, 41),
    n_var=st.sampled_from([1, 2, 15, 16, 17, 30, 63, 64, 65, 130]),
    operators=st.tuples(
        st.sampled_from([0, 0.9, 1]),
        st.sampled_from([0, 2.5, 10, 1000]),
        st.sampled_from([0, 1e-300, 0.01, 0.5, 1]),
        st.sampled_from([0, 10, 20.5]),
        st.sampled_from([None, None, 0, 0.2, 1]),
    ),
)
def test_children_are_those_of_the_reference(seed, size, n_var, operators):
    random, is_published = np.random.default_rng(seed), operators[4] is None
    operators = operators[:4] if is_published else operators
    lower = random.uniform(-5, 5, n_var)
    upper = lower + random.choice([0, 1e-3, 1, 1e3], n_var)
    points = np.clip(
        lower + random.uniform(-0.1, 1.1, (size, n_var)) * (upper - lower), lower, upper
    )
    rank, crowding = random.integers(0, 3, size), random.choice([0, 0.5, np.inf], size)

    children = children_of(points, np.stack([lower, upper]), operators, seed, rank, crowding)

    stream = reference.Stream(seed)
    make = reference.breed_as_published if is_published else reference.breed
    expected = make(stream, points, rank, crowding, lower, upper, *operators)
    assert np.all(np.abs(children - expected) <= (1e-8 if is_published else 1e-5) * (upper - lower))
    assert np.all((children >= lower) & (children <= upper))


@pytest.mark.parametrize("extent", [1e-300, 1.0, 1e300])
def test_children_stay_finite_and_in_bounds_at_any_scale(extent):
    points = np.random.default_rng(0).choice([-extent, 0.0, extent / 3, extent], (64, 20))
    bounds = np.array([[-extent] * 20, [extent] * 20])
    assert np.all(np.abs(children_of(points, bounds, (1, 1, 0.5, 1, 0.2), 1)) <= extent)


def test_each_gene_mutates_at_the_given_rate():
    points, bounds = np.full((20_000, 10), 0.5), np.array([[0.0] * 10, [1.0] * 10])
    rates = (children_of(points, bounds, (0, 10, 0.05, 10, 0), 1) != 0.5).mean(axis=0)
    assert rates == pytest.approx([0.05] * 10, abs=0.005)


def test_islands_draw_different_numbers():
    starts = {tuple(island_stream(seed, island)) for seed in range(30) for island in range(30)}
    assert len(starts) == 900


@pytest.mark.parametrize("kind", [1, 2])
@pytest.mark.parametrize("upper", [1, 4])
def test_whole_variables_stay_whole_and_reach_both_ends(kind, upper):
    points, seen = np.zeros((20, 3)), set()
    for seed in range(60):
        points = children_of(
            points, [[0] * 3, [upper] * 3], (0.9, 15, 0.3, 20, 0.2), seed, kinds=kind
        )
        seen.update(points.ravel())
    assert seen == set(range(upper + 1))


def test_crossover_invents_no_category_between_two_others():
    points = np.tile([[0.0], [9.0]], (50, 5))
    children = children_of(points, [[0] * 5, [9] * 5], (1, 1, 0, 1, 0.2), 1, kinds=2)
    assert set(children.ravel()) == {0, 9}
    assert len(np.unique(children, axis=0)) > 10


def test_children_can_be_made_distinct_from_parents_and_each_other():
    points = np.random.default_rng(0).random((30, 4))
    children = children_of(points, [[0] * 4, [1] * 4], (0, 15, 0, 20, 0), 1, distinct=True)
    assert len(np.unique(np.vstack([points, children]), axis=0)) == 60


def test_so_can_those_on_a_bound_and_in_a_small_discrete_space():
    corner = np.full((40, 6), 1e-30)
    children = children_of(corner, [[0] * 6, [1] * 6], (0, 15, 0, 20, 0), 1, distinct=True)
    assert len(np.unique(np.vstack([corner, children]), axis=0)) == 41
    ones = np.ones((10, 3))
    children = children_of(ones, [[0] * 3, [3] * 3], (0, 15, 0, 20, 0), 1, kinds=1, distinct=True)
    assert len(np.unique(np.vstack([ones, children]), axis=0)) == 11


def test_the_lanes_of_a_word_are_even_and_independent():
    stream = reference.Stream(1)
    bits = np.array([reference.scattered(stream.word()) for _ in range(20_000)])
    used = np.hstack([bits >> 9, bits & 1, bits & 2])
    assert (bits / 2**32).mean(axis=0) == pytest.approx([0.5] * 16, abs=0.01)
    assert np.abs(np.corrcoef(used.T) - np.eye(48)).max() < 0.035


def test_crossover_keeps_double_precision_near_an_optimum():
    points = 0.3 + 1e-12 * np.random.default_rng(0).random((64, 5))
    children = children_of(points, [[0] * 5, [1] * 5], (1, 15, 0, 20, 0), 1)
    assert np.abs(children - 0.3).max() < 2e-12
    assert len(np.unique(children)) > 200
