"""What users' own objectives cost: the share of time in a slow one, and the speed of quick ones."""

import time

import numba
import numpy as np
from common import table

import skerry

MILLISECONDS = 10


def slow(x):
    end = time.perf_counter() + MILLISECONDS / 1000
    while time.perf_counter() < end:
        pass
    return x[0], 1 - x[0] + x[1:].sum()


def zdt1(x):
    g = 1 + 9 * x[1:].sum() / 29
    return x[0], g * (1 - np.sqrt(x[0] / g))


def zdt1_by_rows(X):
    g = 1 + 9 * X[:, 1:].sum(axis=1) / 29
    return X[:, 0], g * (1 - np.sqrt(X[:, 0] / g))


def main() -> None:
    box = {"lower": [0] * 30, "upper": [1] * 30, "n_obj": 2}
    size = {"islands": 8, "population": 32, "progress": False}
    began = time.perf_counter()
    result = skerry.minimize(skerry.Problem(slow, **box), workers=2, seconds=30, **size)
    whole, inside = time.perf_counter() - began, result.evaluations * MILLISECONDS / 1000
    print(
        f"A {MILLISECONDS} ms objective takes {inside / 2 / result.seconds:.1%} of two workers' "
        f"time in a 30 s run ({inside / 2 / whole:.1%} of the whole call, start-up included).\n"
    )

    problems = {
        "built in": skerry.get_problem("zdt1"),
        "jitted": skerry.Problem(numba.njit(zdt1), **box),
        "vectorised": skerry.Problem(zdt1_by_rows, vectorized=True, **box),
        "plain": skerry.Problem(zdt1, **box),
    }
    problems["jitted"].evaluator.compiled()  # so that compiling is not timed
    settings = {"algorithm": "nsga2", "seconds": 3, "progress": False}
    results = {name: skerry.minimize(problem, **settings) for name, problem in problems.items()}
    rates = {name: result.evaluations / result.seconds for name, result in results.items()}
    rows = (
        [name, f"{rate:,.0f}", f"{rate / rates['built in']:.2f}"] for name, rate in rates.items()
    )
    table(["ZDT1 as", "Evaluations/s", "Of built in"], rows)
