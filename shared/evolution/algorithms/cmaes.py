"""CMA-ES (Hansen and Ostermeier 2001), which follows a narrow valley to its bottom.

An island samples from a normal distribution that it adapts. Its population only keeps the best
points so far. The distribution starts at the best of them, and again whenever it has collapsed.

It searches an endless space that is folded into the bounds, with rounded creases. So every sample
is in bounds, and an optimum on a bound is as smooth as any other.
"""

import math
from typing import Annotated, Self

import numpy as np

from skerry.shared.arrays import Floats, Words
from skerry.shared.errors import unknown_name
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator
from skerry.shared.evolution.algorithms.algorithm import OwnSettings, SingleObjectiveAlgorithm
from skerry.shared.evolution.operators.ranking import rank_rows, violation_of
from skerry.shared.evolution.operators.sorting import argsort
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import next_word, unit_of
from skerry.shared.inputs import Number, Setting, Text
from skerry.shared.kernels.cache import compiling
from skerry.shared.kernels.intrinsics import call_objective
from skerry.shared.kernels.jit import kernel, loop, scalar
from skerry.shared.kernels.vectormath import cos_turns, log2
from skerry.shared.problemspec import ProblemSpec

#: The rows of a population's `memory`, each as long as a point. From COVARIANCE on is the matrix.
SIGMA, MEAN, SIGMA_PATH, MEAN_PATH, COVARIANCE = range(5)

#: The distribution has collapsed when its widest axis is narrower than this share of a range.
NARROWEST = 1e-12
WIDEST = 1.0
#: The share of a fold that is rounded, at each end.
CREASE = 0.1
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
    def memory(cls, population: int, n_var: int) -> int:
        return (COVARIANCE + n_var) * n_var

    def __init__(self, evaluator: Evaluator, settings: CMAESSettings) -> None:
        super().__init__(evaluator, settings)
        held = -1 if settings.hold is None else evaluator.spec.variables.index(settings.hold)
        self._shape = (evaluator.box, float(settings.step_size), held)
        with compiling("CMA-ES"):
            rows = np.zeros((4, evaluator.spec.width))
            _evolve(np.zeros(4, np.uint64), rows, rows, 0, *self._shape, 0, np.zeros(1))

    def first_points(self, start: Floats, population: int) -> Floats:
        """Repeat them: a random row might be better, and take the distribution elsewhere."""
        return np.resize(start, (population, start.shape[1]))

    def _run_generation(self, population: Population, stream: Words) -> None:
        rows, memory = population.rows, population.memory.reshape(-1, population.n_var)
        children = np.empty_like(rows)
        draws = sample(stream, rows, memory, *self._shape, children)
        self._evaluator.fill_values(children)
        adapt(rows, memory, children, draws, self._shape[2])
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
    rows: Floats,
    memory: Floats,
    generations: int,
    box: Floats,
    first_step: float,
    held: int,
    objective: int,
    parameters: Floats,
) -> None:
    children = np.empty((len(rows), rows.shape[1]))
    for _ in range(generations):
        draws = sample(stream, rows, memory, box, first_step, held, children)
        call_objective(objective, children, box.shape[1], parameters)
        adapt(rows, memory, children, draws, held)


@kernel
def sample(
    stream: Words,
    rows: Floats,
    memory: Floats,
    box: Floats,
    first_step: float,
    held: int,
    children: Floats,
) -> Floats:
    """Fill the variables of `children`. Return z ~ N(0, I) and Lz, where C = LLᵀ, by gene."""
    size, n_var = len(rows), box.shape[1]
    factor, draws = np.empty((n_var, n_var)), np.empty((2, n_var, size))
    widest = memory[SIGMA, 0] * _cholesky(memory[COVARIANCE:], factor)
    if not NARROWEST < widest <= 2.0 * WIDEST:  # which is so for a new memory, too
        _restart(rows, memory, box, first_step)
        _cholesky(memory[COVARIANCE:], factor)
    for j in range(n_var):
        normal, shaped = draws[0, j], draws[1, j]
        for i in range(size):
            normal[i], shaped[i] = unit_of(next_word(stream)), unit_of(next_word(stream))
        for i in range(size):  # Box–Muller
            length = math.sqrt(abs(2.0 * math.log(2.0) * log2(normal[i])))
            normal[i], shaped[i] = length * cos_turns(shaped[i]), 0.0
        for k in range(j + 1):
            weight, earlier = 0.0 if j == held else factor[j, k], draws[0, k]
            for i in range(size):
                shaped[i] += weight * earlier[i]
        lower, upper, mean, sigma = box[0, j], box[1, j], memory[MEAN, j], memory[SIGMA, 0]
        for i in range(size):
            share = _folded(mean + sigma * shaped[i])
            value = lower + share * (upper - lower)
            value = float(np.rint(value)) if box[2, j] != 0.0 else value
            children[i, j] = min(value if value > lower else lower, upper)
    return draws


