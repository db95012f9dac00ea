"""What the benchmarks share."""

import math
import os
import platform
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import skerry
from skerry.shared.trust.tokens import new_token
from support.processes import Shell


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs))


def table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table, row by row as they are measured."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def machine() -> str:
    cpu = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        cpu = names[0].partition(": ")[2] if names else cpu
    present = filter(find_spec, ("numba", "pygmo", "pymoo"))
    packages = ", ".join(f"{name} {version(name)}" for name in present)
    return f"{cpu}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}"


def last_population(problem: Any, **settings: Any) -> tuple[skerry.Result, np.ndarray]:
    """Return the result of one island on a pymoo problem, and its feasible members' objectives."""
    with tempfile.TemporaryDirectory() as folder:
        result = skerry.minimize(problem, db=f"{folder}/db", progress=False, **settings)
        with closing(sqlite3.connect(f"{folder}/db")) as db:
            [(blob,)] = db.execute("SELECT rows FROM checkpoint_record")
    values = np.frombuffer(blob).reshape(settings["population"], -1)[:, problem.n_var :]
    return result, values[(values[:, problem.n_obj :] <= 0).all(axis=1), : problem.n_obj]


@contextmanager
def scratch_shell() -> Iterator[Shell]:
    """Yield a place for `skerry` processes, with tokens of its own. They end when it closes."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = f"{folder}/state"
        os.environ.update(SKERRY_ADMIN_TOKEN=new_token(), SKERRY_WORKER_TOKEN=new_token())
        with Shell(Path(folder)) as shell:
            yield shell
