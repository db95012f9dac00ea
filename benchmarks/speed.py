"""Every speed target, through `skerry.minimize`, and then where the time goes."""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from itertools import product

import phases
from common import geometric_mean, table, timed
from own_problems import own
from peers import pygmo_archipelago_speed, run_pygmo, run_pymoo, run_skerry

import skerry
from skerry.study.design import PUBLISHED_PROBLEMS
from support.vectors import HOT_LOOPS, vector_operations

SHORT, LONG, REPEATS, SECONDS = 96_000, 3_000_000, 5, 12
MEMORY_SIZES = (5120, 10_240, 20_480, 30_720)
BOTH = ("zdt1", "dtlz2")

PEAK_MEMORY = r"""
import re, sys, skerry
def peak(size):
    open("/proc/self/clear_refs", "w").write("5")  # the peak starts again from here
    skerry.minimize(sys.argv[1], preset="paper", islands=1, population=size, generations=20)
    return int(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1])
peak(16)
base = peak(16)
print(peak(int(sys.argv[2])) - base)
"""


def microseconds(
    runners: list[Callable[..., None]], name: str, size: int, generations: int
) -> list[float]:
    """Return each one's time for a generation: whole calls, in turn, the best of each."""
    times = [
        [timed(partial(run, name, size, generations, seed)) for run in runners]
        for seed in range(REPEATS)
    ]
    return [1e6 * min(column) / generations for column in zip(*times, strict=True)]


def one_core() -> None:
    """A generation of pygmo's takes the same time in any run, so its calls need not be long."""
    sizes, ratios = (16, 64, 128), {label: [] for label in ("own", "built in", "paper", "short")}

    def cell(name: str, problem: skerry.Problem, size: int) -> str:
        runs = {
            "pygmo": (partial(run_pygmo, name), SHORT),
            "own": (partial(run_skerry, problem, preset="default"), LONG),
            "built in": (partial(run_skerry, name, preset="default"), LONG),
            "paper": (partial(run_skerry, name), LONG),
            "short": (partial(run_skerry, name), SHORT),
        }
        times = {label: [] for label in runs}
        for seed, (label, (run, evaluations)) in product(range(2), runs.items()):
            times[label].append(timed(partial(run, size, evaluations // size, seed)) / evaluations)
        for label, found in ratios.items():
            found.append(min(times["pygmo"]) / min(times[label]))
        return "; ".join(f"{ratios[label][-1]:.1f}" for label in ("own", "built in", "paper"))

    def row(name: str) -> list[str]:
        (problem := own(name)).evaluator.compiled()
        return [name, *(cell(name, problem, size) for size in sizes)]

    print("As multiples of pygmo: own jitted; built in; built in with the paper's settings\n")
    table(["Problem", *(f"{size} individuals" for size in sizes)], map(row, PUBLISHED_PROBLEMS))
    for label, found in ratios.items():
        print(f"{label}: geometric mean {geometric_mean(found):.1f}×, least {min(found):.1f}×")
    ours, theirs = microseconds([run_skerry, run_pymoo], "zdt1", 64, 500)
    print(f"Of pymoo, on ZDT1 with 64: {theirs / ours:.0f}× ({ours:.0f} and {theirs:,.0f} µs)\n")


def kilobytes(name: str, size: int) -> int:
    """Return a run's peak memory above a tiny run's, with freed arrays going back to the system."""
    env = os.environ | {"MALLOC_MMAP_THRESHOLD_": "65536"}
    return int(
        subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, name, str(size)], env=env)
    )


def large(name: str) -> list[str]:
    ours, theirs = microseconds([run_skerry, run_pygmo], name, 1024, 60)
    tenfold = [run_skerry, lambda name, size, *rest: run_skerry(name, 10 * size, *rest)]
    small, big = microseconds(tenfold, name, 1024, 100)
    memory = ", ".join(f"{kilobytes(name, size) / size:.1f}" for size in MEMORY_SIZES)
    return [name, f"{theirs / ours:.0f}× ({ours:,.0f} µs)", f"{big / small:.1f}×", memory]


def archipelago(name: str) -> list[str]:
    """pygmo runs before and after, since a shared machine's speed drifts."""
    before = pygmo_archipelago_speed(name, 16, 64, SECONDS / 2)
    paper, default = (
        skerry.minimize(name, preset=preset, algorithm="nsga2", workers=2, seconds=SECONDS, seed=1)
        for preset in ("paper", "default")
    )
    theirs = (before + pygmo_archipelago_speed(name, 16, 64, SECONDS / 2)) / 2
    ours, usual = (result.evaluations / result.seconds for result in (paper, default))
    return [name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}×", f"{usual / ours:.2f}"]


def main() -> None:
    for preset in ("paper", "default"):
        run_skerry(own("zdt1"), 16, 1, 0, preset)
    one_core()
    header = ["Problem", "1,024, of pygmo", "10,240 over 1,024", f"kB for each of {MEMORY_SIZES}"]
    table(header, map(large, BOTH))
    header = ["16 × 64", "Evaluations/s", "pygmo", "Ratio", "Default over paper"]
    table(header, map(archipelago, BOTH))
    table(phases.HEADER, (phases.row(name, size) for name in BOTH for size in (16, 64)))
    print("Vector operations:", *(f"{name} {vector_operations(name)};" for name in HOT_LOOPS))
