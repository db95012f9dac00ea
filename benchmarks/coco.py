"""Only a budget, on COCO's bbob-biobj: 55 functions of 10 variables, within ±5.

A cell is the share of the 26 targets from 1 down to 10⁻⁵ that COCO's own hypervolume gap meets: the
mean over functions of the median of three runs, on instances 1 to 3, for each budget by itself.
`algorithm = auto` was tuned on the odd functions of instances 1 and 2.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from functools import partial
from pathlib import Path

import cocoex
import numpy as np
from common import table

import skerry

TARGETS = 10 ** (-np.arange(26) / 5)
FUNCTIONS, INSTANCES = range(1, 56), (1, 2, 3)


def share_met(function: int, instance: int, **settings: object) -> float:
    cocoex.log_level("error")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        which = f"instances: {instance}", f"dimensions: 10 function_indices: {function}"
        suite = cocoex.Suite("bbob-biobj", *which)
        observer = cocoex.Observer("bbob-biobj", "log_nondominated: none compute_indicators: 1")
        peer = suite.get_problem(0, observer)

        def values(X: np.ndarray) -> np.ndarray:
            return np.array([peer(x) for x in X])

        problem = skerry.Problem(values, [-5] * 10, [5] * 10, 2, vectorized=True)
        skerry.minimize(problem, seed=100 * instance + function, progress=False, **settings)
        peer.free()
        [log] = Path().rglob("*_hyp.dat")
        gap = float(log.read_text().splitlines()[-1].split()[1])
    return float(np.mean(gap <= TARGETS))


def row(evaluations: int, **settings: object) -> list[str]:
    measure = partial(share_met, evaluations=evaluations, **settings)
    with ProcessPoolExecutor() as pool:
        runs = [list(pool.map(partial(measure, instance=k), FUNCTIONS)) for k in INSTANCES]
    shares = np.median(runs, axis=0)
    means = (f"{part.mean():.3f}" for part in (shares, shares[::2], shares[1::2]))
    return [f"{evaluations:,}", str(settings or "none"), *means]


def main() -> None:
    setups = [(10_000, {}), (100_000, {}), (100_000, {"algorithm": "auto", "islands": 4})]
    header = ["Evaluations", "Other settings", "All", "Odd functions", "Even functions"]
    table(header, (row(budget, **settings) for budget, settings in setups))
