"""Measuring and thinning fronts of many objectives."""

import moocore
import numpy as np
import pytest

from skerry.results.choosing import well_spread
from skerry.shared.fronts.indicators import EXACT_POINTS, hypervolume
from skerry.shared.fronts.thinning import thin, thin_by_directions
from skerry.shared.fronts.volume import VolumeEstimate


def sphere(count, n_obj, seed=0):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, n_obj)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize(("n_obj", "count"), [(4, 500), (6, 200), (10, 25), (15, 12)])
def test_the_estimate_is_near_the_hypervolume_in_any_units(n_obj, count):
    units = np.geomspace(1e-3, 1e4, n_obj)
    points, reference = sphere(count, n_obj) * units - 5, 1.1 * units - 5
    estimate = VolumeEstimate(reference, points[:5], 1 << 14)
    before = estimate.volume
    estimate.add(points[5:])
    exact = moocore.hypervolume(points, ref=reference)
    assert before < estimate.volume == pytest.approx(exact, rel=0.03)


def test_a_hypervolume_that_would_take_hours_is_estimated_with_a_warning():
    points = sphere(400, 15)
    with pytest.warns(UserWarning, match="is an estimate"):
        volume = hypervolume(points, [1.1] * 15)
    assert volume == pytest.approx(moocore.hv_approx(points, ref=[1.1] * 15), rel=0.05)


def test_it_is_exact_on_demand(monkeypatch):
    monkeypatch.setitem(EXACT_POINTS, 5, 10)
    points = sphere(40, 5)
    assert hypervolume(points, [1] * 5, exact=True) == moocore.hypervolume(points, ref=[1] * 5)


def with_laggards(n_obj):
    good, others = sphere(1500, n_obj), 1.3 * sphere(3000, n_obj, seed=1) ** 1.5
    others *= 1.3 / np.linalg.norm(others, axis=1, keepdims=True)
    return moocore.filter_dominated(np.vstack([others, good]))


def volume(points):
    return moocore.hv_approx(points, ref=[1.4] * points.shape[1], nsamples=8192)


def test_a_full_front_keeps_the_points_that_are_ahead():
    points = with_laggards(8)
    kept = thin_by_directions(points, 300)
    assert len(set(kept)) == 300
    assert points[kept].min(axis=0).tolist() == points.min(axis=0).tolist()
    assert volume(points[kept]) > 1.01 * volume(points[thin(points, 300)])


def test_thin_covers_a_front_of_many_objectives_and_leaves_out_what_lags():
    points = with_laggards(8)
    chosen = points[well_spread(points, 60)]
    samples = (np.random.default_rng(seed).choice(points, 60) for seed in range(20))
    assert moocore.epsilon_additive(chosen, ref=points) < 0.9 * min(
        moocore.epsilon_additive(sample, ref=points) for sample in samples
    )
    assert np.mean(np.linalg.norm(chosen, axis=1) < 1.1) > 0.5
