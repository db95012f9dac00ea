"""pymoo's constrained and many-objective suites, and what its specialists find on them.

`algorithm = auto` was tuned on every other problem of each suite, from the first.
"""

import warnings
from functools import cache
from typing import Any

import moocore
import numpy as np
from cases import kept
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

EVALUATIONS, SEEDS = 40_000, (1, 2, 3)

CONSTRAINED = [
    *(f"mw{number}" for number in range(1, 15)),
    *(f"dascmop{number}" for number in range(1, 10)),
    *("c1dtlz1", "c1dtlz3", "c2dtlz2", "c3dtlz1", "c3dtlz4"),
    *("dc1dtlz1", "dc1dtlz3", "dc2dtlz3", "dc2dtlz1", "dc3dtlz1", "dc3dtlz3"),
]
_SCALABLE = [*(f"dtlz{number}" for number in range(1, 8)), *(f"wfg{k}" for k in range(1, 10))]
#: A name, and after it the number of objectives.
MANY = [f"{name} {n_obj}" for n_obj in (5, 10) for name in _SCALABLE]


def is_tuned_on(case: str) -> bool:
    return (CONSTRAINED if case in CONSTRAINED else MANY).index(case) % 2 == 0


@cache
def problem_of(case: str) -> Any:
    """The sizes are those of the suites' papers, and DAS-CMOP has all three difficulties at ½."""
    name, _, objectives = case.partition(" ")
    n_obj = int(objectives or 3)
    if "dtlz" in name:
        distance_variables = {"1": 5, "7": 20}.get(name[-1], 10)
        return get_problem(name, n_var=n_obj - 1 + distance_variables, n_obj=n_obj)
    if "wfg" in name:
        return get_problem(name, n_var=2 * (n_obj - 1) + 20, n_obj=n_obj)
    return get_problem(name, (0.5, 0.5, 0.5)) if "dascmop" in name else get_problem(name)


def directions_for(n_obj: int) -> np.ndarray:
    def layer(divisions: int, scaling: float = 1.0) -> np.ndarray:
        return get_reference_directions("uniform", n_obj, n_partitions=divisions, scaling=scaling)

    if n_obj == 10:
        return np.vstack([layer(2), layer(2, 0.5)])
    return layer({2: 99, 3: 12, 5: 5}[n_obj])


def specialists_front(case: str, seed: int) -> np.ndarray:
    """Return the feasible result of C-TAEA or NSGA-III, with pymoo's default operators."""

    def find() -> np.ndarray:
        warnings.simplefilter("ignore")
        problem = problem_of(case)
        algorithm = (CTAEA if case in CONSTRAINED else NSGA3)(directions_for(problem.n_obj))
        last = minimize(problem, algorithm, ("n_eval", EVALUATIONS), seed=seed).pop
        return last.get("F")[last.get("feas")]

    return kept(f"specialist {case} {seed}", find)


def volumes(case: str, fronts: list[np.ndarray]) -> list[float]:
    """Return each front's share of the box that reaches a tenth beyond the nadir point."""
    ideal, nadir = _box(case, fronts)
    return [_volume((front - ideal) / (nadir - ideal) / 1.1) for front in fronts]


def _box(case: str, fronts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the true ideal and nadir points if they are simple, else those of all the fronts."""
    name, n_obj = case.split()[0], problem_of(case).n_obj
    if "wfg" in name:
        return np.zeros(n_obj), 2.0 * np.arange(1, n_obj + 1)
    if name[:-1].endswith("dtlz") and name[-1] in "1234":
        nadir = (0.5 if name[-1] == "1" else 1.0) * (2 if name.startswith("c3") else 1)
        return np.zeros(n_obj), np.full(n_obj, nadir)
    best = moocore.filter_dominated(np.vstack(fronts))
    return best.min(axis=0), best.max(axis=0)


def _volume(points: np.ndarray) -> float:
    points, corner = points[(points < 1).all(axis=1)], np.ones(points.shape[1])
    if len(points) == 0:
        return 0.0
    if len(corner) <= 5:
        return float(moocore.hypervolume(points, ref=corner))
    return float(moocore.hv_approx(points, ref=corner, nsamples=16_384))
