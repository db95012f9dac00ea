"""Children of permutations: by order crossover (Davis 1985), and a reversal, a move or a swap."""

import numpy as np

from skerry.shared.basics.arrays import Floats

CROSSOVER_SHARE, MUTATION_SHARE = 0.4, 0.3  # a child that is not crossed always mutates
#: Reversing a stretch suits routes, moving one item suits schedules, and swapping two assignments.
REVERSAL_SHARE, MOVE_SHARE = 0.45, 0.35


def breed_permutations(first: Floats, second: Floats, random: np.random.Generator) -> Floats:
    """Return a child for each pair of rows. Any different numbers serve as the items."""
    children, size = first.copy(), first.shape[1]
    for child, mate, (cross, mutate, kind) in zip(
        children, second, random.random((len(first), 3)), strict=True
    ):
        parent = child.copy()
        if cross < CROSSOVER_SHARE:  # a stretch stays, and the rest takes the mate's order
            a, b = np.sort(random.choice(size + 1, 2, replace=False))
            rest = mate[~np.isin(mate, child[a:b])]
            child[:a], child[b:] = rest[:a], rest[a:]
        if mutate < MUTATION_SHARE or (child == parent).all() or (child == mate).all():
            a, b = random.choice(size, 2, replace=False)
            stretch = child[min(a, b) : max(a, b) + 1]
            if kind < REVERSAL_SHARE:
                stretch[:] = stretch[::-1].copy()
            elif kind < REVERSAL_SHARE + MOVE_SHARE:
                stretch[:] = np.roll(stretch, 1 if a > b else -1)
            else:
                child[[a, b]] = child[[b, a]]
    return children
