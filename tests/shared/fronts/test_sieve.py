"""A keeper with its sieve, beside a plain comparison of all points."""

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skerry
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.fronts.front import Front
from skerry.shared.fronts.sieve import Sieve
from skerry.shared.layout.rows import from_bytes
from skerry.worker.keeper import Keeper


def on_a_sphere(random, count, n_obj, roughness):
    points = np.abs(random.normal(size=(count, n_obj)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points * (1 + roughness * random.exponential(size=(count, 1)))


def kept_of(batches, n_obj, limit, n_constraints=0):
    """Return the objectives of the front that a server would make of what a keeper sends."""
    problem = skerry.Problem(None, [0], [1], n_obj, n_constraints=n_constraints).spec
    keeper, front = Keeper(Front(problem, limit), problem), Front(problem, limit)
    for number, values in enumerate(batches, 1):
        keeper.keep(np.column_stack([np.zeros(len(values)), values]), {})
        while keeper.has_unsent and (number % 4 == 0 or number == len(batches)):
            for found in keeper.take_found():
                front.merge(from_bytes(found.rows, problem.width))
    return front.objectives


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    n_obj=st.integers(1, 4),
    digits=st.sampled_from([0, 1, 2, 15]),
    scale=st.sampled_from([1.0, 1e-310, 1e300, -1e5]),
    feasible_from=st.sampled_from([0, 5, 99]),
)
def test_below_the_limit_no_point_of_the_front_is_lost(seed, n_obj, digits, scale, feasible_from):
    random, batches = np.random.default_rng(seed), []
    for number in range(12):
        values = on_a_sphere(random, 60, n_obj, 0.05).round(digits) * scale - 0.01 * scale * number
        values[random.random(values.shape) < 0.02] = random.choice([np.nan, np.inf, -np.inf, 1e12])
        excess = (
            random.integers(-2, 3, 60) if number >= feasible_from else random.integers(1, 40, 60)
        )
        batches.append(np.column_stack([values, excess]))
    everything = np.vstack(batches)
    everything = everything[np.isfinite(everything).all(axis=1)]
    violation = np.maximum(everything[:, -1], 0)
    rivals = np.unique(everything[violation == violation.min(), :-1], axis=0)
    expected = [each for each in rivals.tolist() if (rivals <= each).all(axis=1).sum() == 1]

    assert sorted(kept_of(batches, n_obj, 10_000, 1).tolist()) == expected


@pytest.mark.parametrize("n_obj", [2, 3])
def test_a_full_front_keeps_its_ends_and_its_volume_and_is_offered_few(n_obj):
    random, limit, reference = np.random.default_rng(1), 1000, [1.1] * n_obj
    batches = [on_a_sphere(random, 2000, n_obj, 1e-5) for _ in range(100)]
    problem = skerry.Problem(None, [0], [1], n_obj).spec
    unsieved = Front(problem, limit)
    for values in batches:
        unsieved.merge(np.column_stack([np.zeros(len(values)), values]))

    front = kept_of(batches, n_obj, limit)

    assert len(front) == limit
    assert np.array_equal(front.min(axis=0), np.vstack(batches).min(axis=0))
    volumes = [moocore.hypervolume(each, ref=reference) for each in (front, unsieved.objectives)]
    assert volumes[0] > 0.997 * volumes[1]
    (sieve := Sieve(n_obj, 0, n_obj, limit)).learn(front)
    for values in batches:
        sieve.sift(values, values, 0)
    assert np.count_nonzero(sieve.slots >= 0) < 100


def test_a_row_that_takes_anothers_slot_brings_its_own_island_and_outputs():
    problem, random = skerry.Problem(None, [0], [1e9], 2).spec, np.random.default_rng(1)
    keeper, sent = Keeper(Front(problem, 200), problem), []
    for number in range(40):
        values = on_a_sphere(random, 500, 2, 1e-3) * (1 - 1e-4 * number)
        rows, keeper.island = np.column_stack([500 * number + np.arange(500), values]), number
        keeper.keep(rows, {i: Extras({"x": float(rows[i, 0])}) for i in range(0, 500, 2)})
        sent += keeper.take_found() if number % 10 == 9 else []

    assert len(sent) > 10
    for found in sent:
        x = from_bytes(found.rows, 3)[:, 0]
        assert set(x // 500) == {found.island}
        outputs = {place: each.outputs["x"] for place, each in found.extras.items()}
        assert outputs == {place: value for place, value in enumerate(x) if value % 2 == 0}


@pytest.mark.parametrize("digits", [1, 2, 3, 15])
def test_a_large_offer_of_two_objectives_keeps_the_first_of_equal_points(digits):
    values = on_a_sphere(np.random.default_rng(digits), 3000, 2, 0.003).round(digits)
    front = Front(skerry.Problem(None, [0], [1], 2).spec, 10_000)
    entering, _ = front.merge(np.column_stack([np.zeros(3000), values]))
    assert np.array_equal(entering, moocore.is_nondominated(values).nonzero()[0])


def test_a_full_front_that_is_two_curves_in_space_keeps_both():
    random, batches = np.random.default_rng(2), []
    for _ in range(60):
        a, b = on_a_sphere(random, 2000, 2, 1e-4).T
        is_first = random.random(2000) < 0.5
        batches.append(np.column_stack([a, np.where(is_first, b, 0), np.where(is_first, 0, b)]))

    front, everything = kept_of(batches, 3, 5000), np.vstack(batches)

    volumes = [moocore.hypervolume(each, ref=[1.1] * 3) for each in (front, everything)]
    assert volumes[0] > 0.9995 * volumes[1]
    assert (front[:, 1:] > 0).mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.05)
