"""The ZDT (Zitzler, Deb and Thiele 2000) and DTLZ (Deb et al. 2002) functions, compiled.

Each is built from a *distance function* g of its later variables, which is least on the Pareto
set, and a shape that its first variables move along.
"""

import math
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats, Matrix
from skerry.shared.kernels.intrinsics import (
    STACK_NUMBERS,
    copy_numbers,
    numbers_at,
    scratch,
    unsigned,
)
from skerry.shared.kernels.jit import c_objective, kernel, loop, step, summing
from skerry.shared.kernels.vectormath import cos_turns, sin_quarter, whole_power

# `parameters` is (suite, number).
ZDT = 0


@c_objective
def objective(rows: Any, count: int, width: int, n_var: int, parameters: Any) -> None:
    """Fill in the objectives of a matrix of rows: see `objective_signature`."""
    matrix, excess = numbers_at(rows, (count, width)), scratch(count, np.float64)
    suite, number = int(parameters[0]), int(parameters[1])
    _distances(matrix, n_var, suite, number, excess)
    if suite == ZDT:
        _zdt_shape(matrix, n_var, number, excess)
    else:
        _dtlz_shape(matrix, n_var, number, excess)


@kernel
def mean_distance(rows: Matrix, n_var: int, suite: int, number: int) -> float:
    """Return Υ."""
    excess, total = scratch(len(rows), np.float64), 0.0
    _distances(rows, n_var, suite, number, excess)
    for i in range(len(rows)):
        total += excess[i]
    return max(total, 0.0) / len(rows)  # a cosine may round to just above 1


@kernel
def _distances(rows: Matrix, n_var: int, suite: int, number: int, excess: Floats) -> None:
    """Fill in g(x) − g(x*) for each row: how far it is from the Pareto set."""
    first = 1 if suite == ZDT else rows.shape[1] - n_var - 1
    n_terms = n_var - first
    if number == 4 if suite == ZDT else number in (1, 3):
        # The terms of several rows form one flat vector, however short a row is.
        centre, waves, depth, factor = (
            (0.0, 2.0, 10.0, 1.0) if suite == ZDT else (0.5, 10.0, 1.0, 100.0)
        )
        at_once = max(1, STACK_NUMBERS // n_terms)
        flat = scratch(at_once * n_terms, np.float64)
        for start in range(0, len(rows), at_once):
            _rastrigin(rows[start : start + at_once], first, n_var, centre, waves, depth, flat)
            _sum_parts(flat, n_terms, factor, excess[start : start + at_once])
    elif suite == ZDT or number == 7:
        _sum_genes(rows, first, n_var, excess)
        for i in range(len(rows)):
            mean = excess[i] / n_terms
            excess[i] = 9.0 * (math.sqrt(math.sqrt(mean)) if number == 6 else mean)
    elif number == 6:
        for i in range(len(rows)):
            excess[i] = 0.0
            for j in range(first, n_var):
                excess[i] += rows[i, j] ** 0.1
    else:
        _sum_squares(rows, first, n_var, excess)


@loop
def _rastrigin(
    rows: Floats, first: int, end: int, centre: float, waves: float, depth: float, terms: Floats
) -> None:
    """d² + depth · (1 − cos(2π · waves · d)) with d = x − centre, for columns first … end − 1."""
    for i in range(len(rows)):
        copy_numbers(rows[i, first:end], terms[unsigned(i * (end - first)) :])
    for k in range(len(rows) * (end - first)):
        offset = terms[k] - centre
        terms[k] = offset * offset + depth * (1.0 - cos_turns(waves * offset))


@summing
def _sum_parts(terms: Floats, n_terms: int, factor: float, sums: Floats) -> None:
    for i in range(len(sums)):
        own, total = terms[i * n_terms :], 0.0
        for j in range(n_terms):
            total += own[j]
        sums[i] = factor * total


@summing
def _sum_genes(rows: Floats, first: int, end: int, sums: Floats) -> None:
    for i in range(len(rows)):
        tail, total = rows[i, first:end], 0.0
        for j in range(len(tail)):
            total += tail[j]
        sums[i] = total


@summing
def _sum_squares(rows: Floats, first: int, end: int, sums: Floats) -> None:
    for i in range(len(rows)):
        tail, total = rows[i, first:end], 0.0
        for j in range(len(tail)):
            total += (tail[j] - 0.5) * (tail[j] - 0.5)
        sums[i] = total


@step
def _zdt_shape(rows: Floats, n_var: int, number: int, excess: Floats) -> None:
    """The arithmetic is on vectors of its own, since that on columns does not vectorise."""
    first, second = scratch(len(rows), np.float64), scratch(len(rows), np.float64)
    for i in range(len(rows)):
        first[i] = rows[i, 0]
    if number == 6:
        for i in range(len(rows)):
            second[i] = math.exp(-4.0 * first[i])
        for i in range(len(rows)):
            sine = cos_turns(3.0 * first[i] - 0.25)
            first[i] = 1.0 - second[i] * (sine * sine * sine) * (sine * sine * sine)
    for i in range(len(rows)):
        f1, g = first[i], 1.0 + excess[i]
        ratio = f1 / g
        h = 1.0 - (ratio * ratio if number == 2 or number == 6 else math.sqrt(ratio))
        if number == 3:
            h -= ratio * cos_turns(5.0 * f1 - 0.25)
        second[i] = g * h
    for i in range(len(rows)):
        rows[i, unsigned(n_var)], rows[i, unsigned(n_var + 1)] = first[i], second[i]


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
                x = whole_power(whole_power(x, 10), 10)
            elif number >= 5 and j > 0:
                x = (1.0 + 2.0 * g * x) / (2.0 * (1.0 + g))
            f[n_obj - 1 - j] = left * (1.0 - x if number == 1 else sin_quarter(0.25 * x))
            left *= x if number == 1 else sin_quarter(0.25 - 0.25 * x)
        f[0] = left
