"""jDE (Brest et al. 2006): differential evolution in which each individual adapts its F and CR."""

from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats, Matrix, Words
from skerry.shared.evaluation.evaluator import CompiledObjective
from skerry.shared.evolution.algorithms.algorithm import SingleObjectiveAlgorithm
from skerry.shared.evolution.operators.genes import CATEGORICAL, INTEGER
from skerry.shared.evolution.operators.ranking import violation_of
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import next_below, next_word, unit_of
from skerry.shared.kernels.intrinsics import call_objective
from skerry.shared.kernels.jit import kernel, scalar
from skerry.shared.layout.problemspec import ProblemSpec

#: The chance that a trial draws a new F, and that it draws a new CR.
RENEWAL = 0.1
LEAST_F, FIRST_F, FIRST_CR = 0.1, 0.5, 0.9


class JDE(SingleObjectiveAlgorithm):
    """DE/rand/1/exp for one objective."""

    @classmethod
    def memory(cls, population: int, problem: ProblemSpec) -> int:
        """Each row's F and CR."""
        return 2 * population

    @classmethod
    def kernels(cls, problem: ProblemSpec, settings: Any) -> list[Any]:
        return [*super().kernels(problem, settings), _evolve]

    def _run_generation(self, population: Population, stream: Words) -> None:
        rows, controls = population.rows, population.memory.reshape(-1, 2)
        trials, tried = np.empty_like(rows), np.empty_like(controls)
        make_trials(stream, rows, controls, self._evaluator.box, trials, tried)
        self._evaluator.fill_values(trials)
        keep_better(rows, controls, trials, tried, population.n_var)
        population.rerank()

    def _run_kernel(
        self, population: Population, generations: int, stream: Words, objective: CompiledObjective
    ) -> None:
        rows, controls = population.rows, population.memory.reshape(-1, 2)
        _evolve(stream, rows, controls, generations, self._evaluator.box, *objective)
        population.rerank()


@kernel
def _evolve(
    stream: Words,
    rows: Matrix,
    controls: Matrix,
    generations: int,
    box: Matrix,
    objective: int,
    parameters: Floats,
) -> None:
    trials, tried = np.empty((len(rows), rows.shape[1])), np.empty((len(rows), 2))
    for _ in range(generations):
        make_trials(stream, rows, controls, box, trials, tried)
        call_objective(objective, trials, box.shape[1], parameters)
        keep_better(rows, controls, trials, tried, box.shape[1])


@kernel
def make_trials(
    stream: Words, rows: Matrix, controls: Matrix, box: Matrix, trials: Matrix, tried: Matrix
) -> None:
    """Give each row a trial, and put the F and CR that made it into `tried`.

    A stretch of genes becomes a + F (b − c) of three other rows; it goes on with chance CR. This
    exponential crossover is pagmo's default, and keeps more trajectories alive than the binomial.
    """
    size, n_var = len(rows), box.shape[1]
    for i in range(size):
        f, cr = (controls[i, 0], controls[i, 1]) if controls[i, 0] > 0.0 else (FIRST_F, FIRST_CR)
        if unit_of(next_word(stream)) < RENEWAL:
            f = LEAST_F + (1.0 - LEAST_F) * unit_of(next_word(stream))
        if unit_of(next_word(stream)) < RENEWAL:
            cr = unit_of(next_word(stream))
        tried[i, 0], tried[i, 1] = f, cr
        a = b = c = i
        while a == i:
            a = next_below(stream, size)
        while b == i or b == a:  # noqa: SIM109
            b = next_below(stream, size)
        while c == i or c == a or c == b:  # noqa: SIM109
            c = next_below(stream, size)
        copy_row(rows, i, trials, i)
        j = next_below(stream, n_var)
        for _ in range(n_var):
            trials[i, j] = _mended(stream, rows[a, j], f * (rows[b, j] - rows[c, j]), box, j)
            j = j + 1 if j + 1 < n_var else 0
            if unit_of(next_word(stream)) >= cr:
                break


@scalar
def _mended(stream: Words, base: float, step: float, box: Floats, j: int) -> float:
    """Return base + step. Out of bounds it is drawn afresh, as is a category that moves."""
    lower, upper, kind = box[0, j], box[1, j], box[2, j]
    value = float(np.rint(base + step)) if kind == INTEGER else base + step
    if lower <= value <= upper and (kind != CATEGORICAL or step == 0.0):
        return value
    offset = unit_of(next_word(stream)) * (upper - lower + (kind != 0.0))
    return float(min(lower + (np.floor(offset) if kind != 0.0 else offset), upper))


@kernel
def keep_better(rows: Matrix, controls: Matrix, trials: Matrix, tried: Matrix, n_var: int) -> None:
    """A trial replaces its row unless it is worse: first by violation, then by objective."""
    for i in range(len(rows)):
        old, new = violation_of(rows, i, n_var, 1), violation_of(trials, i, n_var, 1)
        if new < old or (new == old and not trials[i, n_var] > rows[i, n_var]):
            copy_row(trials, i, rows, i)
            copy_row(tried, i, controls, i)
