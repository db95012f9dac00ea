"""The time of a four-leg evaluation, and of the paper's NSGA-II stage on two workers."""

import time
import warnings
from functools import partial

import numpy as np
from common import timed

import skerry
from skerry.server.tours.stages import SPREAD

POINTS = 200_000


def main() -> None:
    warnings.filterwarnings("ignore", ".*failed")  # a few random points in a million do
    problem = skerry.get_problem("mga-1dsm", sequence="EVEEJ")
    X = np.random.default_rng(0).uniform(problem.lower, problem.upper, (POINTS, problem.n_var))
    problem.evaluator.warm_up()

    began = time.perf_counter()
    stage = skerry.minimize(
        problem, preset="paper", generations=10_000, workers=2, seed=1, **SPREAD
    )
    print(
        f"The NSGA-II stage: {stage.seconds:.1f} s, or {time.perf_counter() - began:.1f} s in all"
    )

    for name, points in (("Random", X), ("Optimised", np.resize(stage.X, X.shape))):
        each = min(timed(partial(problem.evaluate, points)) for _ in range(3)) / POINTS
        print(f"{name} points, through `evaluate`: {1e6 * each:.2f} µs each")
