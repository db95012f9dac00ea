"""The most promising points of the whole space. With few evaluations, this is the best way."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.search.breeding import breed
from skerry.shared.search.evidence import Evidence
from skerry.shared.search.promise import Promise

#: The candidates begin as so many from anywhere, and so many children of the population.
DRAWN, BRED = 96, 96
#: Then, so many times, the best few have so many children.
ROUNDS, LEADERS, CHILDREN = 5, 8, 64
#: The least and the greatest size of a step, as powers of 10.
STEPS = -2.3, -0.3
#: The shares of children that take variables from the population, go to a bound, and are bred.
CROSSED_SHARE, BOUND_SHARE, BRED_SHARE = 0.15, 0.1, 0.3


def seek(promise: Promise) -> Floats:
    evidence = promise.evidence
    space, random, parents = evidence.space, evidence.random, evidence.unit[evidence.members]
    children = breed(space, parents, np.zeros(len(parents), int), BRED, random)
    drawn = random.random((DRAWN, space.n_var))  # and a parent may have had only a coarse solve
    children = np.vstack([space.snapped(np.vstack([drawn, parents])), children])
    pool, scores = children[:0], np.empty(0)
    for _ in range(ROUNDS):
        pool = np.vstack([pool, children])
        new = np.where(promise.is_new(children), promise.scores(children), -np.inf)
        scores = np.append(scores, new)
        children = _near(evidence, pool[np.argsort(-scores)[:LEADERS]], parents)
    return np.vstack([pool[np.argsort(-scores)[:DRAWN]], children])


def _near(evidence: Evidence, leaders: Floats, parents: Floats) -> Floats:
    """Change some variables of the leaders, mostly of the first ones."""
    space, random = evidence.space, evidence.random
    shape = CHILDREN, space.n_var
    bases = leaders[(len(leaders) * random.random(CHILDREN) ** 2).astype(int)]
    share, kind = random.random((2, CHILDREN, 1))
    steps = 10 ** random.uniform(*STEPS, (CHILDREN, 1)) * random.standard_normal(shape)
    others = parents[random.integers(len(parents), size=CHILDREN)]
    moved = np.where(kind < CROSSED_SHARE, others, bases + steps)
    moved = np.where(kind > 1 - BOUND_SHARE, np.rint(moved), moved)
    draws = random.random(shape)
    moves = draws <= np.maximum(share**2, draws.min(axis=1, keepdims=True))  # one at least
    children = np.where(moves, moved, bases)
    if space.is_whole.any():
        is_bred = random.random(CHILDREN) < (1 if space.permutations else BRED_SHARE)
        children[is_bred] = breed(space, leaders, np.arange(len(leaders)), is_bred.sum(), random)
    return space.snapped(children)
