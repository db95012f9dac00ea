"""Print a digest of each of many seeded runs in one process, with the paper's preset."""

import hashlib
import os
import sqlite3
from contextlib import closing

import numba
import numpy as np

import skerry


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + x[2], 0.5 - x[0] - x[1]


def valley_problem(fn):
    return skerry.Problem(fn, [-2, -2, 0], [2, 2, 5], 1, n_constraints=1, integers=[2])


ONE_OBJECTIVE = {
    "python": valley_problem(valley),
    "jitted": valley_problem(numba.njit(valley)),
    "tour": skerry.get_problem("mga-1dsm", goal="dv"),
}
SEVERAL = {name: name for name in ("zdt4", "dtlz2", "mga-1dsm", "model.py")}
PROBLEMS = {"nsga2": ONE_OBJECTIVE | SEVERAL, "jde": ONE_OBJECTIVE, "cmaes": ONE_OBJECTIVE}
OWN, DB = (
    (ONE_OBJECTIVE["python"], ONE_OBJECTIVE["jitted"], SEVERAL["model.py"]),
    f"{os.getpid()}.db",
)
SETUPS = [
    {},
    {"islands": "auto"},
    {"evaluations": 3000},
    *({"topology": name} for name in ("ring", "complete", "unconnected", "0-1,1-4")),
    *({"migration": name, "migration_interval": 3} for name in ("crowding", "random", "best")),
]
OWN_SETTINGS = {
    "nsga2": {"crossover_eta": 3, "mutation_probability": 0.3, "mutation_eta": 2.5},
    "jde": {"stall": 10, "stall_gain": 0.01},
    "cmaes": {"step_size": 0.01},
}


def show(label, problem, **settings):
    usual = {"preset": "paper", "islands": 5, "population": 12, "generations": 110, "seed": 7}
    settings = usual | settings
    is_own = any(problem is own for own in OWN)
    result = skerry.minimize(problem, db=DB if is_own else None, **settings)
    numbers = b"".join(each.tobytes() for each in (result.X, result.F, result.G, result.island))
    if is_own:  # its front has more points now, so the search itself is compared
        query = "SELECT rows FROM checkpoint_record WHERE run_id = ? ORDER BY island"
        with closing(sqlite3.connect(DB)) as db:
            numbers = b"".join(rows for (rows,) in db.execute(query, [result.run]))
        width = sum(each.shape[1] for each in (result.X, result.F, result.G))
        result.X = np.frombuffer(numbers).reshape(-1, width)[:5, : result.X.shape[1]]
    counts = result.generations, result.evaluations, result.migrations, result.reason
    print(label, counts, hashlib.sha256(numbers).hexdigest())
    return result.X if is_own else result


for algorithm, problems in PROBLEMS.items():
    for name, problem in problems.items():
        for setup in [*SETUPS, OWN_SETTINGS[algorithm]]:
            last = show(f"{algorithm} {name} {setup}", problem, algorithm=algorithm, **setup)
        show(f"{algorithm} {name} warm", problem, algorithm=algorithm, start_from=last)
show("cmaes holding", ONE_OBJECTIVE["python"], algorithm="cmaes", hold="x1")
