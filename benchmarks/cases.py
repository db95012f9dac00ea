"""The problems on which the search by points is measured, and their true fronts.

It was tuned on `TUNING` alone. The figures in the docs are of `REPORTED`.
"""

import os
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import moocore
import numpy as np
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import skerry
from skerry.shared.fronts.thinning import thin

KEPT = Path(__file__).parents[1] / "build/benchmarks"
LEVELS = 6
SEEDS = range(1, 6)


def of_pymoo(name: str, **params: int) -> skerry.Problem:
    problem = get_problem(name, **params)

    def values(X: np.ndarray) -> np.ndarray:
        found = problem.evaluate(X, return_as_dictionary=True)
        return np.hstack([found["F"], found["G"]] if problem.n_ieq_constr else [found["F"]])

    shape = {"n_constraints": problem.n_ieq_constr, "vectorized": True}
    return skerry.Problem(values, problem.xl, problem.xu, problem.n_obj, **shape)


def changed(
    problem: skerry.Problem, values: Callable[[np.ndarray], np.ndarray], **options: object
) -> skerry.Problem:
    shape = {"lower": problem.lower, "upper": problem.upper, "n_constraints": problem.n_constraints}
    return skerry.Problem(values, n_obj=problem.n_obj, vectorized=True, **shape | options)


def mixed(problem: skerry.Problem) -> skerry.Problem:
    """Of the later variables, a third take 11 whole values, and a third 6 shuffled categories."""
    later = np.arange(problem.n_obj - 1, problem.n_var)
    integers, categories, random = later[1::3], later[2::3], np.random.default_rng(0)
    shares = {j: np.linspace(0, 1, 11) for j in integers}
    shares |= {j: random.permutation([0, 0.2, 0.35, 0.5, 0.8, 1]) for j in categories}
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[integers], upper[integers] = 0, 10

    def values(X: np.ndarray) -> np.ndarray:
        for j, share in shares.items():
            extent = problem.upper[j] - problem.lower[j]
            X[:, j] = problem.lower[j] + extent * share[X[:, j].astype(int)]
        return problem.evaluator.fn(X)

    labels = {int(j): range(LEVELS) for j in categories}
    return changed(problem, values, lower=lower, upper=upper, integers=integers, categories=labels)


def failing(problem: skerry.Problem) -> skerry.Problem:
    """It gives no value in a corner that is about a third of the space, nor for one point in 20."""

    def values(X: np.ndarray) -> np.ndarray:
        unit = (X - problem.lower) / (problem.upper - problem.lower)
        fails = (unit[:, 0] + unit[:, -1] > 1.2) | (unit.sum(axis=1) * 1e6 % 1 < 0.05)
        return np.where(fails[:, None], np.nan, problem.evaluator.fn(X))

    return changed(problem, values)


def ellipsoids(n_var: int, condition: float) -> skerry.Problem:
    """Two rotated ellipsoids with different centres, so no variable can be tuned by itself."""
    random = np.random.default_rng(n_var)
    turns = [np.linalg.qr(random.normal(size=(n_var, n_var)))[0] for _ in range(2)]
    centres, weights = random.uniform(-3, 3, (2, n_var)), np.geomspace(1, condition, n_var)

    def values(X: np.ndarray) -> np.ndarray:
        columns = [((X - c) @ turn) ** 2 @ weights for c, turn in zip(centres, turns, strict=True)]
        return np.column_stack(columns)

    return skerry.Problem(values, [-5] * n_var, [5] * n_var, 2, vectorized=True)


def pressure_vessel() -> skerry.Problem:
    """Cost against volume, with plates in sixteenths of an inch (Kannan and Kramer 1994)."""

    def values(X: np.ndarray) -> tuple[np.ndarray, ...]:
        shell, head, radius, length = (X * [0.0625, 0.0625, 1, 1]).T
        cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        volume = np.pi * radius**2 * (length + 4 / 3 * radius)
        return cost, -volume, 0.0193 * radius - shell, 0.00954 * radius - head

    shape = {"n_constraints": 2, "integers": [0, 1], "vectorized": True}
    return skerry.Problem(values, [1, 1, 10, 10], [100, 100, 200, 240], 2, **shape)


def wfg(number: int, n_obj: int) -> skerry.Problem:
    return of_pymoo(f"wfg{number}", n_var=10, n_obj=n_obj)


