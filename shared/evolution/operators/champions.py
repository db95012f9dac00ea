"""The progress of a front of any number of objectives, along some fixed directions (as in R2)."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.evolution.operators.ranking import violation_of
from skerry.shared.kernels.jit import kernel
from skerry.shared.kernels.lanes import smaller


@kernel
def challenge(
    champions: Matrix, slopes: Matrix, scale: Matrix, rows: Matrix, n_var: int
) -> tuple[float, int]:
    """Let feasible rows replace the point that reaches furthest in each direction from the nadir.

    `champions` has their objectives and `slopes` the directions' reciprocals, a column for each.
    `scale` is the ideal point and the extent. Return the mean gain, and how many rows had any.
    """
    n_obj, n_directions = slopes.shape
    record, reach = np.empty(n_directions), np.empty(n_directions)
    for d in range(n_directions):
        record[d] = np.inf
    for k in range(n_obj):
        for d in range(n_directions):
            ahead = 1.1 - (champions[k, d] - scale[0, k]) / scale[1, k]
            record[d] = smaller(record[d], ahead * slopes[k, d])
    gain, n_better = 0.0, 0
    for i in range(len(rows)):
        if violation_of(rows, i, n_var, n_obj) != 0.0:
            continue
        for d in range(n_directions):
            reach[d] = np.inf
        for k in range(n_obj):
            ahead, slope = 1.1 - (rows[i, n_var + k] - scale[0, k]) / scale[1, k], slopes[k]
            for d in range(n_directions):
                reach[d] = smaller(reach[d], ahead * slope[d])
        wins = 0
        for d in range(n_directions):
            wins += reach[d] > record[d]
        n_better += wins > 0
        for d in range(n_directions if wins else 0):
            if reach[d] > record[d]:
                gain += max(reach[d], 0.0) - max(record[d], 0.0)
                record[d] = reach[d]
                for k in range(n_obj):
                    champions[k, d] = rows[i, n_var + k]
    return gain / n_directions, n_better


@kernel
def scale_of(rows: Matrix, rank: Ints, n_var: int, n_obj: int) -> Floats:
    """Return the ideal point and the extent of the best fronts that hold a few points."""
    scale, worst_rank, count = np.empty((2, n_obj)), -1, 0
    while count < min(len(rows), n_obj + 2) and worst_rank < len(rows):
        worst_rank += 1
        for i in range(len(rows)):
            count += rank[i] == worst_rank
    for k in range(n_obj):
        low, high = np.inf, -np.inf
        for i in range(len(rows)):
            value = rows[i, n_var + k]
            if rank[i] <= worst_rank and abs(value) < 1e150:
                low, high = min(low, value), max(high, value)
        scale[0, k] = low if low <= high else 0.0
        scale[1, k] = high - low if high - low > 1e-150 else 1.0
    return scale


@kernel
def violations_of(rows: Matrix, n_var: int, n_obj: int) -> Floats:
    found = np.empty(len(rows))
    for i in range(len(rows)):
        found[i] = violation_of(rows, i, n_var, n_obj)
    return found
