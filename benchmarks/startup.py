"""How long commands take from start to exit, in turn with release b785b10 and a pymoo script."""

import subprocess
import sys
import tempfile
from statistics import median

from common import table, timed
from release import command_of

COLD_ROUNDS, WARM_ROUNDS = 3, 9
#: NSGA-II on ZDT1, with 100 individuals for 100 generations. Ours has two workers and a database.
SMALL_RUN = "run zdt1 --algorithm nsga2 --islands 2 --population 50 --generations 100"
PYMOO_SCRIPT = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
print(len(minimize(get_problem("zdt1"), NSGA2(100), ("n_gen", 100), seed=1).F))
"""


def seconds(command: list[str], env: dict[str, str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": env, "check": True, "capture_output": True}
        return timed(lambda: subprocess.run(command, **options))


def skerry(arguments: str, cache: str, *, is_old: bool = False) -> float:
    command, env = command_of(is_old=is_old, release="b785b10")
    env |= {"NUMBA_CACHE_DIR": cache, "XDG_CONFIG_HOME": cache}
    return seconds([*command, *arguments.split()], env)


def pymoo() -> float:
    return seconds([sys.executable, "-c", PYMOO_SCRIPT], command_of(is_old=False)[1])


def cold(arguments: str, *, is_old: bool = False) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return skerry(arguments, cache, is_old=is_old)


def row(label: str, peer: str, rounds: list[tuple[float, float]]) -> list[str]:
    ours, theirs = map(median, zip(*rounds, strict=True))
    return [label, f"{ours:.2f}", peer, f"{theirs:.2f}", f"{ours / theirs:.2f}"]


def main() -> None:
    rounds = [(cold("run zdt3"), cold("run zdt3", is_old=True)) for _ in range(COLD_ROUNDS)]
    rows = [row("run zdt3, compiling", "b785b10", rounds)]
    with tempfile.TemporaryDirectory() as cache:
        first = [(skerry(SMALL_RUN, cache), skerry(SMALL_RUN, cache, is_old=True))]
        rows.append(row("A small run, compiling", "b785b10", first))
        rounds = [(skerry(SMALL_RUN, cache), pymoo()) for _ in range(WARM_ROUNDS)]
        rows.append(row("A small run", "pymoo", rounds))
        rounds = [
            (skerry("--help", cache), skerry("--help", cache, is_old=True))
            for _ in range(WARM_ROUNDS)
        ]
        rows.append(row("--help", "b785b10", rounds))
    table(["Command", "Seconds", "Peer", "Its seconds", "Ratio"], rows)
