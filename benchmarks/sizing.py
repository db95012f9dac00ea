"""How 512 individuals are best divided, at equal evaluations, with default operators.

Median IGD+ of the whole front over 11 seeds, in one process; lower is better.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

from common import table

import skerry

SHAPES = [(1, 512), (4, 128), (16, 32), (64, 8), (1, 64)]
CASES = [
    ("zdt1", 30, 20_000),
    ("zdt3", 30, 200_000),
    ("zdt4", 10, 20_000),
    ("zdt4", 10, 200_000),
    ("dtlz2", 12, 20_000),
    ("dtlz2", 12, 200_000),
    ("dtlz3", 12, 200_000),
    ("dtlz4", 12, 200_000),
]


def distance(case: tuple[str, int, int], shape: tuple[int, int], seed: int) -> float:
    (name, n_var, evaluations), (islands, population) = case, shape
    problem = skerry.get_problem(name, n_var=n_var)
    size = {"islands": islands, "population": population, "evaluations": evaluations}
    result = skerry.minimize(problem, seed=seed, progress=False, **size)
    return skerry.indicators.igd_plus(result.F, problem.pareto_front())


def main() -> None:
    def row(case: tuple[str, int, int]) -> list[object]:
        values = [median(pool.map(partial(distance, case, shape), range(11))) for shape in SHAPES]
        cells = [f"**{v:.2g}**" if v == min(values) else f"{v:.2g}" for v in values]
        return [f"{case[0]}, {case[1]} variables", f"{case[2]:,}", *cells]

    with ProcessPoolExecutor() as pool:
        table(["Problem", "Evaluations", *(f"{n} × {p}" for n, p in SHAPES)], map(row, CASES))