@kernel
def adapt(rows: Floats, memory: Floats, children: Floats, draws: Floats, held: int) -> None:
    """Move the distribution towards the better half of the children, and keep the best of them.

    The rates are the defaults of Hansen's tutorial (2016).
    """
    size, n_var = len(rows), memory.shape[1]
    rank, keys = np.empty(size, np.int64), np.empty(size)
    n_obj = int(np.int64(1))  # a literal would compile `rank_rows` twice
    rank_rows(children, n_var, n_obj, len(children), rank, keys)
    for i in range(size):
        keys[i] = rank[i]
    order, parents = np.empty(size, np.int64), size // 2
    argsort(keys, order)
    _keep(rows, children, order[0], n_var)
    if rank[order[0]] == rank[order[parents]]:  # it is flat here, so there is nothing to learn
        memory[SIGMA, 0] = 0.0
        return

    weights, total, squares = np.empty(parents), 0.0, 0.0
    for i in range(parents):
        weights[i] = math.log(parents + 0.5) - math.log(i + 1.0)
        total, squares = total + weights[i], squares + weights[i] * weights[i]
    mass = total * total / squares  # μ_eff
    sigma_rate = (mass + 2.0) / (n_var + mass + 5.0)
    path_rate = (4.0 + mass / n_var) / (n_var + 4.0 + 2.0 * mass / n_var)
    rank_one = 2.0 / ((n_var + 1.3) * (n_var + 1.3) + mass)
    rank_mu = 2.0 * (mass - 2.0 + 1.0 / mass) / ((n_var + 2.0) * (n_var + 2.0) + mass)
    rank_mu = min(1.0 - rank_one, rank_mu)

    chosen, length = np.empty((parents, n_var)), 0.0
    sigma_path, mean_path = memory[SIGMA_PATH], memory[MEAN_PATH]
    for j in range(n_var):
        normal = shaped = 0.0
        for i in range(parents):
            chosen[i, j] = draws[1, j, order[i]]
            normal += weights[i] / total * draws[0, j, order[i]]
            shaped += weights[i] / total * chosen[i, j]
        memory[MEAN, j] += memory[SIGMA, 0] * shaped
        sigma_path[j] = _faded(sigma_path[j], sigma_rate, math.sqrt(mass) * normal)
        mean_path[j] = _faded(mean_path[j], path_rate, math.sqrt(mass) * shaped)
        length += sigma_path[j] * sigma_path[j]

    widest = 0.0
    for j in range(n_var):  # the lower triangle is all that is kept
        row = memory[COVARIANCE + j]
        for k in range(j + 1):
            row[k] += rank_one * (mean_path[j] * mean_path[k] - row[k]) - rank_mu * row[k]
        for i in range(parents):
            weight, other = rank_mu * weights[i] / total * chosen[i, j], chosen[i]
            for k in range(j + 1):
                row[k] += weight * other[k]
        widest = max(widest, 0.0 if j == held else row[j])
    if held >= 0:  # it takes no steps, so its variance would fade away
        memory[COVARIANCE + held, held] = 0.5 * widest

    usual = math.sqrt(n_var) * (1.0 - 1.0 / (4.0 * n_var) + 1.0 / (21.0 * n_var * n_var))
    damping = 1.0 + sigma_rate + 2.0 * max(0.0, math.sqrt((mass - 1.0) / (n_var + 1.0)) - 1.0)
    growth = math.exp(min(1.0, sigma_rate / damping * (math.sqrt(length) / usual - 1.0)))
    memory[SIGMA, 0] = min(memory[SIGMA, 0] * growth, WIDEST / math.sqrt(widest))


@scalar
def _folded(y: float) -> float:
    """Map any number to a share of a range: 0, 2, … to 0, and 1, 3, … to 1, linearly between."""
    from_middle = abs(y - 2.0 * float(np.rint(0.5 * y))) - 0.5
    edge = 0.5 - abs(from_middle)
    inside = (edge * edge / (2.0 * CREASE) if edge < CREASE else edge - 0.5 * CREASE) / (1 - CREASE)
    return inside if from_middle < 0.0 else 1.0 - inside


@scalar
def _unfolded(share: float) -> float:
    inside = min(share, 1.0 - share) * (1.0 - CREASE)
    edge = math.sqrt(2.0 * CREASE * inside) if inside < 0.5 * CREASE else inside + 0.5 * CREASE
    return edge if share < 0.5 else 1.0 - edge


@scalar
def _faded(path: float, rate: float, move: float) -> float:
    """Add a move to an evolution path, in such a way that random moves keep its variance."""
    return (1.0 - rate) * path + math.sqrt(rate * (2.0 - rate)) * move


@loop
def _cholesky(covariance: Floats, factor: Floats) -> float:
    """Fill in the lower triangle of L, and return the largest standard deviation of a gene.

    That is NaN if the matrix is not positive definite.
    """
    widest = 0.0
    for j in range(len(factor)):
        for k in range(j + 1):
            rest = covariance[j, k]
            for earlier in range(k):
                rest -= factor[j, earlier] * factor[k, earlier]
            factor[j, k] = math.sqrt(rest) if k == j else rest / factor[k, k]
        if not factor[j, j] > 0.0:
            return math.nan
        widest = max(widest, covariance[j, j])
    return math.sqrt(widest)


@loop
def _restart(rows: Floats, memory: Floats, box: Floats, first_step: float) -> None:
    n_var, best = box.shape[1], int(np.int64(0))
    for i in range(len(rows)):
        best = i if _is_better(rows, i, rows, best, n_var) else best
    for j in range(n_var):
        for k in range(len(memory)):
            memory[k, j] = k == COVARIANCE + j
        extent = box[1, j] - box[0, j]
        share = (rows[best, j] - box[0, j]) / extent if extent > 0.0 else 0.0
        memory[MEAN, j] = _unfolded(share)
    memory[SIGMA, 0] = first_step * (1.0 - CREASE)


@loop
def _keep(rows: Floats, children: Floats, child: int, n_var: int) -> None:
    """Let a child take the place of the worst row, if it is better."""
    worst = int(np.int64(0))
    for i in range(len(rows)):
        worst = i if _is_better(rows, worst, rows, i, n_var) else worst
    if _is_better(children, child, rows, worst, n_var):
        copy_row(children, child, rows, worst)


@scalar
def _is_better(rows: Floats, i: int, others: Floats, j: int, n_var: int) -> bool:
    ours, theirs = violation_of(rows, i, n_var, 1), violation_of(others, j, n_var, 1)
    return ours < theirs or (ours == theirs and rows[i, n_var] < others[j, n_var])
