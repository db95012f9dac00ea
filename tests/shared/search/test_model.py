import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from skerry.shared.criteria.outliers import largest_real
from skerry.shared.search.gain import Gaps
from skerry.shared.search.model.kernel import _Likelihood
from skerry.shared.search.model.process import Process, process_of
from skerry.shared.search.model.warps import Warp

STRAIGHT = np.zeros(3)


def points(count, seed=0):
    return np.random.default_rng(seed).random((count, 3))


def smooth(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] ** 2


def error(process, truth):
    X = points(300, seed=1)
    return np.sqrt(np.mean((process.likeliest(X) - truth(X)) ** 2)) / truth(X).std()


def test_the_likelihoods_gradient_is_that_of_its_cost():
    X = points(25)
    likelihood = _Likelihood(X, smooth(X)[:, None], np.zeros(1), np.array([0, 2, np.nan]), True)
    at = np.array([-0.5, 0.2, 1.0, 0.7, -1.2, 0.3, -4.0])
    expected = approx_fprime(at, lambda each: likelihood.cost(each)[0], 1e-6)
    assert likelihood.cost(at)[1] == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_the_means_slopes_are_its_derivatives():
    process, at = Process(X := points(30), smooth(X), np.full(3, 2.0)), points(1, seed=2)
    expected = approx_fprime(at[0], lambda each: process.mean(each[None])[0], 1e-5)
    assert process.slopes(at)[0] == pytest.approx(expected, rel=1e-2, abs=1e-4)


@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1e-100, 0), (-1e100, 0), (1, 1e6)])
def test_units_do_not_matter_and_an_idle_variable_is_found(factor, shift):
    process = Process(X := points(40), factor * smooth(X) + shift, STRAIGHT)
    assert error(process, lambda X: factor * smooth(X) + shift) < 0.02
    assert process.kernel.lengths[2] > 5 * process.kernel.lengths[0]


def test_a_power_law_is_learnt_over_orders_of_magnitude():
    def stress(X):
        width, height, _ = (1 + 99 * X).T
        return 1e6 / (width * height**2)

    process, X = Process(points(30), stress(points(30)), np.full(3, np.log(100))), points(200, 1)
    assert np.median(np.abs(process.likeliest(X) / stress(X) - 1)) < 0.02


def test_an_output_that_is_cut_off_at_zero_stays_smooth_above():
    def overload(X):
        return np.maximum(smooth(X) - 0.8, 0)

    process = Process(X := points(60), overload(X), STRAIGHT)
    assert process.floor == 0
    assert error(process, overload) < 0.05


def test_noise_is_measured_and_averaged():
    X, noise = points(150), np.random.default_rng(3).normal(0, 0.2, 150)
    process = Process(X, smooth(X) + noise, STRAIGHT, is_noisy=True)
    assert np.std(process.likeliest(X) - smooth(X)) < 0.1


def test_a_believed_point_loses_its_doubt_and_keeps_its_mean():
    process, new = Process(X := points(12), smooth(X), STRAIGHT), points(2, seed=5)
    mean, deviation = process.predict(new)
    process.believe(new[:1])
    after = process.predict(new)
    assert after[0] == pytest.approx(mean)
    assert after[1][0] < deviation[0] / 10
    assert deviation[1] / 10 < after[1][1] <= deviation[1]


def test_a_coarse_fidelity_is_trusted_as_far_as_it_deserves():
    X, levels = points(62), np.repeat([0, 1], [50, 12])

    def fitted(coarse):
        values = np.where(levels == 0, coarse, smooth(X))
        return process_of(X, values, levels, STRAIGHT, is_noisy=False)

    alone = Process(X[50:], smooth(X[50:]), STRAIGHT)
    good, bad = fitted(smooth(X) + 0.3 * X[:, 2] + 1), fitted(np.cos(9 * X[:, 2]))
    assert error(good, smooth) < error(alone, smooth) / 2
    assert (good.trust, bad.trust) == (1, 0)


@pytest.mark.parametrize(
    ("n_obj", "count", "share"), [(1, 1, 0.02), (2, 9, 0.03), (3, 20, 0.03), (6, 40, 0.3)]
)
def test_the_expected_gain_is_the_mean_of_sampled_gains(n_obj, count, share):
    random = np.random.default_rng(n_obj)
    front = random.dirichlet(np.ones(n_obj), count) * 0.9
    gaps = Gaps(np.full(n_obj, -3.0), np.ones(n_obj), np.ones(n_obj), random, is_open=False)
    gaps.fill(front)
    mean, deviation = front[0] - 0.05, np.full(n_obj, 0.1)
    found = gaps.gain(mean[None] / 1e3, deviation[None] / 1e3, [Warp(0, 1e3)] * n_obj)

    def volume(points):
        return 1 - points.min() if n_obj == 1 else moocore.hypervolume(points, ref=1)

    drawn = random.normal(mean, deviation, (4000 if n_obj < 6 else 300, n_obj))
    volumes = [volume(np.vstack([front, each])) for each in drawn]
    assert found[0] == pytest.approx(np.mean(volumes) - volume(front), rel=2 * share)


USUAL = list(np.linspace(0.1, 3, 8))


@pytest.mark.parametrize(
    "others", [[1e12], [999, 999], [1e6] * 50, [1e9 + k for k in range(30)], [1.7e308] * 2]
)
def test_penalties_are_recognised_also_if_they_are_most(others):
    assert largest_real(np.array([*USUAL, *others, np.nan])) == 3


@pytest.mark.parametrize(
    "values", [np.geomspace(1, 1e9, 12), [0, 1e-9, 1e-4, 2e3, 5e5, 1e7], [1e7, 1e7 + 1, 2e7, 3e7]]
)
def test_real_values_that_are_far_apart_are_no_penalties(values):
    assert largest_real(np.array(values, float)) == np.inf
