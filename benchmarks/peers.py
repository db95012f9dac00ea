"""The same work in Skerry, pygmo and pymoo, with the paper's settings."""

import time

import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import skerry
from skerry.shared.evolution.topologies.barabasi_albert import BarabasiAlbert


def run_skerry(
    problem: object, size: int, generations: int, seed: int, preset: str = "paper"
) -> None:
    sizes = {"islands": 1, "population": size, "generations": generations}
    skerry.minimize(problem, algorithm="nsga2", preset=preset, seed=seed, progress=False, **sizes)


def run_pygmo(name: str, size: int, generations: int, seed: int) -> None:
    population = pygmo.population(pygmo_problem(name), size, seed=seed)
    pygmo.algorithm(pygmo_nsga2(generations, seed)).evolve(population)


def run_pymoo(name: str, size: int, generations: int, seed: int) -> None:
    operators = {"crossover": SBX(prob=0.9, eta=10), "mutation": PM(prob=1, prob_var=0.01, eta=10)}
    algorithm = NSGA2(size, eliminate_duplicates=False, **operators)
    minimize(get_problem(name), algorithm, ("n_gen", generations), seed=seed)


def pygmo_archipelago_speed(name: str, islands: int, size: int, seconds: float) -> float:
    """Return evaluations per second, with our topology, m_f, m_r and choice of migrants."""
    graph, migrants = pygmo.free_form(), round(0.2 * size)
    for _ in range(islands):
        graph.add_vertex()
    for a, b in BarabasiAlbert().edges(islands, 1):
        graph.add_edge(a, b, 1.0)
        graph.add_edge(b, a, 1.0)
    archipelago = pygmo.archipelago(
        islands,
        algo=pygmo_nsga2(5, 1),
        prob=pygmo_problem(name),
        pop_size=size,
        udi=pygmo.thread_island(),
        r_pol=pygmo.fair_replace(migrants),
        s_pol=pygmo.select_best(migrants),
        seed=1,
    )
    archipelago.set_topology(graph)
    archipelago.set_migration_type(pygmo.migration_type.p2p)
    began = time.perf_counter()
    while time.perf_counter() - began < seconds:
        archipelago.evolve(40)
        archipelago.wait_check()
    elapsed = time.perf_counter() - began
    assert archipelago.get_migration_log()
    return sum(island.get_population().problem.get_fevals() for island in archipelago) / elapsed


def pygmo_nsga2(generations: int, seed: int) -> object:
    return pygmo.nsga2(generations, cr=0.9, eta_c=10, m=0.01, eta_m=10, seed=seed)


def pygmo_problem(name: str) -> object:
    ours, number = skerry.get_problem(name), int(name[-1])
    if name.startswith("zdt"):
        return pygmo.zdt(number, ours.n_var)
    return pygmo.dtlz(number, ours.n_var, ours.n_obj)
