"""What a stored `ask` and `tell` cost as a run grows, and what telling rounded points costs.

A run of 10 variables is filled with random points. With "few", some dozens are on its front; with
"all", every one is, up to the front's limit of 10,000. Figures are means of 16 calls for 4 points
each in Python, and medians of 5 commands. The two sizes take turns.
"""

import csv
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import scratch_shell, table

import skerry
from support.processes import Shell

SIZES, BATCH = (2000, 20_000), 4
FRONTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "few": lambda X: np.column_stack([X[:, 0], 1 - X[:, 0] + X[:, 1:].sum(axis=1)]),
    "all": lambda X: np.column_stack([X[:, 0], 1 - X[:, 0]]),
}


def timed(work: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def filled(db: Path, size: int, front: str) -> skerry.Search:
    search = skerry.Search(skerry.Problem(None, [0] * 10, [1] * 10, 2), seed=1, db=db)
    X = np.random.default_rng(1).random((size, 10))
    search.tell(X, FRONTS[front](X))
    in_python(search, front)
    return search


def in_python(search: skerry.Search, front: str) -> tuple[float, float]:
    asking, X = timed(search.ask, BATCH), search.pending
    return asking, timed(search.tell, X, FRONTS[front](X))


def by_commands(shell: Shell, size: int, front: str) -> tuple[float, float]:
    path, db = shell.folder / f"{size}.csv", ("--db", f"{size}.db")
    asking = timed(shell.run, "ask", 1, "--count", BATCH, "--output", path, *db)
    header, *rows = csv.reader(path.read_text().splitlines())
    values = FRONTS[front](np.array([row[:10] for row in rows], float)).tolist()
    with path.open("w", newline="") as file:
        told = ([*row[:10], *f, *row[12:]] for row, f in zip(rows, values, strict=True))
        csv.writer(file).writerows([header, *told])
    return asking, timed(shell.run, "tell", path, *db)


def stored(front: str) -> list[list[object]]:
    with scratch_shell() as shell:
        searches = [filled(shell.folder / f"{size}.db", size, front) for size in SIZES]
        calls = np.mean([[in_python(each, front) for each in searches] for _ in range(16)], axis=0)
        turns = [[by_commands(shell, size, front) for size in SIZES] for _ in range(5)]
    names = "Search.ask", "Search.tell", "skerry ask", "skerry tell"
    seconds = np.vstack([calls.T, np.median(turns, axis=0).T])
    return [
        [name, front, round(1000 * small), round(1000 * large), f"{large / small:.2f}"]
        for name, (small, large) in zip(names, seconds, strict=True)
    ]


def rounded(count: int) -> list[object]:
    search = skerry.Search(skerry.Problem(None, [0] * 20, [1] * 20, 2), seed=1)
    X = search.ask(count).round(6)
    seconds = timed(search.tell, X, X[:, :2])
    assert len(search.pending) == 0
    return [f"{count:,}", f"{seconds:.2f}"]


def main() -> None:
    header = ["Step", "On the front", "ms at 2,000", "ms at 20,000", "Ratio"]
    table(header, [row for front in FRONTS for row in stored(front)])
    rounded(10)  # which imports scipy
    table(["Rounded points", "Seconds to tell"], map(rounded, (1000, 10_000, 50_000)))
