import numpy as np

from skerry.shared.evolution.operators.sorting import lexsort
from skerry.shared.kernels.jit import kernel


@kernel
def sort(columns, order):
    lexsort(columns, order)


def test_points_are_sorted_as_numpy_does_however_many_are_tied():
    random = np.random.default_rng(0)
    for _ in range(2000):
        n_obj, count = random.integers(1, 5), random.integers(0, 150)
        values = [-0.0, 0.0, np.inf, *random.normal(size=random.choice([0, 5, 100]))]
        columns, order = random.choice(values, (n_obj, count)), np.empty(count, np.int64)
        sort(columns, order)
        assert order.tolist() == np.lexsort(columns[::-1]).tolist()
