import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skerry.shared.evolution.operators.variation import breed
from skerry.shared.evolution.streams import island_stream
from support import reference


def children_of(points, bounds, operators, seed, rank=None, crowding=None, kinds=0, distinct=False):
    rank = np.zeros(len(points), np.int64) if rank is None else rank
    crowding = np.zeros(len(points)) if crowding is None else crowding
    children, stream = np.empty_like(points), island_stream(seed, 0)
    box = np.vstack([bounds, np.zeros(points.shape[1]) + kinds])
    breed(stream, points, rank, crowding, box, np.array(operators, dtype=float), distinct, children)
    return children


@given(
    seed=st.integers(0, 2**32),
    size=st.integers(4, 41),
    n_var=st.sampled_from([1, 2, 30, 63, 64, 65, 130]),
    operators=st.tuples(
        st.sampled_from([0, 0.9, 1]),
        st.sampled_from([0, 2.5, 10, 1000]),
        st.sampled_from([0, 1e-300, 0.01, 0.5, 1]),
        st.sampled_from([0, 10, 20.5]),
        st.sampled_from([0, 0, 0.2, 1]),
    ),
)
def test_children_are_those_of_the_reference(seed, size, n_var, operators):
    random = np.random.default_rng(seed)
    lower = random.uniform(-5, 5, n_var)
    upper = lower + random.choice([0, 1e-3, 1, 1e3], n_var)
    points = np.clip(
        lower + random.uniform(-0.1, 1.1, (size, n_var)) * (upper - lower), lower, upper
    )
    rank, crowding = random.integers(0, 3, size), random.choice([0, 0.5, np.inf], size)

    children = children_of(points, np.stack([lower, upper]), operators, seed, rank, crowding)

    stream = reference.Stream(seed)
    expected = reference.breed(stream, points, rank, crowding, lower, upper, *operators)
    assert np.all(np.abs(children - expected) <= 1e-8 * (upper - lower))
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
