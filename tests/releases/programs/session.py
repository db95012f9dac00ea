"""Submit a problem of this script, which leans on as many of Skerry's objects as it can.

It is sent as source, which names the module of each. Usage: session.py SERVER SETTINGS_AS_JSON
"""

import json
import sys

import skerry
from skerry import InputError, Result, Run, get_problem, minimize, open_run, submit
from skerry.indicators import convergence, hypervolume, igd_plus, spread

ZDT = get_problem("zdt1", n_var=2)
TOUR = get_problem("mga-1dsm")
INNER = skerry.Problem(lambda x: x[0] ** 2, [0], [1], 1)
EARLIER = minimize(ZDT, islands=1, population=4, generations=0, seed=1, db="earlier.db")
HANDLE = open_run(db="earlier.db")
STATUS = HANDLE.status()
VALUES = INNER.evaluate([0.5])
FUNCTIONS = (get_problem, minimize, open_run, submit, convergence, igd_plus, spread)


def objectives(x):
    """The same as (x₁², 1 − x₁ + x₂), if all is well."""
    assert isinstance(EARLIER, Result)
    assert isinstance(HANDLE, Run)
    assert issubclass(InputError, ValueError)
    assert all(map(callable, FUNCTIONS))
    assert (STATUS.evaluations, EARLIER.evaluations, VALUES.F[0], TOUR.n_obj) == (4, 4, 0.25, 2)
    assert ZDT.evaluate([0.25, 0]).F.tolist() == [0.25, 0.5]
    return INNER.evaluate(x[:1]).F[0], hypervolume([[x[0] - x[1], 0]], [1, 1])


problem = skerry.Problem(objectives, [0, 0], [1, 1], 2)
print(submit(problem, server=sys.argv[1], **json.loads(sys.argv[2])).id)
