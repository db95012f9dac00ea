"""`algorithm = nsga3` beside pymoo's, with its operators and directions, at 40,000 evaluations.

Median hypervolume of the last population over 3 seeds, on the problems of 5 objectives.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import suites
from common import last_population, table

CASES = [case for case in suites.MANY if case.endswith(" 5")]
PYMOOS = {"crossover_probability": 1, "crossover_eta": 30, "probes": 0, "islands": 1}


def measure(case: str) -> np.ndarray:
    problem, fronts = suites.problem_of(case), []
    size = {"population": len(suites.directions_for(5)), "evaluations": suites.EVALUATIONS}
    for seed in suites.SEEDS:
        _, ours = last_population(problem, algorithm="nsga3", seed=seed, **size, **PYMOOS)
        fronts += [suites.specialists_front(case, seed), ours]
    return np.median(np.reshape(suites.volumes(case, fronts), (-1, 2)), axis=0)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(measure, CASES)))
    rows = zip([*CASES, "Mean"], [*found, found.mean(axis=0)], strict=True)
    table(["Problem", "pymoo", "Ours"], ([case, *volumes.round(3)] for case, volumes in rows))
