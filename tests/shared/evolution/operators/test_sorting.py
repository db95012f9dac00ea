import numpy as np
import pytest

from skerry.shared.basics.arrays import Ints, Matrix
from skerry.shared.evolution.operators.sorting import argsort, order_ties
from skerry.shared.kernels.jit import kernel


@kernel
def sort(columns: Matrix, order: Ints):
    argsort(columns[0], order)
    order_ties(columns, order)


def test_points_are_sorted_as_numpy_does_however_many_are_tied():
    random = np.random.default_rng(0)
    for _ in range(2000):
        n_obj, count = random.integers(1, 5), random.integers(0, 150)
        values = [-0.0, 0.0, np.inf, *random.normal(size=random.choice([0, 5, 100]))]
        columns, order = random.choice(values, (n_obj, count)), np.empty(count, np.int64)
        sort(columns, order)
        assert order.tolist() == np.lexsort(columns[::-1]).tolist()


@pytest.mark.parametrize("count", [0, 1, 31, 33, 128, 129, 700])
def test_keys_that_differ_only_in_their_last_bits_are_sorted_among_huge_ones(count):
    random = np.random.default_rng(count)
    close = 1 + random.integers(0, 50, count) * 2.0**-52
    far = random.choice([-np.inf, -1e308, -0.0, 0.0, 5e-324, 1e308, np.inf], count)
    for keys in (close, far, np.where(random.random(count) < 0.8, close, far)):
        order = np.empty(count, np.int64)
        argsort(keys, order)
        assert order.tolist() == np.argsort(keys, kind="stable").tolist()
