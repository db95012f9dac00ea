"""Children of a population, in the unit cube: by crossover and mutation, or a differential step."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.evolution.operators.permutations import breed_permutations
from skerry.shared.layout.space import Space

CROSSOVER_ETA = MUTATION_ETA = 20.0
#: The share of children that take a differential step, and the least size of one, as a power of 2.
DIFFERENTIAL_SHARE, SMALLEST_STEP = 0.3, -3.0
#: The shares of mutations that put a gene on a bound, and that draw it afresh.
BOUND_SHARE, FRESH_SHARE = 0.03, 0.2
#: Half of the differential steps go to or from the nearest of so many parents.
RIVALS = 6


def breed(
    space: Space, parents: Floats, rank: Ints, count: int, random: np.random.Generator
) -> Floats:
    """Return children, none of which is meant to be a copy of its first parent."""
    first, second = (parents[_tournament(rank, count, random)] for _ in range(2))
    children = _crossed(space, first, second, random)
    steps = random.random(count) < DIFFERENTIAL_SHARE
    children[steps] = _stepped(space, first[steps], parents, random)
    mutates = random.random(children.shape) < min(0.5, 1 / space.n_var)
    mutates[steps] &= space.is_whole
    is_copy = ((children == first) & ~mutates).all(axis=1)
    mutates[is_copy, random.integers(space.n_var, size=is_copy.sum())] = True
    rows, genes = np.nonzero(mutates)
    children[rows, genes] = _mutated(space, children[rows, genes], genes, random)
    for group in space.permutations:
        children[:, group] = breed_permutations(first[:, group], second[:, group], random)
    return space.snapped(children)


def _tournament(rank: Ints, count: int, random: np.random.Generator) -> Ints:
    a, b = random.integers(len(rank), size=(2, count))
    return np.asarray(np.where(rank[b] < rank[a], b, a))


def _crossed(space: Space, first: Floats, second: Floats, random: np.random.Generator) -> Floats:
    """SBX (Deb and Agrawal 1995) of half the genes. A category is taken from either parent."""
    draw, side, crosses = random.random((3, *first.shape))
    spread = np.where(draw < 0.5, 2 * draw, 0.5 / (1 - draw)) ** (1 / (CROSSOVER_ETA + 1))
    spread[:, space.is_category] = 1.0
    offset = np.where(side < 0.5, spread, -spread) * (first - second) / 2
    return np.where(crosses < 0.5, (first + second) / 2 + offset, first)


def _stepped(space: Space, bases: Floats, parents: Floats, random: np.random.Generator) -> Floats:
    """Move all genes by a share of the difference of two parents (Storn and Price 1997).

    One between neighbours follows a front whose variables are linked.
    """
    count, rivals = len(bases), parents[random.integers(len(parents), size=(len(bases), RIVALS))]
    apart = ((rivals - bases[:, None]) ** 2).sum(axis=2)
    nearest = rivals[np.arange(count), np.where(apart > 0, apart, np.inf).argmin(axis=1)]
    size, sign, kind = random.random((3, count, 1))
    local = (nearest - bases) * 4.0**-size * np.where(sign < 0.5, -1, 1)
    wide = (rivals[:, 0] - rivals[:, 1]) * 2.0 ** (SMALLEST_STEP * size)
    return np.asarray(bases + np.where(kind < 0.5, local, wide) * ~space.is_category)


def _mutated(space: Space, values: Floats, genes: Ints, random: np.random.Generator) -> Floats:
    """Polynomial mutation (Deb and Goyal 1996), and now and then a bound or any value at all."""
    draw, kind, anywhere = random.random((3, len(values)))
    direction = np.where(anywhere < 0.5, -1.0, 1.0)
    step = 1 - draw ** (1 / (MUTATION_ETA + 1))
    least = np.where(space.is_whole, 1 / np.maximum(space.extent, 1), 0.0)[genes]
    moved = values + direction * np.maximum(step, least)
    moved = np.where(kind < BOUND_SHARE, np.rint(anywhere), moved)
    is_fresh = (kind > 1 - FRESH_SHARE) | space.is_category[genes]
    return np.asarray(np.where(is_fresh, anywhere, moved))
