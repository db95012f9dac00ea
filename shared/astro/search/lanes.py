"""Linear algebra for one small system in each lane. The last index of an array is the lane."""

import math

from skerry.shared.astro.batch import LANES
from skerry.shared.basics.arrays import Floats
from skerry.shared.kernels.jit import loop


@loop
def factorise(gram: Floats, damping: Floats, factor: Floats) -> None:
    """Fill in L, where LLᵀ is `gram` with a lane's `damping` added to each three of its diagonal.

    Only lower triangles are used. The diagonal of `factor` holds reciprocals.
    """
    for a in range(len(gram)):
        for b in range(a + 1):
            for i in range(LANES):
                factor[a, b, i] = gram[a, b] + (damping[a // 3, i] if a == b else 0.0)
            for k in range(b):
                for i in range(LANES):
                    factor[a, b, i] -= factor[a, k, i] * factor[b, k, i]
            for i in range(LANES):
                rest = factor[a, b, i]
                factor[a, b, i] = 1.0 / math.sqrt(rest) if a == b else rest * factor[b, b, i]


@loop
def solve(factor: Floats, values: Floats) -> None:
    """Turn each lane's b into the y of LLᵀy = b."""
    size = len(factor)
    for a in range(size):
        for k in range(a):
            for i in range(LANES):
                values[a, i] -= factor[a, k, i] * values[k, i]
        for i in range(LANES):
            values[a, i] *= factor[a, a, i]
    for a in range(size - 1, -1, -1):
        for k in range(a + 1, size):
            for i in range(LANES):
                values[a, i] -= factor[k, a, i] * values[k, i]
        for i in range(LANES):
            values[a, i] *= factor[a, a, i]
