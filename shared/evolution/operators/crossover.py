"""Bounded simulated binary crossover (SBX; Deb and Agrawal 1995), on sixteen genes at a time.

Only the spreads have single precision. They are shares of the parents' distance, so a search can
still converge to the last digit.
"""

from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Words
from skerry.shared.evolution.operators.genes import CATEGORICAL, INTEGER, clip
from skerry.shared.evolution.streams import next_word, scattered, unit_of, units_of
from skerry.shared.kernels.intrinsics import LANES, scratch
from skerry.shared.kernels.jit import loop, scalar, step
from skerry.shared.kernels.lanes import Lanes, as_type, larger, load, rounded, smaller, store, where
from skerry.shared.kernels.vectormath import exp2, single_exp2, single_log2, whole_power

#: Parents closer than this share of a variable's range pass that gene on unchanged.
SAME_GENE = 1e-14


@step
def simulated_binary_crossover(
    stream: Words,
    rows: Floats,
    parents: Ints,
    box: Floats,
    probability: float,
    eta: float,
    children: Floats,
) -> None:
    """Make children 0 and 1 from the rows `parents[0]` and `parents[1]`, and so on for each pair.

    A pair crosses with `probability`, and then each of its genes with probability ½. Integers are
    rounded. Categories have no order, so they are only swapped.
    """
    n_var, width, n_pairs = box.shape[1], rows.shape[1], len(parents) // 2
    n_genes = (n_pairs * n_var + LANES - 1) & -LANES
    #: For each gene of each pair: random bits, and the spreads downwards and then upwards.
    draws, spreads = scratch(n_genes, np.int32), scratch(2 * n_genes, np.float32)
    for k in range(0, n_genes, LANES):
        store(draws, k, LANES, scattered(next_word(stream)))
    for k in range(n_pairs * n_var, n_genes):  # what lay in the spare lanes may be slow
        spreads[k] = spreads[n_genes + k] = 0.0
    for pair in range(n_pairs):
        mother, father = parents[2 * pair] * width, parents[2 * pair + 1] * width
        for j in range(0, n_var, LANES):
            count, k = n_var - j, pair * n_var + j
            a, b = load(rows, mother + j, count), load(rows, father + j, count)
            middle, half_gap = 0.5 * a + 0.5 * b, 0.5 * larger(a - b, b - a)
            down = half_gap / (middle - load(box, j, count))
            up = half_gap / (load(box, n_var + j, count) - middle)
            store(spreads, k, count, as_type(down, np.float32))
            store(spreads, n_genes + k, count, as_type(up, np.float32))
    _draw_spreads(spreads[:n_genes], draws, eta)
    _draw_spreads(spreads[n_genes:], draws, eta)
    for pair in range(n_pairs):
        mother, father = parents[2 * pair] * width, parents[2 * pair + 1] * width
        crossing_bit = int(unit_of(next_word(stream)) < probability)
        for j in range(0, n_var, LANES):
            count, k = n_var - j, pair * n_var + j
            a, b = load(rows, mother + j, count), load(rows, father + j, count)
            lower, upper = load(box, j, count), load(box, n_var + j, count)
            kind, bits = load(box, 2 * n_var + j, count), load(draws, k, count)
            middle, half_gap = 0.5 * a + 0.5 * b, 0.5 * larger(a - b, b - a)
            down = middle - half_gap * as_type(load(spreads, k, count), np.float64)
            up = middle + half_gap * as_type(load(spreads, n_genes + k, count), np.float64)
            down, up = _bounded(down, a, lower, upper, kind), _bounded(up, b, lower, upper, kind)
            crosses = (bits & crossing_bit > 0) & (half_gap > 0.5 * SAME_GENE * (upper - lower))
            swaps, first = bits & 2 > 0, 2 * pair * width + j
            store(children, first, count, where(crosses, where(swaps, up, down), a))
            store(children, first + width, count, where(crosses, where(swaps, down, up), b))


@scalar
def _bounded(gene: Lanes, parent: Lanes, lower: Lanes, upper: Lanes, kind: Lanes) -> Lanes:
    gene = clip(where(kind == INTEGER, rounded(gene), gene), lower, upper)
    return where(kind == CATEGORICAL, parent, gene)


@loop
def _draw_spreads(values: Any, draws: Any, eta: float) -> None:
    """Turn each 1/β, where β is the spread that would reach the bound, into the random spread β_q.

    α = 2 − β^−(η+1), and β_q = (uα)^(1/(η+1)) if uα ≤ 1, else (2 − uα)^−(1/(η+1)).
    Short loops let the processor overlap more of their long chains of arithmetic.
    """
    root, whole = 1.0 / (eta + 1.0), int(eta + 1.0)
    negligible = exp2(-25.0 * root)  # any less would only make subnormals, which are slow
    for k in range(0, len(values), LANES):
        base = larger(load(values, k, LANES), negligible)
        if whole == eta + 1.0 and whole < 32:
            power = whole_power(base, whole)
        else:
            power = single_exp2((eta + 1.0) * single_log2(base))
        store(values, k, LANES, units_of(load(draws, k, LANES)) * (2.0 - power))
    for k in range(0, len(values), LANES):
        share = load(values, k, LANES)
        exponent = root * single_log2(smaller(share, 2.0 - share))
        store(values, k, LANES, where(share <= 1.0, exponent, 0.0 - exponent))
    for k in range(0, len(values), LANES):
        store(values, k, LANES, single_exp2(load(values, k, LANES)))
