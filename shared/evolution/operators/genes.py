"""What the operators on genes share."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.kernels.intrinsics import LANES
from skerry.shared.kernels.jit import loop, scalar
from skerry.shared.kernels.lanes import Lanes, larger, load, rounded, smaller, store, where
from skerry.shared.kernels.vectormath import exp2, log2, whole_power

#: Kinds of variable, as `Evaluator.box` numbers them. A real one is 0.
INTEGER, CATEGORICAL = 1.0, 2.0


@scalar
def clip(value: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    """Bring a number, or some lanes, within bounds. NaN becomes the lower bound."""
    return smaller(larger(value, lower), upper)


@scalar
def allowed(value: float, box: Floats, j: int) -> float:
    """Return the nearest value that variable j can have."""
    nearest = float(np.rint(value)) if box[2, j] != 0.0 else value
    return float(clip(nearest, box[0, j], box[1, j]))


@scalar
def store_allowed(rows: Floats, i: int, j: int, genes: Lanes, box: Floats) -> None:
    """Write some lanes into row i from variable j on, each as `allowed` would return it."""
    n_var = box.shape[1]
    genes = where(load(box, 2 * n_var + j, n_var - j) == 0.0, genes, rounded(genes))
    genes = clip(genes, load(box, j, n_var - j), load(box, n_var + j, n_var - j))
    store(rows, i * rows.shape[1] + j, n_var - j, genes)


@scalar
def unless_category(moves: Lanes, j: int, box: Floats) -> Lanes:
    """Return the moves of the variables from j on, with 0 for those that have no order."""
    return where(load(box, 2 * box.shape[1] + j, box.shape[1] - j) == CATEGORICAL, 0.0, moves)


@scalar
def add_multiple(sums: Floats, factor: float, terms: Floats) -> None:
    for k in range(0, len(sums), LANES):
        count = len(sums) - k
        store(sums, k, count, load(sums, k, count) + factor * load(terms, k, count))


@loop
def raise_all(bases: Floats, exponent: float) -> None:
    """Raise each of a vector of positive numbers to a power, in place.

    Short loops let the processor overlap more of their long chains of arithmetic.
    """
    whole, count = int(exponent), len(bases)
    if whole == exponent and whole < 32:
        for k in range(0, count, LANES):
            store(bases, k, count - k, whole_power(load(bases, k, count - k), whole))
        return
    for k in range(0, count, LANES):
        store(bases, k, count - k, exponent * log2(load(bases, k, count - k)))
    for k in range(0, count, LANES):
        store(bases, k, count - k, exp2(load(bases, k, count - k)))
