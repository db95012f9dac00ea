"""Store Skerry's objects, or load them; and print what they hold. Usage: pickles.py store|load"""

import pickle
import sys
from pathlib import Path

import cloudpickle
import numba

import skerry


def make():
    problems = [
        skerry.get_problem("dtlz2", n_var=4),
        skerry.get_problem("mga-1dsm", sequence="EVEJ,EJ"),
        skerry.Problem(lambda x: (x[0], -x[1]), [0, 0], [1, 1], 2, maximize=[1]),
        skerry.Problem(numba.njit(lambda x: x[0] + x[1]), [0, 0], [1, 1], 1),
        skerry.get_problem("peers.py:of_pymoo"),
        skerry.get_problem("peers.py:of_pygmo"),
    ]
    result = skerry.minimize(problems[2], islands=2, generations=3, seed=1, db="runs.db")
    run = skerry.open_run(db="runs.db")
    others = run.status(), problems[0].evaluate([0.5] * 4), skerry.InputError("why", "details")
    return problems, result, run, *others, skerry.minimize, skerry.indicators.hypervolume


if sys.argv[1] == "store":
    Path("stored.pickle").write_bytes(cloudpickle.dumps(make()))
stored = pickle.loads(Path("stored.pickle").read_bytes())
problems, result, run, status, values, error, minimize, hypervolume = stored

for problem in problems:
    found = minimize(problem, islands=1, population=8, generations=0, seed=1)
    print(isinstance(problem, skerry.Problem), problem, found.F.tolist(), found.G.tolist())
print(isinstance(result, skerry.Result), result, result.where("f1>0.1").knee().to_dict())
print(isinstance(run, skerry.Run), run.result().F.tolist(), run.status().evaluations)
print(status.state, status.evaluations, values.F, isinstance(error, skerry.InputError), error)
print(minimize is skerry.minimize, hypervolume([[0, 0]], [1, 2]))
