"""Hypervolume with default operators beside pymoo's NSGA-II: 100 individuals, 25,000 evaluations.

Medians of 11 seeds. "Equal size" is our last population's non-dominated points against pymoo's.
Objectives are scaled so that the non-dominated points of all runs of both sides span 0 to 1, and
the reference point is 1.1.
"""

import sqlite3
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing

import moocore
import numpy as np
from common import table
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
    """Return pymoo's front, our last population's, and our whole front."""
    problem = get_problem(name, **PROBLEMS[name])
    theirs = minimize(problem, NSGA2(pop_size=100), ("n_eval", 25_000), seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        options = {"islands": 1, "population": 100, "evaluations": 25_000, "seed": seed}
        ours = skerry.minimize(problem, db=f"{folder}/db", progress=False, **options)
        with closing(sqlite3.connect(f"{folder}/db")) as db:
            [(blob,)] = db.execute("SELECT rows FROM checkpoint_record")
    assert ours.evaluations == theirs.algorithm.evaluator.n_eval == 25_000
    values = np.frombuffer(blob).reshape(100, -1)[:, problem.n_var :]
    feasible = (values[:, problem.n_obj :] <= 0).all(axis=1)
    return [theirs.F, values[feasible, : problem.n_obj], ours.F]


def main() -> None:
    ratios = []

    def row(name: str) -> list[object]:
        runs = list(pool.map(fronts, [name] * SEEDS, range(1, SEEDS + 1)))
        best = moocore.filter_dominated(np.vstack([front for run in runs for front in run]))
        low, extent = best.min(axis=0), np.ptp(best, axis=0)
        volumes = [[moocore.hypervolume((f - low) / extent, ref=1.1) for f in run] for run in runs]
        theirs, equal, whole = np.median(volumes, axis=0)
        ratios.append(equal / theirs)
        size = np.median([len(run[2]) for run in runs])
        return [
            name,
            f"{theirs:.4f}",
            f"{equal / theirs:.4f}",
            f"{whole / theirs:.4f}",
            f"{size:.0f}",
        ]

    with ProcessPoolExecutor() as pool:
        header = ["Problem", "pymoo", "Ours, equal size", "Ours, whole front", "Its points"]
        table(header, map(row, PROBLEMS))
    print(f"Least {min(ratios):.4f}; higher on {sum(r > 1 for r in ratios)} of {len(ratios)}")
