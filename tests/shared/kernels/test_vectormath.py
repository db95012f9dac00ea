import numba
import numpy as np
import pytest

from skerry.shared.kernels.vectormath import cos_turns, exp2, log2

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
