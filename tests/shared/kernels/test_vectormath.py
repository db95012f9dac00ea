import numba
import numpy as np
import pytest

from skerry.shared.evolution.streams import nearly_normal
from skerry.shared.kernels.intrinsics import LANES
from skerry.shared.kernels.lanes import load, store
from skerry.shared.kernels.vectormath import cos_turns, exp2, log2, single_exp2, single_log2

RANDOM = np.random.default_rng(0)


def over(function, values):
    return numba.njit(lambda values: np.array([function(v) for v in values]))(values)


def test_log2():
    x = np.concatenate([2.0 ** RANDOM.uniform(-1000, 1000, 5000), RANDOM.uniform(0.5, 2, 5000)])
    assert np.abs(over(log2, x) - np.log2(x)).max() < 1e-10


def test_exp2():
    y = np.append(RANDOM.uniform(-1000, 1000, 10_000), [-np.inf, np.inf])
    assert np.abs(over(exp2, y) / np.exp2(y.clip(-1000, 1000)) - 1).max() < 3e-10


def test_cosine():
    turns = RANDOM.uniform(-10, 10, 10_000)
    expected = np.cos(2 * np.pi * (turns - np.rint(turns)))
    assert over(cos_turns, turns) == pytest.approx(expected, abs=1e-15, rel=0)


@numba.njit
def in_single_lanes(values):
    logs, powers = np.full(len(values) + 1, 7, np.float32), np.empty_like(values)
    for k in range(0, len(values), LANES):
        some = load(values, k, len(values) - k)
        store(logs, k, len(values) - k, single_log2(some))
        store(powers, k, len(values) - k, single_exp2(some))
    return logs, powers


@pytest.mark.parametrize("count", [1, 15, 16, 17, 5000])
def test_single_precision_in_lanes_which_touch_nothing_past_their_count(count):
    x = (2.0 ** RANDOM.uniform(-60, 6, count)).astype(np.float32)
    logs, powers = in_single_lanes(x)
    assert logs[:-1] == pytest.approx(np.log2(x.astype(float)), abs=2e-7, rel=2e-7)
    assert powers == pytest.approx(np.exp2(x.astype(float)), rel=4e-7)
    assert logs[-1] == 7


@numba.njit
def normal_draws(words):
    draws = np.empty(LANES * len(words))
    for k, word in enumerate(words):
        store(draws, LANES * k, LANES, nearly_normal(word))
    return draws


def test_lanes_of_nearly_normal_draws():
    draws = normal_draws(RANDOM.integers(-(2**63), 2**63 - 1, 20_000))
    quantiles = np.quantile(draws, [0.00135, 0.02275, 0.15866, 0.5, 0.84134, 0.97725, 0.99865])
    assert quantiles == pytest.approx(np.arange(-3, 4), abs=0.05)
