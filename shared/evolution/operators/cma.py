"""The normal distribution of CMA-ES (Hansen and Ostermeier 2001): drawing from it, and moving it.

It lies in an endless space that is folded into the bounds, with rounded creases. So every sample
is in bounds, and an optimum on a bound is as smooth as any other.
"""

import math

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evolution.operators.genes import add_multiple
from skerry.shared.evolution.streams import fill_normal
from skerry.shared.kernels.intrinsics import LANES, multiply_add
from skerry.shared.kernels.jit import kernel, loop, scalar, step
from skerry.shared.kernels.lanes import larger, load, store

#: The rows of its `memory`, each as long as a point. From COVARIANCE on is the matrix.
SIGMA, MEAN, SIGMA_PATH, MEAN_PATH, COVARIANCE = range(5)

#: The distribution has collapsed when its widest axis is narrower than this share of a range.
NARROWEST = 1e-12
WIDEST = 1.0
#: The share of a fold that is rounded, at each end.
CREASE = 0.1


@kernel
def centre(memory: Matrix, point: Floats, box: Matrix, first_step: float) -> None:
    """Begin again, with a round distribution about a point."""
    n_var = box.shape[1]
    for j in range(n_var):
        for k in range(len(memory)):
            memory[k, j] = k == COVARIANCE + j
        extent = box[1, j] - box[0, j]
        share = (point[j] - box[0, j]) / extent if extent > 0.0 else 0.0
        memory[MEAN, j] = _unfolded(share)
    memory[SIGMA, 0] = first_step * (1.0 - CREASE)


@loop
def factorise(memory: Floats, factor: Floats) -> bool:
    """Fill in Lᵀ, where C = LLᵀ. Return False if the distribution has collapsed."""
    return bool(NARROWEST < memory[SIGMA, 0] * _cholesky(memory[COVARIANCE:], factor) <= 2 * WIDEST)


@step
def draw(
    stream: Words, memory: Floats, factor: Floats, box: Floats, held: int, children: Floats
) -> Floats:
    """Fill the variables of `children`. Return z ~ N(0, I) and Lz, by gene."""
    size, n_var = len(children), box.shape[1]
    draws = np.empty((2, n_var, size))
    for j in range(n_var):
        normal, shaped = draws[0, j], draws[1, j]
        fill_normal(stream, normal, shaped)
        for i in range(0, 0 if j == held else size, LANES):
            sums = load(shaped, i, size - i)
            for k in range(j + 1):
                sums = sums + factor[k, j] * load(draws, k * size + i, size - i)
            store(shaped, i, size - i, sums)
        lower, upper, mean, sigma = box[0, j], box[1, j], memory[MEAN, j], memory[SIGMA, 0]
        for i in range(size):
            share = _folded(mean + sigma * shaped[i])
            value = lower + share * (upper - lower)
            value = float(np.rint(value)) if box[2, j] != 0.0 else value
            children[i, j] = min(value if value > lower else lower, upper)
    return draws


@step
def update(
    memory: Floats, draws: Floats, order: Ints, held: int, active: float, fuse_move: bool
) -> None:
    """Move towards the better half of the draws, at the rates of Hansen's tutorial (2016).

    `fuse_move` changes only the rounding. `--preset paper` has its digits with it for a compiled
    objective, and without it for one in Python.
    """
    n_var, parents = memory.shape[1], len(order) // 2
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
        sigma_path[j] = _faded(sigma_path[j], sigma_rate, math.sqrt(mass) * normal, fuse_move)
        mean_path[j] = _faded(mean_path[j], path_rate, math.sqrt(mass) * shaped, fuse_move)
        length += sigma_path[j] * sigma_path[j]

    if active > 0.0:
        room = min(1.0 + rank_one / rank_mu, (1.0 - rank_one - rank_mu) / (n_var * rank_mu))
        _shun_worst(memory, draws, order, weights, active * room * rank_mu / total)

    widest = 0.0
    for j in range(n_var):  # the lower triangle is all that is kept
        row = memory[COVARIANCE + j]
        for k in range(j + 1):
            row[k] += rank_one * (mean_path[j] * mean_path[k] - row[k]) - rank_mu * row[k]
        for i in range(parents):
            add_multiple(row[: j + 1], rank_mu * weights[i] / total * chosen[i, j], chosen[i])
        widest = max(widest, 0.0 if j == held else row[j])
    if held >= 0:  # it takes no steps, so its variance would fade away
        memory[COVARIANCE + held, held] = 0.5 * widest

    usual = math.sqrt(n_var) * (1.0 - 1.0 / (4.0 * n_var) + 1.0 / (21.0 * n_var * n_var))
    damping = 1.0 + sigma_rate + 2.0 * max(0.0, math.sqrt((mass - 1.0) / (n_var + 1.0)) - 1.0)
    growth = math.exp(min(1.0, sigma_rate / damping * (math.sqrt(length) / usual - 1.0)))
    memory[SIGMA, 0] = min(memory[SIGMA, 0] * growth, WIDEST / math.sqrt(widest))


@step
def _shun_worst(memory: Floats, draws: Floats, order: Ints, weights: Floats, rate: float) -> None:
    """Take variance from the directions of the worst draws (Jastrebski and Arnold 2006)."""
    n_var, steps = memory.shape[1], np.empty(memory.shape[1])
    for i in range(len(weights)):
        worst, squares = order[len(order) - 1 - i], 1e-300
        for j in range(n_var):
            steps[j] = draws[1, j, worst]
            squares += draws[0, j, worst] * draws[0, j, worst]
        weight = rate * weights[i]
        for j in range(n_var):
            row, share = memory[COVARIANCE + j], weight * n_var / squares * steps[j]
            for k in range(j + 1):
                row[k] += weight * row[k] - share * steps[k]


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
def _faded(path: float, rate: float, move: float, fuse_move: bool) -> float:
    """Add a move to an evolution path, in such a way that random moves keep its variance."""
    kept, added = 1.0 - rate, math.sqrt(rate * (2.0 - rate))
    if fuse_move:
        return multiply_add(added, move, kept * path)
    return multiply_add(kept, path, added * move)


@loop
def _cholesky(covariance: Floats, factor: Floats) -> float:
    """Fill in the upper triangle of Lᵀ, and return the largest standard deviation of a gene.

    That is NaN if the matrix is not positive definite.
    """
    n_var, widest = len(factor), 0.0
    for k in range(n_var):
        for j in range(k, n_var):
            factor[k, j] = covariance[j, k]
        for j in range(k, n_var, LANES):
            rest = load(factor, k * n_var + j, n_var - j)
            for earlier in range(k):
                rest = rest - load(factor, earlier * n_var + j, n_var - j) * factor[earlier, k]
            store(factor, k * n_var + j, n_var - j, rest)
        root = math.sqrt(factor[k, k])
        if not root > 0.0:
            return math.nan
        for j in range(k, n_var, LANES):
            store(factor, k * n_var + j, n_var - j, load(factor, k * n_var + j, n_var - j) / root)
        factor[k, k], widest = root, larger(covariance[k, k], widest)
    return math.sqrt(widest)
