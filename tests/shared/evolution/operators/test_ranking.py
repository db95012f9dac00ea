import math

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from skerry.shared.evolution.operators.ranking import MOST_FOR_BITSETS, rank_rows
from support import reference

AWKWARD = [0.0, -0.0, 1.0, 2.0, 3.0, -1.0, 1e308, -1e308, math.inf, -math.inf, math.nan]


def ranked(values, n_obj):
    rank, crowding = np.empty(len(values), np.int64), np.empty(len(values))
    rank_rows(
        np.ascontiguousarray(values, dtype=float),
        0,
        n_obj,
        len(values),
        rank,
        crowding,
        np.empty_like(rank),
    )
    return rank.tolist(), crowding.tolist()


def assert_as_reference(values, n_obj):
    rank, crowding = reference.rank_and_crowd(values, n_obj)
    assert ranked(values, n_obj) == (rank, pytest.approx(crowding, rel=1e-12))


@given(st.data(), st.integers(1, 24), st.integers(1, 5), st.integers(0, 2))
def test_ties_infinities_and_constraints_rank_as_the_reference(data, count, n_obj, n_constraints):
    shape, elements = (count, n_obj + n_constraints), st.sampled_from(AWKWARD)
    assert_as_reference(
        data.draw(arrays(float, shape, elements=elements, fill=st.nothing())), n_obj
    )


@pytest.mark.parametrize("n_obj", [1, 2, 3, 4, 9])
@pytest.mark.parametrize("count", [31, 32, 33, 64, 65, 129, 200])
@pytest.mark.parametrize("levels", [3, 12, 10**9])
def test_sets_beyond_one_block_rank_as_the_reference(count, n_obj, levels):
    values = np.random.default_rng(count).integers(0, levels, (count, n_obj)).astype(float)
    assert_as_reference(values, n_obj)


@pytest.mark.parametrize("levels", [5, 40, 10**9])
@pytest.mark.parametrize("flatness", [0, 0.9, 1])
def test_a_large_set_of_three_objectives_has_the_fronts_that_moocore_finds(levels, flatness):
    values = np.random.default_rng(levels).integers(0, levels, (3000, 3)).astype(float)
    values[:, 2] = np.rint((1 - flatness) * values[:, 2] - flatness * values[:, 1])
    expected = moocore.pareto_rank(values)
    assert ranked(values, 3)[0] == (expected - expected.min()).tolist()


@given(st.data(), st.integers(2, 24), st.integers(2, 3), st.integers(0, 1))
def test_the_fronts_that_are_wanted_rank_as_the_reference(data, count, n_obj, n_constraints):
    elements = st.sampled_from([0.0, -0.0, -1.0, -2.0, -3.0, 1.0, -1e308])
    values = data.draw(
        arrays(float, (count, n_obj + n_constraints), elements=elements, fill=st.nothing())
    )
    wanted = data.draw(st.integers(1, max(1, count // 3)))
    rank, crowding = np.empty(count, np.int64), np.empty(count)

    rank_rows(values, 0, n_obj, wanted, rank, crowding, np.empty_like(rank))

    ranks, distances = map(np.array, reference.rank_and_crowd(values, n_obj))
    last = np.sort(ranks)[wanted - 1]
    assert np.minimum(rank, last + 1).tolist() == np.minimum(ranks, last + 1).tolist()
    assert crowding[ranks <= last].tolist() == pytest.approx(distances[ranks <= last].tolist())


def test_staircases_rank_as_the_reference():
    assert_as_reference(np.random.default_rng(0).integers(0, 30, (MOST_FOR_BITSETS + 9, 3)), 3)


def test_a_chain_of_dominance_has_a_front_for_each_point():
    values = np.arange(300.0)[::-1, None] * [1, 1, 1]
    assert ranked(values, 3)[0] == list(range(299, -1, -1))


def test_failed_points_rank_behind_infeasible_ones():
    values = [[math.nan, 0, 0], [0, 0, 5], [0, 0, math.nan], [9, 9, -1], [0, 0, 2]]
    assert ranked(values, 2)[0] == [3, 2, 3, 0, 1]


def test_a_constant_objective_adds_nothing():
    _, crowding = ranked([[0, 4, 7], [1, 3, 7], [2, 2, 7], [4, 0, 7]], 3)
    assert crowding == [math.inf, 1.0, 1.5, math.inf]
