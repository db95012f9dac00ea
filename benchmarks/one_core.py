"""One island on one core with the paper's settings, beside pygmo's NSGA-II."""

from functools import partial

import pygmo
from common import PAPER_PROBLEMS, geometric_mean, table, timed

import skerry

GENERATIONS = 500
REPEATS = 3


def pygmo_problem(name: str) -> object:
    ours, number = skerry.get_problem(name), int(name[-1])
    if name.startswith("zdt"):
        return pygmo.zdt(number, ours.n_var)
    return pygmo.dtlz(number, ours.n_var, ours.n_obj)


def run_pygmo(name: str, size: int, generations: int, seed: int) -> None:
    algorithm = pygmo.nsga2(generations, cr=0.9, eta_c=10, m=0.01, eta_m=10, seed=seed)
    pygmo.algorithm(algorithm).evolve(pygmo.population(pygmo_problem(name), size, seed=seed))


def run_skerry(name: str, size: int, generations: int, seed: int) -> None:
    skerry.minimize(
        name, preset="paper", islands=1, population=size, generations=generations, seed=seed
    )


def microseconds(name: str, size: int, generations: int = GENERATIONS) -> tuple[float, float]:
    """Return the time of a generation, ours and pygmo's: whole calls, in turn, the best of each."""
    times = [
        [timed(partial(run, name, size, generations, seed)) for run in (run_skerry, run_pygmo)]
        for seed in range(REPEATS)
    ]
    ours, theirs = (1e6 * min(column) / generations for column in zip(*times, strict=True))
    return ours, theirs


def main() -> None:
    run_skerry("zdt1", 16, 1, 0)
    sizes, ratios = (16, 64, 128), []

    def cell(name: str, size: int) -> str:
        ours, theirs = microseconds(name, size)
        ratios.append(theirs / ours)
        return f"{theirs / ours:.1f}× ({ours:.0f} µs)"

    rows = ([name, *(cell(name, size) for size in sizes)] for name in PAPER_PROBLEMS)
    table(["Problem", *(f"{size} individuals" for size in sizes)], rows)
    print(f"Geometric mean {geometric_mean(ratios):.1f}×, least {min(ratios):.1f}×")
