"""What users' own objectives cost: the share of time in a slow one, and the speed of quick ones."""

import time

from common import table, timed
from own_problems import own, zdt1_by_rows

import skerry
from skerry.study.design import PUBLISHED_PROBLEMS

MILLISECONDS = 10


def slow(x):
    end = time.perf_counter() + MILLISECONDS / 1000
    while time.perf_counter() < end:
        pass
    return x[0], 1 - x[0] + x[1:].sum()


def shares(name: str) -> list[str]:
    """Whole calls, with NSGA-II on 4 islands of 64."""
    problem, size = own(name), {"islands": 4, "population": 64, "algorithm": "nsga2", "seed": 1}
    problem.evaluator.compiled()

    def seconds(which: object, generations: int) -> float:
        return timed(
            lambda: skerry.minimize(which, generations=generations, progress=False, **size)
        )

    return [name, *(f"{seconds(name, n) / seconds(problem, n):.2f}" for n in (2000, 20_000))]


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
        "jitted": own("zdt1"),
        "vectorised": own("zdt1", zdt1_by_rows, is_jitted=False, vectorized=True),
        "plain": own("zdt1", is_jitted=False),
    }
    problems["jitted"].evaluator.compiled()  # so that compiling is not timed
    settings = {"algorithm": "nsga2", "seconds": 3, "progress": False}
    results = {name: skerry.minimize(problem, **settings) for name, problem in problems.items()}
    rates = {name: result.evaluations / result.seconds for name, result in results.items()}
    rows = (
        [name, f"{rate:,.0f}", f"{rate / rates['built in']:.2f}"] for name, rate in rates.items()
    )
    table(["ZDT1 as", "Evaluations/s", "Of built in"], rows)
    table(["Jitted, of built in", "2,000 generations", "20,000"], map(shares, PUBLISHED_PROBLEMS))
