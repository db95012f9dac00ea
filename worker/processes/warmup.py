"""Loading a run's kernels before work starts, and compiling them on all cores if need be."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pkgutil import resolve_name
from typing import Any

from skerry.shared.evaluation.children import child_command, usable_cores, when_input_closes
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evolution.algorithms import algorithm_named
from skerry.shared.fronts.sieve import fill_cells, fill_strips, sift
from skerry.shared.kernels.cache import announce_compiling, cache_folder, lock_of
from skerry.shared.kernels.jit import Kernel, compiler_lock
from skerry.shared.problems import get_problem
from skerry.shared.problems.building import build_problem
from skerry.shared.protocol.runspec import RunSpec, plan_run
from skerry.shared.protocol.settings import Settings
from skerry.shared.protocol.work import ALGORITHM_FOR_A_BUDGET
from skerry.worker.island import has_keeper

#: A helper takes 300 MB, and a second to start. The largest kernel takes several.
MOST_HELPERS, KERNELS_PER_HELPER = 7, 3


def kernels_of(run: RunSpec, evaluator: Evaluator | None = None) -> list[Kernel]:
    """Return those that a run needs. This imports no compiler, and runs no person's code."""
    problem = run.problem
    kernels: list[Any] = []
    if not run.is_points:
        algorithm = algorithm_named(run.settings.algorithm)
        kernels = algorithm.kernels(problem, run.settings.own())
        kernels += [sift, fill_cells, fill_strips] if has_keeper(problem, algorithm) else []
    if evaluator is None and problem.source.kind == "built-in":
        evaluator = build_problem(problem).evaluator
    return kernels + (evaluator.kernels() if evaluator else [])


def usual_kernels() -> list[Kernel]:
    """Return those of most runs, for a worker that does not know what it will get."""
    problem, algorithms = get_problem("zdt1").spec, (Settings().algorithm, ALGORITHM_FOR_A_BUDGET)
    runs = [plan_run(problem, {"algorithm": name}) for name in algorithms]
    return [kernel for run in runs for kernel in kernels_of(run)]


def named(names: Iterable[str]) -> list[Kernel]:
    return [resolve_name(":".join(name.rsplit(".", 1))) for name in names]


def load(kernels: Iterable[Kernel]) -> None:
    wanted = _in_order(each for each in kernels if not each.is_loaded)
    if wanted and cache_folder() and not all(each.is_compiled for each in wanted):
        with compiler_lock(), lock_of("helpers"):  # one process has helpers, and others wait
            _compile_with_helpers([each for each in wanted if not each.is_compiled])
    for each in wanted:
        each.load()


def _in_order(kernels: Iterable[Kernel]) -> list[Kernel]:
    """Add those that they call. The longest chains of work come first, so that no core waits."""
    chains: dict[Kernel, int] = {}

    def visit(kernel: Kernel, after: int) -> None:
        chains[kernel] = max(chains.get(kernel, 0), kernel.size + after)
        for callee in kernel.callees:
            visit(callee, kernel.size + after)

    for kernel in kernels:
        visit(kernel, 0)
    return sorted(chains, key=lambda kernel: -chains[kernel])


def _compile_with_helpers(kernels: list[Kernel]) -> None:
    """If a helper fails, this process compiles its share too, and reports whatever is wrong."""
    if kernels:
        announce_compiling()
    command = child_command(__name__, *(each.name for each in kernels))
    count = min(usable_cores() - 1, MOST_HELPERS, len(kernels) // KERNELS_PER_HELPER)
    with ExitStack() as helpers:
        for _ in range(count):
            helper = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL)
            helpers.enter_context(helper)
        _compile_unclaimed(kernels)
        for each in kernels:  # a helper would end with its input, in the middle of its kernel
            each.load()


def _compile_unclaimed(kernels: list[Kernel]) -> None:
    """Take each that nobody else is at: first those that need not wait for another."""
    left = kernels
    while left := [each for each in left if not each.is_compiled]:
        ready = (each for each in left if all(callee.is_compiled for callee in each.callees))
        kernel = next(ready, left[0])
        left.remove(kernel)
        with suppress(TimeoutError), lock_of(kernel.name).acquire(timeout=0):
            kernel.load()


def main() -> None:
    """Be a helper."""
    when_input_closes(lambda: os._exit(0))
    gc.disable()
    _compile_unclaimed(named(sys.argv[1:]))
    os._exit(0)  # tidying up would take a second
