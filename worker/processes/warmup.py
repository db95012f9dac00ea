"""Loading every evolution kernel before work starts, and compiling them if the cache is cold."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache

import numpy as np

from skerry.shared.evaluation.children import child_command, usable_cores, when_input_closes
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator
from skerry.shared.evolution.algorithms import algorithm_named
from skerry.shared.evolution.operators.pruning import prune_last_front
from skerry.shared.evolution.operators.repeats import without_repeats
from skerry.shared.evolution.operators.variation import breed
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import fill_uniform, island_stream, permutation
from skerry.shared.kernels.cache import compiling
from skerry.shared.problems import get_problem
from skerry.shared.protocol.settings import Settings

_PROBLEM = get_problem("zdt1", n_var=2)


@cache
def load_kernels(algorithm_name: str = "nsga2") -> None:
    """Call each kernel that all runs need, and an algorithm's own.

    Other processes compile some of them, if there is a core for that.
    """
    with compiling("evolution") as cold, ExitStack() as helpers:
        has_help = cold and usable_cores() > 1
        if has_help and algorithm_name != Settings().algorithm:
            helpers.enter_context(_helper_process(algorithm_name))
        with _helper_process() if has_help else nullcontext():
            stream, rows = island_stream(0, 0), np.zeros((4, 4))
            population = Population.of(rows, _PROBLEM.spec)
            population.keep_best_with(population.best(1))
            permutation(stream, 4)
            fill_uniform(stream, rows, _PROBLEM.evaluator.box)
            without_repeats(rows, rows, 2)
            usual = Settings()  # other algorithms are compiled when a run asks for them
            algorithm = algorithm_named(usual.algorithm)(_Unused(_PROBLEM.spec), usual.own())
            algorithm.evolve(population, 0, stream)
        _load_breeding()
        _PROBLEM.evaluator.compiled()
    algorithm_named(algorithm_name).load_kernels()


class _Unused(Evaluator):
    """Stands in for the objective, which the helper is still compiling."""

    def compiled(self) -> CompiledObjective:
        return CompiledObjective(0, np.zeros(1))


def main() -> None:
    """Be the helper process. It compiles in the order in which the other will look in the cache."""
    when_input_closes(lambda: os._exit(0))
    gc.disable()
    if len(sys.argv) > 1:
        algorithm_named(sys.argv[1]).load_kernels()
        os._exit(0)
    prune_last_front(np.zeros((4, 2)), 2, np.zeros(4, np.int64), np.zeros(4), 4)
    _load_breeding()
    _PROBLEM.evaluator.compiled()
    os._exit(0)  # tidying up would take a second


def _load_breeding() -> None:
    stream, rows, box = island_stream(0, 0), np.zeros((4, 4)), _PROBLEM.evaluator.box
    breed(stream, rows, np.zeros(4, np.int64), np.zeros(4), box, np.zeros(5), True, rows.copy())


@contextmanager
def _helper_process(*arguments: str) -> Iterator[None]:
    # If the helper fails, this process compiles its share too, and reports whatever is wrong.
    command = [*child_command(__name__), *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as helper:
        yield
        helper.wait()
