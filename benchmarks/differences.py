"""Why the study needs fewer generations than the paper: the age of the lists, or a fault?"""

import multiprocessing
import random
from collections import defaultdict
from statistics import mean, stdev
from unittest.mock import patch

import numpy as np
import pygmo
from common import table
from peers import pygmo_nsga2, pygmo_problem
from published import published

import skerry
from skerry.shared.basics.arrays import Floats
from skerry.shared.evolution.topologies.barabasi_albert import BarabasiAlbert
from skerry.shared.evolution.topologies.graph import Graph
from skerry.study.design import Goal, make_cells
from skerry.study.repetition import run_trial
from skerry.worker.rules.cache import ListCache

CELLS = [
    ("zdt4", 32, 8),  # where our generations are furthest below the paper's
    *(("zdt4", 16, 32), ("zdt4", 16, 64), ("zdt4", 32, 128)),  # and our gains furthest above
    *(("zdt6", 16, 64), ("zdt1", 16, 64)),
]
SEEDS = range(25)


def ours(goal: Goal, seed: int) -> int:
    return run_trial(goal, seed, skerry.get_problem(goal.spec.problem.name).evaluator).generations


def ours_with_late_lists(goal: Goal, seed: int) -> int:
    """Show each list one round late, as if every island had a core and all ran at once."""
    put, kept_back = ListCache.put_own, defaultdict(list)

    def put_late(cache: ListCache, island: int, generation: int, rows: Floats) -> None:
        kept_back[island].append((generation, rows))
        if len(kept_back[island]) > 1:
            put(cache, island, *kept_back[island].pop(0))

    with patch.object(ListCache, "put_own", put_late):
        return ours(goal, seed)


def from_pygmo(goal: Goal, seed: int) -> int:
    """The paper's Algorithm 1 from pygmo's problem, NSGA-II and sorting, with islands in turn."""
    name, count, settings = goal.spec.problem.name, goal.spec.islands, goal.spec.settings
    problem, size, draw = pygmo_problem(name), settings.population, random.Random(seed)
    topology, lists = Graph(count, BarabasiAlbert().edges(count, seed)), {}
    islands = [pygmo.population(problem, size, seed=draw.getrandbits(31)) for _ in range(count)]
    algorithm = pygmo.algorithm(pygmo_nsga2(settings.migration_interval, seed))
    for epoch in range(1, 10_000):
        for index, island in enumerate(islands):
            if migrants := lists.get(draw.choice(topology.neighbours(index))):
                x, f = map(np.vstack, zip((island.get_x(), island.get_f()), migrants, strict=True))
                for place, best in enumerate(pygmo.select_best_N_mo(f, size)):
                    island.set_xf(place, x[best], f[best])
            island = islands[index] = algorithm.evolve(island)
            best = pygmo.select_best_N_mo(island.get_f(), settings.n_migrants)
            lists[index] = island.get_x()[best], island.get_f()[best]
            if problem.p_distance(island) < settings.target:
                return epoch * settings.migration_interval
    raise AssertionError("no island converged")


def main() -> None:
    generations, gains = published("generations"), published("speedup")

    def row(name: str, islands: int, size: int) -> list[str]:
        problem, key = skerry.get_problem(name), (name, islands, size)
        linked, alone = make_cells(
            problem, [key[1:]], ["crowding", "unconnected"], {"preset": "paper"}
        )
        cells = [f"{name}, {islands} × {size}"]
        unconnected = mean(pool.starmap(ours, [(alone.goal, seed) for seed in SEEDS]))
        for way in (ours, from_pygmo, ours_with_late_lists):
            found = pool.starmap(way, [(linked.goal, seed) for seed in SEEDS])
            error, gain = stdev(found) / len(found) ** 0.5, unconnected / mean(found)
            cells.append(f"{mean(found):.0f} ± {error:.0f} ({gain:.1f})")
        return [*cells, f"{generations[key]:.0f}" + (f" ({gains[key]})" if key in gains else "")]

    with multiprocessing.get_context("spawn").Pool() as pool:
        header = [
            "Cell",
            "Ours",
            "From pygmo's parts",
            "Ours, with lists a round late",
            "Published",
        ]
        table(header, (row(*cell) for cell in CELLS))
