"""Hypervolume with default operators beside pymoo's NSGA-II: 100 individuals, 25,000 evaluations.

Medians of 11 seeds. "Equal size" is our last population's non-dominated points against pymoo's.
Objectives are scaled so that the non-dominated points of all runs of both sides span 0 to 1, and
the reference point is 1.1.
"""

from concurrent.futures import ProcessPoolExecutor

import moocore
import numpy as np
from common import last_population, table
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import skerry

SEEDS = 11
PROBLEMS: dict[str, dict[str, int]] = {
    **{f"zdt{k}": {} for k in (1, 2, 3, 4, 6)},
    **{f"dtlz{k}": {} for k in (1, 2, 4, 7)},
    **{f"wfg{k}": {"n_var": 10, "n_obj": 3} for k in (2, 4, 6, 9)},
    **{name: {} for name in ("bnh", "tnk", "osy", "welded_beam")},
}


def fronts(name: str, seed: int) -> list[np.ndarray]:
    """Return pymoo's front, NSGA-II's last population's and whole front, and `auto`'s."""
    problem = get_problem(name, **PROBLEMS[name])
    theirs = minimize(problem, NSGA2(pop_size=100), ("n_eval", 25_000), seed=seed)
    budget = {"evaluations": 25_000, "seed": seed}
    ours, last = last_population(problem, islands=1, population=100, **budget)
    assert ours.evaluations == theirs.algorithm.evaluator.n_eval == 25_000
    mixed = skerry.minimize(problem, progress=False, **budget)
    return [theirs.F, last, ours.F, mixed.F]


def main() -> None:
    ratios = []

    def row(name: str) -> list[object]:
        runs = list(pool.map(fronts, [name] * SEEDS, range(1, SEEDS + 1)))
        best = moocore.filter_dominated(np.vstack([front for run in runs for front in run]))
        low, extent = best.min(axis=0), np.ptp(best, axis=0)
        volumes = [[moocore.hypervolume((f - low) / extent, ref=1.1) for f in run] for run in runs]
        theirs, equal, whole, mixed = np.median(volumes, axis=0)
        ratios.append(equal / theirs)
        size = np.median([len(run[2]) for run in runs])
        return [
            name,
            f"{theirs:.4f}",
            f"{equal / theirs:.4f}",
            f"{whole / theirs:.4f}",
            f"{size:.0f}",
            f"{mixed / whole:.4f}",
        ]

    with ProcessPoolExecutor() as pool:
        header = ["Problem", "pymoo", "Ours, equal size", "Ours, whole front", "Its points"]
        header.append("Only a budget, over our whole front")
        table(header, map(row, PROBLEMS))
    print(f"Least {min(ratios):.4f}; higher on {sum(r > 1 for r in ratios)} of {len(ratios)}")
