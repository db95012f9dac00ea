"""The core time to the quality of 48 real solves, with a coarse fidelity at a tenth of the cost.

Cells are shares of the time of those 48, by the medians over 5 seeds. A fair coarse model is off by
a smooth tenth of each value's spread; a misleading one gives the values of the mirrored design.
"""

from collections.abc import Callable
from pathlib import Path

import moocore
import numpy as np
from cases import values_of
from common import geometric_mean, table
from driving import SEEDS
from engineering import missing, problem_of

import skerry
from skerry.inputs.runfile import load
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import Evaluation, Tell
from skerry.shared.protocol.runspec import plan_run
from skerry.shared.search.portfolio import Portfolio
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk
from skerry.shared.trials.entries import normalise

NAMES = ["RE37", "Padhi2016", "car side", "disc brake", "cascade 30"]
SOLVES, COARSE_COST, LONGEST = 48, 0.1, 1.5
TIMES = np.linspace(0.1, LONGEST, 57) * SOLVES

#: Returns the values of some points, and the cost of each.
Solve = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def curve(problem: skerry.Problem, solve: Solve, judge: Callable, seed: int) -> np.ndarray:
    """Return what is missing at each of the `TIMES`. Four are solved at a time."""
    budget = (LONGEST if problem.spec.fidelity else 1) * SOLVES
    spec = plan_run(problem.spec, {"seed": seed, "core_hours": budget / 3600})
    book, real, spent = Book(spec.problem), [], []
    portfolio = Portfolio(spec, book)
    while book.seconds < budget:
        X = from_bytes(
            b"".join(e.point for e in portfolio.propose(4, may_wait=True)), problem.n_var
        )
        for x, values, cost in zip(X, *solve(X), strict=True):
            normalise(made := Evaluation(np.append(x, values).tobytes(), cost), spec.problem)
            Desk(book).take(Tell(None, [made]), 0.0)
            if made.competes_in(spec.problem):
                real.append(values)
                spent.append(book.seconds)
    return np.array([judge(np.array(real)[: np.searchsorted(spent, t, "right")]) for t in TIMES])


def time_share(plain: tuple, coarse: tuple, judge: Callable, seeds: range = SEEDS) -> float:
    """Each of the two is a problem and its `Solve`. Infinity: not within the longest time."""
    goal = np.median([curve(*plain, judge, seed)[-1] for seed in seeds])
    found = np.median([curve(*coarse, judge, seed) for seed in seeds], axis=0)
    return float(min(TIMES[found <= goal], default=np.inf)) / SOLVES


def with_coarse(name: str, *, is_fair: bool) -> tuple[skerry.Problem, Solve]:
    problem, random = problem_of(name), np.random.default_rng(0)
    lower, upper, width = problem.lower, problem.upper, problem.spec.width - problem.n_var
    sample = values_of(problem, random.uniform(lower, upper, (200, problem.n_var)))
    spread = np.subtract(*np.nanquantile(sample, [0.84, 0.16], axis=0)) / 2
    waves = random.normal(0, 3 / np.sqrt(problem.n_var), (problem.n_var, width))

    def solve(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        X, is_coarse = X[:, :-1], X[:, -1:] == 0
        if is_fair:
            error = 0.1 * spread * (1 + np.sin((X - lower) / (upper - lower) @ waves))
            values = values_of(problem, X) + is_coarse * error
        else:
            values = values_of(problem, np.where(is_coarse, lower + upper - X, X))
        return values, np.where(is_coarse[:, 0], COARSE_COST, 1.0)

    options = {"n_constraints": problem.n_constraints, "integers": problem.spec.integers}
    return skerry.Problem(
        None, lower, upper, problem.n_obj, fidelity={"fine": [0, 1]}, **options
    ), solve


def shares(name: str) -> list[float]:
    plain = problem_of(name), lambda X: (values_of(problem_of(name), X), np.ones(len(X)))
    cases = (with_coarse(name, is_fair=is_fair) for is_fair in (True, False))
    return [time_share(plain, case, lambda values: missing(name, values)) for case in cases]


def bracket() -> float:
    """The CalculiX example, with each solve charged by its elements. It has three seeds."""
    folder = Path(__file__).parents[1] / "examples/bracket"
    plain, coarse = (
        load(str(folder / each), [], {}).problem for each in ("bracket.toml", "meshes.toml")
    )

    def solve(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = coarse.evaluate(X)  # points of `plain` are solved on the real mesh
        along = X[:, -1] if X.shape[1] == coarse.n_var else np.full(len(X), 20)
        return np.hstack([found.F, found.G]), along / 20

    def judge(values: np.ndarray) -> float:
        values = values[values[:, 2] <= 355, :2]
        return -moocore.hypervolume(values, ref=[1.0, 1.2]) if len(values) else 0.0

    return time_share((plain, solve), (coarse, solve), judge, range(1, 4))


def main() -> None:
    rows = []

    def row(name: str) -> list[str]:
        rows.append(shares(name))
        return [name, *(f"{each:.2f}" for each in rows[-1])]

    table(["Problem", "Fair", "Misleading"], map(row, NAMES))
    print("Geometric means:", *(f"{geometric_mean(e):.2f}" for e in np.transpose(rows)))
    print(f"The bracket's mesh: {bracket():.2f}")
