"""What `skerry revise` costs as its parent grows.

The parent has 10 variables and one output. The revision narrows a bound, adds a variable, makes the
output an objective, and evaluates one point. Figures are medians of 3; the sizes take turns.
"""

import shutil
import time

import numpy as np
from common import scratch_shell, table

import skerry
from support.processes import Shell

SIZES = 10_000, 100_000
MODEL = """
import skerry

def model(load=1.0, **x):
    rest = sum(x.values()) - x["x0"]
    return {"mass": x["x0"], "sag": load * (1 - x["x0"] + rest), "cost": x["x1"] + rest}

variables = {f"x{k}": skerry.Real(0, 1) for k in range(10)}
before = skerry.Problem(model, variables=variables, objectives=["mass", "sag"])
variables |= {"x0": skerry.Real(0.2, 1), "load": skerry.Real(1, 2)}
after = skerry.Problem(model, variables=variables, objectives=["mass", "sag", "cost"])
"""


def fill(shell: Shell, size: int) -> None:
    X = np.random.default_rng(1).random((size, 10))
    rest = X[:, 1:].sum(axis=1)
    values = {"mass": X[:, 0], "sag": 1 - X[:, 0] + rest, "cost": X[:, 1] + rest}
    problem, db = f"{shell.folder / 'model.py'}:before", shell.folder / f"{size}.db"
    skerry.minimize(problem, known=(X, values), evaluations=1, db=db, progress=False)


def revised(shell: Shell, size: int, workers: int) -> float:
    for old in shell.folder.glob("copy.db*"):
        old.unlink()
    shutil.copy(shell.folder / f"{size}.db", shell.folder / "copy.db")
    began = time.perf_counter()
    changes = ["model.py:after", "--fill", "load=1", "--evaluations", 1]
    status = shell.json("revise", 1, *changes, "--db", "copy.db", "--workers", workers)
    assert status["inherited"].startswith(f"{size + 1:,} inherited")
    return time.perf_counter() - began


def main() -> None:
    rows = []
    with scratch_shell() as shell:
        (shell.folder / "model.py").write_text(MODEL)
        for size in SIZES:
            fill(shell, size)
        for workers in (0, 1):
            turns = [[revised(shell, size, workers) for size in SIZES] for _ in range(3)]
            small, large = np.median(turns, axis=0)
            rows.append([workers, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}"])
    table(["Workers", "Seconds at 10,000", "At 100,000", "Ratio"], rows)
