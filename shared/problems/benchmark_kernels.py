"""The ZDT (Zitzler, Deb and Thiele 2000) and DTLZ (Deb et al. 2002) functions, compiled.

Each is built from a *distance function* g of its later variables, which is least on the Pareto
set, and a shape that its first variables move along.
"""

import math
from typing import Any

import numba
import numpy as np

from skerry.shared.arrays import Floats
from skerry.shared.jit import kernel, loop, step
from skerry.shared.vectormath import cos_turns

# `parameters` is (suite, number).
ZDT = 0


def objective(rows: Any, count: int, width: int, n_var: int, parameters: Any) -> None:
    """Fill in the objectives of a matrix of rows: see `OBJECTIVE_SIGNATURE`."""
    matrix = numba.carray(rows, (count, width))
    suite, number = int(parameters[0]), int(parameters[1])
    excess = distances(matrix, n_var, suite, number)
    if suite == ZDT:
        _zdt_shape(matrix, n_var, number, excess)
    else:
        _dtlz_shape(matrix, n_var, number, excess)


@kernel
def distances(rows: Floats, n_var: int, suite: int, number: int) -> Floats:
    """Return g(x) − g(x*) for each row: how far it is from the Pareto set."""
    first = 1 if suite == ZDT else rows.shape[1] - n_var - 1
    n_terms = n_var - first
    excess = np.empty(len(rows))
    if suite == ZDT and number == 4:
        _sum_rastrigin(rows, first, n_var, 0.0, 2.0, 10.0, excess)
    elif suite != ZDT and (number == 1 or number == 3):
        _sum_rastrigin(rows, first, n_var, 0.5, 10.0, 1.0, excess)
        for i in range(len(rows)):
            excess[i] *= 100.0
    else:
        for i in range(len(rows)):
            tail, total = rows[i, first:n_var], 0.0
            if suite == ZDT or number == 7:
                for j in range(n_terms):
                    total += tail[j]
                mean = total / n_terms
                total = 9.0 * (math.sqrt(math.sqrt(mean)) if number == 6 else mean)
            elif number == 6:
                for j in range(n_terms):
                    total += tail[j] ** 0.1
            else:
                for j in range(n_terms):
                    total += (tail[j] - 0.5) * (tail[j] - 0.5)
            excess[i] = total
    return excess


@step
def _sum_rastrigin(
    rows: Floats, first: int, end: int, centre: float, waves: float, depth: float, sums: Floats
) -> None:
    """Σ d² + depth · (1 − cos(2π · waves · d)) with d = x − centre, over columns first … end − 1.

    The terms of all rows form one flat vector, however short a row is.
    """
    terms = np.empty((len(rows), end - first))
    for i in range(len(rows)):
        tail = rows[i, first:end]
        for j in range(len(tail)):
            terms[i, j] = tail[j] - centre
    flat = terms.reshape(terms.size)
    for k in range(len(flat)):
        flat[k] = flat[k] * flat[k] + depth * (1.0 - cos_turns(waves * flat[k]))
    for i in range(len(rows)):
        total = 0.0
        for j in range(end - first):
            total += terms[i, j]
        sums[i] = total


@loop
def _zdt_shape(rows: Floats, n_var: int, number: int, excess: Floats) -> None:
    for i in range(len(rows)):
        f1, g = rows[i, 0], 1.0 + excess[i]
        if number == 6:
            sine = cos_turns(3.0 * f1 - 0.25)
            f1 = 1.0 - math.exp(-4.0 * f1) * (sine * sine * sine) * (sine * sine * sine)
        ratio = f1 / g
        h = 1.0 - (ratio * ratio if number == 2 or number == 6 else math.sqrt(ratio))
        if number == 3:
            h -= ratio * cos_turns(5.0 * f1 - 0.25)
        rows[i, n_var], rows[i, n_var + 1] = f1, g * h


@loop
def _dtlz_shape(rows: Floats, n_var: int, number: int, excess: Floats) -> None:
    n_obj = rows.shape[1] - n_var
    for i in range(len(rows)):
        g, f = excess[i], rows[i, n_var:]
        if number == 7:
            f[n_obj - 1] = (2.0 + g) * n_obj
            for j in range(n_obj - 1):
                f[j] = rows[i, j]
                f[n_obj - 1] -= f[j] * (1.0 + cos_turns(1.5 * f[j] - 0.25))
            continue
        # Each position variable splits what is left between one objective and all before it.
        left = (1.0 + g) * (0.5 if number == 1 else 1.0)
        for j in range(n_obj - 1):
            x = rows[i, j]
            if number == 4:
                x = x**100.0
            elif number >= 5 and j > 0:
                x = (1.0 + 2.0 * g * x) / (2.0 * (1.0 + g))
            f[n_obj - 1 - j] = left * (1.0 - x if number == 1 else math.sin(0.5 * math.pi * x))
            left *= x if number == 1 else math.cos(0.5 * math.pi * x)
        f[0] = left
