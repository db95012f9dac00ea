"""CMA-ES (Hansen and Ostermeier 2001), which follows a narrow valley to its bottom.

An island samples from a normal distribution that it adapts. Its population only keeps the best
points so far. The distribution starts at the best of them, and again whenever it has collapsed.
"""

from typing import Annotated, Any, Self

import numpy as np

from skerry.shared.basics.arrays import Cube, Floats, Matrix, Words
from skerry.shared.basics.errors import unknown_name
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator
from skerry.shared.evolution.algorithms.algorithm import OwnSettings, SingleObjectiveAlgorithm
from skerry.shared.evolution.operators.cma import COVARIANCE, SIGMA, centre, draw, factorise, update
from skerry.shared.evolution.operators.ranking import rank_rows, violation_of
from skerry.shared.evolution.operators.sorting import argsort
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.evolution.population import Population
from skerry.shared.kernels.intrinsics import call_objective
from skerry.shared.kernels.jit import kernel, loop, scalar
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.parsing.inputs import Number, Setting, Text

MAX_VARIABLES = 500  # each generation factors a matrix of them


class CMAESSettings(OwnSettings, frozen=True, kw_only=True):
    step_size: Annotated[
        float, Setting("CMA-ES's first steps, as a share of each range", Number(1e-9, 1))
    ] = 0.2
    hold: Annotated[
        str | None, Setting("A variable that CMA-ES leaves as it is on each island", Text())
    ] = None

    def for_problem(self, problem: ProblemSpec) -> Self:
        if self.hold is not None and self.hold not in problem.variables:
            raise unknown_name("variable to hold:", self.hold, problem.variables[:50])
        return self


class CMAES(SingleObjectiveAlgorithm):
    """For one objective. As many points are sampled in a generation as the population holds."""

    own_settings = CMAESSettings

    @classmethod
    def limitation(cls, problem: ProblemSpec) -> str | None:
        if problem.n_obj == 1 and (problem.categories or problem.n_var > MAX_VARIABLES):
            return f"takes at most {MAX_VARIABLES} variables, and no categories; use jde"
        return super().limitation(problem)

    @classmethod
    def memory(cls, population: int, problem: ProblemSpec) -> int:
        return (COVARIANCE + problem.n_var) * problem.n_var

    @classmethod
    def kernels(cls, problem: ProblemSpec, settings: Any) -> list[Any]:
        return [*super().kernels(problem, settings), _evolve]

    def __init__(self, evaluator: Evaluator, settings: CMAESSettings) -> None:
        super().__init__(evaluator, settings)
        held = -1 if settings.hold is None else evaluator.spec.variables.index(settings.hold)
        self._shape = (evaluator.box, float(settings.step_size), held)

    def first_points(self, start: Floats, population: int) -> Floats:
        """Repeat them: a random row might be better, and take the distribution elsewhere."""
        return np.resize(start, (population, start.shape[1]))

    def _run_generation(self, population: Population, stream: Words) -> None:
        rows, memory = population.rows, population.memory.reshape(-1, population.n_var)
        children = np.empty_like(rows)
        draws = sample(stream, rows, memory, *self._shape, children)
        self._evaluator.fill_values(children)
        adapt(rows, memory, children, draws, self._shape[2], False)
        population.rerank()

    def _run_kernel(
        self, population: Population, generations: int, stream: Words, objective: CompiledObjective
    ) -> None:
        rows, memory = population.rows, population.memory.reshape(-1, population.n_var)
        _evolve(stream, rows, memory, generations, *self._shape, *objective)
        population.rerank()


@kernel
def _evolve(
    stream: Words,
    rows: Matrix,
    memory: Matrix,
    generations: int,
    box: Matrix,
    first_step: float,
    held: int,
    objective: int,
    parameters: Floats,
) -> None:
    children = np.empty((len(rows), rows.shape[1]))
    for _ in range(generations):
        draws = sample(stream, rows, memory, box, first_step, held, children)
        call_objective(objective, children, box.shape[1], parameters)
        adapt(rows, memory, children, draws, held, True)


@kernel
def sample(
    stream: Words,
    rows: Matrix,
    memory: Matrix,
    box: Matrix,
    first_step: float,
    held: int,
    children: Matrix,
) -> Floats:
    """Fill the variables of `children`. Return z ~ N(0, I) and Lz, where C = LLᵀ, by gene."""
    factor = np.empty((box.shape[1], box.shape[1]))
    if not factorise(memory, factor):  # which is so for a new memory, too
        _restart(rows, memory, box, first_step)
        factorise(memory, factor)
    return draw(stream, memory, factor, box, held, children)


@kernel
def adapt(
    rows: Matrix, memory: Matrix, children: Matrix, draws: Cube, held: int, fuse_move: bool
) -> None:
    """Move the distribution towards the better half of the children, and keep the best of them."""
    size, n_var = len(rows), memory.shape[1]
    rank, keys = np.empty(size, np.int64), np.empty(size)
    rank_rows(children, n_var, 1, len(children), rank, keys, np.empty(len(children), np.int64))
    for i in range(size):
        keys[i] = rank[i]
    order, parents = np.empty(size, np.int64), size // 2
    argsort(keys, order)
    _keep(rows, children, order[0], n_var)
    if rank[order[0]] == rank[order[parents]]:  # it is flat here, so there is nothing to learn
        memory[SIGMA, 0] = 0.0
        return
    update(memory, draws, order, held, 0.0, fuse_move)


@loop
def _restart(rows: Floats, memory: Floats, box: Floats, first_step: float) -> None:
    n_var, best = box.shape[1], 0
    for i in range(len(rows)):
        best = i if _is_better(rows, i, rows, best, n_var) else best
    centre(memory, rows[best], box, first_step)


@loop
def _keep(rows: Floats, children: Floats, child: int, n_var: int) -> None:
    """Let a child take the place of the worst row, if it is better."""
    worst = 0
    for i in range(len(rows)):
        worst = i if _is_better(rows, worst, rows, i, n_var) else worst
    if _is_better(children, child, rows, worst, n_var):
        copy_row(children, child, rows, worst)


@scalar
def _is_better(rows: Floats, i: int, others: Floats, j: int, n_var: int) -> bool:
    ours, theirs = violation_of(rows, i, n_var, 1), violation_of(others, j, n_var, 1)
    return ours < theirs or (ours == theirs and rows[i, n_var] < others[j, n_var])
