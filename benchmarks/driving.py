"""Runs of today's search and of the last release's, through `Search`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import kept, values_of
from engineering import problem_of, scale_of

import skerry
from support.releases import installed

RELEASE = "b785b10"
SEEDS = range(1, 6)


def search(
    problem: skerry.Problem, in_flight: int, budget: int, seed: int, batch: int = 1
) -> tuple[skerry.Search, np.ndarray]:
    """Return a search and all its values. Points come back in random order, a `batch` at a time."""
    made, random = skerry.Search(problem, budget, seed), np.random.default_rng(seed)
    out, found = [], []
    while len(found) < budget:
        out += list(made.ask(min(in_flight, budget - len(found)) - len(out)))
        points = np.array([out.pop(random.integers(len(out))) for _ in range(batch)])
        found += list(values := values_of(problem, points))
        made.tell(points, *np.split(values, [problem.n_obj], axis=1))
    return made, np.array(found)


def exact(name: str, in_flight: int, budget: int, batch: int, seed: int) -> np.ndarray:
    """Return all values of a run; and in a last column, the processor's seconds for all of it."""
    problem, began = problem_of(name), time.process_time()
    values = search(problem, in_flight, budget, seed, batch)[1]
    return np.column_stack([values, np.full(budget, time.process_time() - began)])


def noisy_front(name: str, share: float, budget: int, seed: int) -> np.ndarray:
    """Return the front's objectives as it claims them, their errors, and its points' true values.

    The noise in each objective is normal, at a `share` of the best known front's extent.
    """
    problem, (ideal, nadir, _) = problem_of(name), scale_of(name)
    spread = np.append(share * (nadir - ideal), np.zeros(problem.n_constraints))
    random = np.random.default_rng([seed, 1])

    def measured(X: np.ndarray) -> np.ndarray:
        return values_of(problem, X) + spread * random.standard_normal((len(X), len(spread)))

    options = {"n_constraints": problem.n_constraints, "integers": problem.spec.integers}
    options |= {"noisy": True} if hasattr(problem.spec, "noisy") else {}
    shape = problem.lower, problem.upper, problem.n_obj
    front = search(skerry.Problem(measured, *shape, vectorized=True, **options), 4, budget, seed, 4)
    result = front[0].result()
    columns, none = result.to_dict(), np.zeros(len(result.F))  # the release gives no errors
    errors = [columns.get(f"{each}_error", none) for each in result.objective_names]
    return np.column_stack([result.F, *errors, values_of(problem, result.X)])


def of_release(function: str, *arguments: object) -> np.ndarray:
    """Return what one of the functions above gives with the release."""

    def make() -> np.ndarray:
        here = Path(__file__).parent
        path = os.pathsep.join(map(str, [installed(RELEASE), here, here.parent / "tests"]))
        with tempfile.TemporaryDirectory() as folder:
            file = os.path.join(folder, "found.npy")
            code = f"import driving, numpy; numpy.save({file!r}, driving.{function}{arguments})"
            env = os.environ | {"PYTHONPATH": path}
            subprocess.run([sys.executable, "-W", "ignore", "-c", code], env=env, check=True)
            return np.load(file)

    return kept(f"{RELEASE} {function} {' '.join(map(str, arguments))}", make)
