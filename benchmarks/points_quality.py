"""The search by points against pymoo and Optuna, with default settings and equal evaluations.

Points come back in random order. Each cell is the median IGD+ over 5 seeds; lower is better.
The peers' results are kept in build/benchmarks, since Optuna's take an hour.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

import numpy as np
from cases import REPORTED, SEEDS, distance, kept, problem_of, true_front
from common import geometric_mean, table
from driving import search
from rivals import run_optuna, run_pymoo


def measured(who: str, in_flight: int, budget: int, name: str, seed: int) -> float:
    job = problem_of(name), in_flight, budget, seed
    if who == "Skerry":
        return distance(name, search(*job)[1])
    run = run_pymoo if who == "pymoo" else partial(run_optuna, who)
    return distance(name, kept(f"{who} {in_flight} {budget} {name} {seed}", lambda: run(*job)))


def compare(in_flight: int, budget: int, peers: list[str]) -> None:
    """The ratio is to the best of the `peers` on each problem."""
    everyone, found = ["Skerry", *peers], {}

    def row(name: str) -> list[str]:
        true_front(name)
        cells = found[name] = {
            who: median(pool.map(partial(measured, who, in_flight, budget, name), SEEDS))
            for who in everyone
        }
        cells["Ratio"] = ratio(cells["Skerry"], min(cells[who] for who in peers))
        return [name, *(f"{value:.3g}" for value in cells.values())]

    print(f"{in_flight} in flight, {budget:,} evaluations\n")
    with ProcessPoolExecutor() as pool:
        table(["Problem", *everyone, "Ratio"], map(row, REPORTED))
    ratios = [cells["Ratio"] for cells in found.values()]
    print(f"Ratio: geometric mean {geometric_mean(ratios):.2f}, largest {max(ratios):.2f}")
    for who in peers:
        mean = geometric_mean(ratio(cells["Skerry"], cells[who]) for cells in found.values())
        print(f"To {who} alone: {mean:.2f}")
    print()


def ratio(ours: float, theirs: float) -> float:
    """A peer that has found no feasible point is taken to tie, so that it cannot flatter us."""
    return 1.0 if np.isinf(theirs) else ours / theirs


def main() -> None:
    compare(64, 1920, ["pymoo"])
    compare(8, 200, ["TPE", "NSGAII"])