Cases = dict[str, Callable[[], skerry.Problem]]
TUNING: Cases = {
    "zdt1": lambda: of_pymoo("zdt1"),
    "zdt4": lambda: of_pymoo("zdt4"),
    "dtlz1": lambda: of_pymoo("dtlz1", n_var=7),
    "dtlz2": lambda: of_pymoo("dtlz2", n_var=12),
    "dtlz6": lambda: of_pymoo("dtlz6", n_var=10),
    "wfg1": lambda: wfg(1, 2),
    "wfg5": lambda: wfg(5, 3),
    "wfg9": lambda: wfg(9, 2),
    "kursawe": lambda: of_pymoo("kursawe"),
    "osy": lambda: of_pymoo("osy"),
    "welded beam": lambda: of_pymoo("welded_beam"),
    "mw3": lambda: of_pymoo("mw3"),
    "ellipsoids 8": lambda: ellipsoids(8, 100),
    "mixed zdt2": lambda: mixed(of_pymoo("zdt2", n_var=13)),
    "mixed wfg4": lambda: mixed(wfg(4, 2)),
    "failing zdt3": lambda: failing(of_pymoo("zdt3", n_var=10)),
}
REPORTED: Cases = {
    "zdt2": lambda: of_pymoo("zdt2"),
    "zdt3": lambda: of_pymoo("zdt3"),
    "zdt6": lambda: of_pymoo("zdt6"),
    "dtlz3": lambda: of_pymoo("dtlz3", n_var=7),
    "dtlz4": lambda: of_pymoo("dtlz4", n_var=12),
    "dtlz5": lambda: of_pymoo("dtlz5", n_var=12),
    "dtlz7": lambda: of_pymoo("dtlz7", n_var=12),
    "wfg2": lambda: wfg(2, 3),
    "wfg4": lambda: wfg(4, 3),
    "wfg6": lambda: wfg(6, 2),
    "wfg7": lambda: wfg(7, 2),
    "wfg8": lambda: wfg(8, 3),
    "ellipsoids 12": lambda: ellipsoids(12, 1000),
    "bnh": lambda: of_pymoo("bnh"),
    "tnk": lambda: of_pymoo("tnk"),
    "truss": lambda: of_pymoo("truss2d"),
    "car side": lambda: of_pymoo("carside"),
    "c2-dtlz2": lambda: of_pymoo("c2dtlz2", n_var=12),
    "mw2": lambda: of_pymoo("mw2"),
    "pressure vessel": pressure_vessel,
    "mixed zdt1": lambda: mixed(of_pymoo("zdt1", n_var=16)),
    "mixed dtlz2": lambda: mixed(of_pymoo("dtlz2", n_var=11)),
    "failing dtlz2": lambda: failing(of_pymoo("dtlz2", n_var=8)),
}


@cache
def problem_of(name: str) -> skerry.Problem:
    return (TUNING | REPORTED)[name]()


def values_of(problem: skerry.Problem, X: np.ndarray) -> np.ndarray:
    """Return objectives and then constraints, with no warning for a point that fails."""
    with warnings.catch_warnings(action="ignore"):
        values = problem.evaluator.fn(np.array(X, dtype=float, ndmin=2))
    return np.column_stack(values) if isinstance(values, tuple) else values


def kept(name: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    """Return a result that takes long and owes nothing to the search by points."""
    path = KEPT / f"{name}.npy"
    if not path.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        np.save(partial := path.with_suffix(f".{os.getpid()}.npy"), make())
        partial.replace(path)
    return np.load(path)


@cache
def true_front(name: str) -> np.ndarray:
    """pymoo's own, where it has a formula; else the front of islands after 600,000 evaluations."""

    def make() -> np.ndarray:
        problem = problem_of(name)
        if name.startswith("wfg") or name in ("dtlz1", "dtlz2", "dtlz3", "dtlz4"):
            peer = get_problem(name, n_var=problem.n_var, n_obj=problem.n_obj)
            divisions = {2: 999, 3: 50}[problem.n_obj]
            front = peer.pareto_front(
                get_reference_directions("uniform", problem.n_obj, n_partitions=divisions)
            )
        else:
            size = {"islands": 4, "population": 200, "evaluations": 600_000}
            front = skerry.minimize(problem, seed=0, progress=False, **size).F
        front = moocore.filter_dominated(front)
        return front[thin(front, 1500)]

    return kept(f"front of {name}", make)


def distance(name: str, values: np.ndarray) -> float:
    """IGD+ of the feasible points, with each objective scaled to the true front's extent."""
    truth, n_obj = true_front(name), problem_of(name).n_obj
    is_feasible = np.isfinite(values).all(axis=1) & (values[:, n_obj:] <= 0).all(axis=1)
    if not is_feasible.any():
        return np.inf
    front, extent = moocore.filter_dominated(values[is_feasible, :n_obj]), np.ptp(truth, axis=0)
    return skerry.indicators.igd_plus(front / extent, truth / extent)
