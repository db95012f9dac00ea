"""Real design problems, on which the search with few evaluations is measured.

They are jMetalPy's RE suite (Tanabe and Ishibuchi 2020) and published applications, and BoTorch's
and pymoo's. The search was tuned on `TUNING` and `LARGE_TUNING` alone.
"""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import moocore
import numpy as np
from cases import Cases, changed, ellipsoids, of_pymoo, pressure_vessel
from structures import bridge, cantilever, cascade, portfolio

import skerry

#: Each problem's ideal point, nadir point and best known hypervolume. Delete an entry to renew it.
SCALES = Path(__file__).parent / "data/scales.json"
REFERENCE = 1.1


def of_jmetal(name: str, integers: Sequence[int] = ()) -> skerry.Problem:
    from jmetal.problem.multiobjective import re, rwa

    peer = getattr(re if name.startswith("RE") else rwa, name)()
    solution = peer.create_solution()

    def values(X: np.ndarray) -> np.ndarray:
        found = np.full((len(X), peer.number_of_objectives()), np.nan)
        for i, x in enumerate(X.tolist()):
            solution.variables = x
            try:
                found[i] = peer.evaluate(solution).objectives
            except (ArithmeticError, ValueError):  # such as a division by zero on a bound
                continue
        return found

    shape = peer.lower_bound, peer.upper_bound, peer.number_of_objectives()
    return skerry.Problem(values, *shape, integers=list(integers), vectorized=True)


def of_botorch(name: str) -> skerry.Problem:
    import torch
    from botorch.test_functions import multi_objective

    peer = getattr(multi_objective, name)().double()
    n_constraints = getattr(peer, "num_constraints", 0)

    def values(X: np.ndarray) -> np.ndarray:
        points = torch.tensor(X).clamp(*peer.bounds)
        slack = [-peer.evaluate_slack_true(points)] if n_constraints else []
        return torch.hstack([peer.evaluate_true(points), *slack]).numpy()

    shape = {"n_constraints": n_constraints, "vectorized": True}
    return skerry.Problem(values, *peer.bounds.numpy(), peer.num_objectives, **shape)


def disc_brake() -> skerry.Problem:
    """The number of friction surfaces is whole."""
    problem = of_botorch("DiscBrake")
    return changed(problem, problem.evaluator.fn, integers=[3])


TUNING: Cases = {
    "RE21": lambda: of_jmetal("RE21"),
    "RE23": lambda: of_jmetal("RE23", [0, 1]),
    "RE25": lambda: of_jmetal("RE25", [0]),
    "RE32": lambda: of_jmetal("RE32"),
    "RE34": lambda: of_jmetal("RE34"),
    "RE35": lambda: of_jmetal("RE35", [2]),
    "RE41": lambda: of_jmetal("RE41"),
    "Gao2020": lambda: of_jmetal("Gao2020"),
    "Subasi2016": lambda: of_jmetal("Subasi2016"),
    "Xu2020": lambda: of_jmetal("Xu2020"),
    "welded beam": lambda: of_pymoo("welded_beam"),
    "truss": lambda: of_pymoo("truss2d"),
}
REPORTED: Cases = {
    "RE22": lambda: of_jmetal("RE22"),
    "RE24": lambda: of_jmetal("RE24"),
    "RE31": lambda: of_jmetal("RE31"),
    "RE33": lambda: of_jmetal("RE33"),
    "RE36": lambda: of_jmetal("RE36", [0, 1, 2, 3]),
    "RE37": lambda: of_jmetal("RE37"),
    "Ganesan2013": lambda: of_jmetal("Ganesan2013"),
    "Padhi2016": lambda: of_jmetal("Padhi2016"),
    "pressure vessel": pressure_vessel,
    "car side": lambda: of_pymoo("carside"),
    "disc brake": disc_brake,
    "penicillin": lambda: of_botorch("Penicillin"),
}

LARGE_TUNING: Cases = {
    "cantilever 40": lambda: cantilever(20),
    "portfolio 150": lambda: portfolio(150),
    "zdt1 60": lambda: of_pymoo("zdt1", n_var=60),
    "dtlz2 30": lambda: of_pymoo("dtlz2", n_var=30),
    "wfg7 24": lambda: of_pymoo("wfg7", n_var=24, n_obj=2),
    "ellipsoids 20": lambda: ellipsoids(20, 100),
}
LARGE_REPORTED: Cases = {
    "bridge 101": lambda: bridge(20),
    "cascade 30": lambda: cascade(30),
    "zdt3 200": lambda: of_pymoo("zdt3", n_var=200),
    "dtlz7 50": lambda: of_pymoo("dtlz7", n_var=50),
    "wfg6 18": lambda: of_pymoo("wfg6", n_var=18, n_obj=2),
    "ellipsoids 40": lambda: ellipsoids(40, 10),
}


@cache
def problem_of(name: str) -> skerry.Problem:
    return (TUNING | REPORTED | LARGE_TUNING | LARGE_REPORTED)[name]()


@cache
def scale_of(name: str) -> tuple[np.ndarray, np.ndarray, float]:
    """The best known front is that of the islands after 300,000 evaluations."""
    scales = json.loads(SCALES.read_text())
    if name not in scales:
        size = {"islands": 1, "population": 1000, "evaluations": 300_000, "work": "islands"}
        size |= {"population": 200} if problem_of(name).n_var > 10 else {}
        front = skerry.minimize(problem_of(name), seed=0, progress=False, **size).F
        ideal, nadir = front.min(axis=0), front.max(axis=0)
        best = moocore.hypervolume((front - ideal) / (nadir - ideal), ref=REFERENCE)
        scales[name] = [ideal.tolist(), nadir.tolist(), best]
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in scales.items())
        SCALES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    ideal, nadir, best = scales[name]
    return np.array(ideal), np.array(nadir), best


def missing(name: str, values: np.ndarray) -> float:
    """Return the share of the best known hypervolume that some evaluations lack."""
    ideal, nadir, best = scale_of(name)
    objectives, constraints = np.split(values, [len(ideal)], axis=1)
    is_feasible = np.isfinite(values).all(axis=1) & (constraints <= 0).all(axis=1)
    if not is_feasible.any():
        return 1.0
    scaled = (objectives[is_feasible] - ideal) / (nadir - ideal)
    return float(1 - moocore.hypervolume(scaled, ref=REFERENCE) / best)
