"""The seconds of `algorithm = auto` over those of NSGA-II, for the same evaluations on one core.

Each has only a budget besides. The best of three runs through `minimize`, with a warm cache.
"""

import numpy as np
from common import table, timed
from numba import njit
from pymoo.problems import get_problem

import skerry

BUDGETS = (40_000, 400_000)


def zdt1(x: np.ndarray) -> tuple[float, float]:
    g = 1 + 9 * x[1:].mean()
    return x[0], g * (1 - np.sqrt(x[0] / g))


def rastrigin(X: np.ndarray) -> np.ndarray:
    return (X**2 - 10 * np.cos(2 * np.pi * X)).sum(axis=1)


PROBLEMS = {
    "Built-in ZDT1": skerry.get_problem("zdt1"),
    "Built-in DTLZ2": skerry.get_problem("dtlz2"),
    "Built-in DTLZ2, 10 objectives": skerry.get_problem("dtlz2", n_obj=10, n_var=19),
    "Built-in DTLZ2, 15 objectives": skerry.get_problem("dtlz2", n_obj=15, n_var=24),
    "Jitted ZDT1": skerry.Problem(njit(zdt1), [0] * 30, [1] * 30, 2),
    "Vectorised Rastrigin": skerry.Problem(rastrigin, [-5] * 10, [4] * 10, 1, vectorized=True),
    "pymoo's MW3": get_problem("mw3"),
}


def seconds(problem: object, evaluations: int, algorithm: str) -> float:
    settings = {"algorithm": algorithm, "evaluations": evaluations, "seed": 1, "progress": False}
    return min(timed(lambda: skerry.minimize(problem, **settings)) for _ in range(3))


def cell(problem: object, evaluations: int) -> str:
    auto, nsga2 = (seconds(problem, evaluations, name) for name in ("auto", "nsga2"))
    return f"{auto / nsga2:.1f} ({auto:.2f} s)"


def main() -> None:
    rows = ([name, *(cell(each, budget) for budget in BUDGETS)] for name, each in PROBLEMS.items())
    table(["Problem", *(f"{budget:,} evaluations" for budget in BUDGETS)], rows)
