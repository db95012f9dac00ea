"""Simulated time to a fixed quality, by the number of cores, beside pymoo's NSGA-II.

The quality is pymoo's median IGD+ after 1,920 evaluations. An evaluation takes a log-normal time
with a mean of 1 and a spread of 0.5. A core leaves after 20 on average, which loses its point, and
another comes in its place after 1. pymoo waits for each generation, and on each problem has the
best of four population sizes. Medians over 5 seeds; the table has their geometric means.
"""

import heapq
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from statistics import median

import moocore
import numpy as np
from cases import KEPT, REPORTED, SEEDS, distance, kept, problem_of, values_of
from common import geometric_mean, table
from matplotlib.figure import Figure
from points_quality import measured
from rivals import pymoo_generations

import skerry

CORES, POPULATIONS = (4, 16, 64, 256, 1024), (16, 64, 256, 1024)
SPREAD, STAY, ABSENCE = 0.5, 20.0, 1.0
#: A search gives up after so many evaluations and so many rounds, whichever is later. One of
#: Skerry's that does is counted at that time.
MOST_EVALUATIONS, MOST_ROUNDS = 8000, 60


def until_done(random: np.random.Generator) -> float:
    """Return the time from handing out a point to its value, with any losses on the way."""
    lost = 0.0
    while True:
        seconds, stay = random.lognormal(-(SPREAD**2) / 2, SPREAD), random.exponential(STAY)
        if seconds <= stay:
            return lost + seconds
        lost += stay + ABSENCE


class Goal:
    def __init__(self, name: str) -> None:
        self._name, problem = name, problem_of(name)
        self._quality = median(measured("pymoo", 64, 1920, name, seed) for seed in SEEDS)
        self._n_obj, self._best = problem.n_obj, np.empty((0, problem.n_obj))

    def is_met_with(self, values: np.ndarray) -> bool:
        is_feasible = np.isfinite(values).all(axis=1) & (values[:, self._n_obj :] <= 0).all(axis=1)
        if is_feasible.any():
            rivals = np.vstack([self._best, values[is_feasible, : self._n_obj]])
            self._best = moocore.filter_dominated(rivals)
        return len(self._best) > 0 and distance(self._name, self._best) <= self._quality


def skerry_time(name: str, cores: int, seed: int) -> float:
    problem, goal, random = problem_of(name), Goal(name), np.random.default_rng(seed)
    search, order, news = skerry.Search(problem, seed=seed), count(), []
    out = sorted((until_done(random), next(order), point) for point in search.ask(cores))
    for _ in range(max(MOST_EVALUATIONS, MOST_ROUNDS * cores)):
        now, _, point = heapq.heappop(out)
        news.append(values_of(problem, point)[0])
        search.tell(point, *np.split(news[-1], [problem.n_obj]))
        if len(news) >= max(4, cores // 8):
            if goal.is_met_with(np.array(news)):
                return now
            news.clear()
        heapq.heappush(out, (now + until_done(random), next(order), search.ask()[0]))
    return now


def generations_needed(name: str, population: int, seed: int) -> float:
    def find() -> np.ndarray:
        goal, most = Goal(name), max(MOST_EVALUATIONS // population, MOST_ROUNDS)
        generations: Iterator[np.ndarray] = pymoo_generations(problem_of(name), population, seed)
        for number in range(1, most + 1):
            if goal.is_met_with(next(generations)):
                return np.array(number)
        return np.array(math.inf)

    return float(kept(f"pymoo's generations {population} {name} {seed}", find))


def pymoo_time(name: str, cores: int, population: int, seed: int) -> float:
    generations, random = generations_needed(name, population, seed), np.random.default_rng(seed)
    if math.isinf(generations):
        return math.inf
    now = 0.0
    for _ in range(int(generations)):
        free_at = [now] * cores
        for _ in range(population):
            heapq.heapreplace(free_at, free_at[0] + until_done(random))
        now = max(free_at)
    return now


def times_of(name: str) -> list[list[float]]:
    ours = [median(skerry_time(name, cores, seed) for seed in SEEDS) for cores in CORES]
    theirs = [
        min(median(map(partial(pymoo_time, name, cores, size), SEEDS)) for size in POPULATIONS)
        for cores in CORES
    ]
    return [ours, theirs]


def draw(times: np.ndarray, means: np.ndarray) -> None:
    figure = Figure((6.4, 4.2), dpi=120, layout="constrained")
    axes = figure.subplots()
    for k, (who, colour) in enumerate((("Skerry", "#0072b2"), ("pymoo's NSGA-II", "#d55e00"))):
        axes.loglog(CORES, times[:, k].T, color=colour, alpha=0.15, linewidth=0.8)
        axes.loglog(CORES, means[k], "o-", color=colour, linewidth=2.5, label=who)
    axes.set_xticks(CORES, [f"{cores:,}" for cores in CORES])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Cores", ylabel="Time, in mean evaluations")
    axes.set_title(f"Time to the same quality: {len(times)} problems, and their mean", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(KEPT / "points-scaling.png")


def main() -> None:
    with ProcessPoolExecutor() as pool:
        times = np.array(list(pool.map(times_of, REPORTED)))  # problem, who, cores
    means = np.apply_along_axis(geometric_mean, 0, times)
    header = [f"{cores:,} cores" for cores in CORES]
    table(
        ["Problem: Skerry / pymoo", *header],
        (
            [name, *(f"{ours:.3g} / {theirs:.3g}" for ours, theirs in its_times.T)]
            for name, its_times in zip([*REPORTED, "**Mean**"], [*times, means], strict=True)
        ),
    )
    draw(times, means)
    print(f"The plot is {KEPT.name}/points-scaling.png, under build/.")
