"""Children of the population, screened by what the model expects of them.

This needs no sound idea of the model's doubt, and is quick for large batches and many objectives.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.search.breeding import breed
from skerry.shared.search.evidence import Evidence
from skerry.shared.search.selection import most_novel, parents_among, ranks

CHILDREN, LEAST_POPULATION = 150, 32  # of a generation on the model


def best_children(evidence: Evidence, count: int, generations: int) -> Floats:
    """Return those that would add most to the front, or else come nearest to being feasible."""
    children, objectives, violation = _evolve(evidence, generations)
    shortlist = np.argsort(ranks(objectives, violation), kind="stable")
    shortlist = shortlist[: max(4 * count, CHILDREN if generations > 1 else CHILDREN // 3)]
    feasible, extent = shortlist[violation[shortlist] == 0], evidence.extent
    if len(feasible):
        known = evidence.known / extent if len(evidence.known) else None
        feasible = feasible[most_novel(objectives[feasible] / extent, count, known)]
    chosen = children[np.concatenate([feasible, shortlist[violation[shortlist] > 0]])[:count]]
    evidence.expect(chosen)
    return np.asarray(chosen)


def _evolve(evidence: Evidence, generations: int) -> list[Floats]:
    """Evolve the population on the model. Return all children, with their predictions.

    A child outside the regions that are preferred has a slight violation.
    """
    space, members, preference, born = evidence.space, evidence.members, evidence.preference, []
    size = max(len(members), LEAST_POPULATION)
    population = [evidence.unit[members], evidence.objectives[members], evidence.violation[members]]
    for _ in range(generations):
        kept, rank = parents_among(population[1], population[2], size, preference)
        children = breed(space, population[0][kept], rank, CHILDREN, evidence.random)
        born.append((children, *evidence.model.expected(space.features(children))))
        population = [
            np.concatenate([a[kept], b]) for a, b in zip(population, born[-1], strict=True)
        ]
    children, objectives, violation = (np.concatenate(part) for part in zip(*born, strict=True))
    if regions := preference and preference.regions(population[1], population[2]):
        violation = violation + regions.straying(objectives)
    return [children, objectives, violation]
