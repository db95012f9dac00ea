"""Where a generation's time goes, on 16 islands in one process with the paper's settings."""

from collections import Counter
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numba
import numpy as np

import skerry
from skerry.shared.basics.tally import Tally
from skerry.shared.evolution.operators.paper import breed_as_published
from skerry.shared.evolution.operators.survival import survive
from skerry.shared.kernels.intrinsics import call_objective
from skerry.shared.protocol.messages import Lease
from skerry.shared.protocol.runspec import plan_run
from skerry.worker.island import Island, Method

ISLANDS, EPOCHS, INTERVAL = 16, 100, 5
PHASES = ["Tournament, SBX, mutation", "Objective", "Ranking, survival", "Migration"]
HEADER = ["Run", *(f"{phase}, µs" for phase in PHASES), "A whole run, µs"]

evaluate = numba.njit(
    lambda address, rows, n_var, extra: call_objective(address, rows, n_var, extra)
)


def row(name: str, size: int) -> list[str]:
    """Return the time of a generation in each phase and in all: the best of three for each."""
    best = np.min([_seconds(name, size) for _ in range(3)], axis=0)
    return [f"{name}, {size}", *(f"{1e6 * s / (ISLANDS * EPOCHS * INTERVAL):.1f}" for s in best)]


def _seconds(name: str, size: int) -> list[float]:
    """Each call from Python adds about a microsecond to a phase, which a whole run is spared."""
    settings = {"preset": "paper", "islands": ISLANDS, "population": size, "seed": 1}
    problem, spent = skerry.get_problem(name), Counter[str]()
    method = Method(problem.evaluator, plan_run(problem.spec, settings).settings)
    islands = [Island(method, Lease(k, 1, None, Tally(), None)) for k in range(ISLANDS)]
    (address, extra), n_var = problem.evaluator.compiled(), problem.n_var
    children, breeding = np.zeros((size, problem.spec.width)), method.algorithm._breeding
    evaluate(address, children, n_var, extra)

    def clocked(phase: int, function: Callable[..., Any], *arguments: Any) -> Any:
        began = perf_counter()
        value = function(*arguments)
        spent[PHASES[phase]] += perf_counter() - began
        return value

    for island in islands:
        island.populate()
    migrants = islands[-1].select()
    for island in islands * EPOCHS:
        clocked(3, island.take_in, migrants)
        parents = island.population.rows, island.population.rank, island.population.crowding
        for _ in range(INTERVAL):
            clocked(0, breed_as_published, island._stream, *parents, *breeding, children)
            clocked(1, evaluate, address, children, n_var, extra)
            clocked(2, survive, *parents, children, n_var, problem.n_obj, False)
        migrants = clocked(3, island.select)
    began = perf_counter()
    skerry.minimize(name, generations=EPOCHS * INTERVAL, **settings)
    return [*(spent[phase] for phase in PHASES), perf_counter() - began]
