"""Only a budget, on two of ESA's GTOP problems, beside fcmaes's coordinated retry.

It takes half an hour. Each run has one core and the same evaluations. A cell is km/s for each of 3
seeds; fcmaes takes no seed. `algorithm = auto` was tuned on Cassini 1 and Rosetta.
"""

import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from cases import kept
from common import table
from fcmaes import advretry, astro
from fcmaes.optimizer import de_cma
from loguru import logger

import skerry

SEEDS = (1, 2, 3)
#: The budget, and the record.
PROBLEMS = {"Cassini1": (3_000_000, 4.9307), "Cassini2": (20_000_000, 8.383)}


def ours(name: str, seed: int) -> float:
    peer = getattr(astro, name)()
    cost = astro.astro_map[peer.fun_c]

    def values(X: np.ndarray) -> np.ndarray:
        return np.array([cost(x) for x in X])

    problem = skerry.Problem(values, peer.bounds.lb, peer.bounds.ub, 1, vectorized=True)
    result = skerry.minimize(problem, evaluations=PROBLEMS[name][0], seed=seed, progress=False)
    return float(result.F[0, 0])


def theirs(name: str, seed: int) -> float:
    """Its own loop, with its defaults, in this process and until the budget is spent."""
    peer, budget = getattr(astro, name)(), PROBLEMS[name][0]

    class Budgeted(advretry.Store):
        def get_runs_compare_incr(self, limit: float) -> bool:
            return self.get_count_evals() < budget and super().get_runs_compare_incr(math.inf)

    def find() -> np.ndarray:
        logger.disable("fcmaes")
        store = Budgeted(peer.fun, peer.bounds, 50, 100, 500, 5000)
        advretry._retry_loop(0, [np.random.default_rng()], store, de_cma(1500).minimize, math.inf)
        return np.array(store.get_y_best())

    return float(kept(f"fcmaes {name} {seed}", find))


def main() -> None:
    def cell(solve: Callable[[str, int], float], name: str) -> str:
        return ", ".join(f"{value:.3f}" for value in sorted(pool.map(partial(solve, name), SEEDS)))

    with ProcessPoolExecutor() as pool:
        rows = (
            [name, f"{budget:,}", record, cell(ours, name), cell(theirs, name)]
            for name, (budget, record) in PROBLEMS.items()
        )
        table(["Problem", "Evaluations", "Record", "Ours", "fcmaes"], rows)
