"""Store searches and results, or load them and go on. Usage: searches.py store|load

It prints what the pickle holds. The points that are asked for later may differ between versions.
"""

import pickle
import shutil
import sys
from pathlib import Path

import cloudpickle
import numpy as np
from lab import problem, values

import skerry


def tell(search, X):
    told = [values(x) for x in X]
    search.tell(X, [[v["cost"], v["gain"]] for v in told], [[v["fumes"]] for v in told])


def begun(**options):
    """Return a search that has 30 values, one failure and 3 pending points."""
    search = skerry.Search(problem, evaluations=60, seed=1, **options)
    for _ in range(3):
        tell(search, search.ask(10))
    search.tell(search.ask(4)[:1], [[np.nan, np.nan]], [[np.nan]])
    return search


def make():
    searches = [begun(), begun(prefer=[[100, 30]]), begun(db="lab.db")]
    points = skerry.minimize(problem, work="points", evaluations=30, seed=1, db="lab.db")
    run = skerry.open_run(db="lab.db")
    results = [
        skerry.minimize(problem, islands=2, population=8, generations=3, seed=1),
        skerry.minimize("zdt1", algorithm="auto", generations=3, seed=1, prefer=[[0.5, 0.5]]),
        points,
        points.thin(3),
        run.result(all=True),
        searches[0].result(),
        searches[0].result(all=True),
    ]
    return problem, searches, results, run.status()


def as_set(X):
    return set(map(tuple, X.tolist()))


def go_on(search):
    pending, known = search.pending, search.result(all=True)
    print(search, pending.tolist(), known.X.tolist(), known.F.tolist(), known.G.tolist())
    print(search.run, search.result().F.tolist(), known.settings["prefer"], known.failures)
    new = search.ask(5)
    assert len(as_set(new) - as_set(pending) - as_set(known.X)) == 5
    assert as_set(search.pending) == as_set(pending) | as_set(new)
    tell(search, pending)
    search = pickle.loads(pickle.dumps(search))
    assert as_set(search.pending) == as_set(new)
    tell(search, new)
    assert search.result(all=True).X.tolist() == np.vstack([known.X, pending, new]).tolist()
    assert as_set(search.result().X) <= as_set(search.result(all=True).X)
    print("goes on:", search, search.result().evaluations)


def show(result):
    print(result, result.X.tolist(), result.F.tolist(), result.G.tolist(), result.worker)
    print(result.kinds, result.work_reason, result.hypervolume, result.first_failure)
    columns = result.to_dict()
    names = [*result.variable_names, "note", "failure", "seconds"]
    print({name: columns[name] for name in names if name in columns})
    print(result.where(f"{result.objective_names[0]} > 0").F.tolist())
    if "evaluation_id" not in columns:
        print(result.knee().X.tolist(), result.best([1, 2]).X.tolist(), len(result.thin(2).X))
    assert result.objective_names[0] in result.plot().get_xlabel()


if sys.argv[1] == "store":
    Path("searches.pickle").write_bytes(cloudpickle.dumps(make()))
    shutil.copy("lab.db", "as-stored.db")
else:
    shutil.copy("as-stored.db", "lab.db")  # "store" has gone on with it
loaded, searches, results, status = pickle.loads(Path("searches.pickle").read_bytes())

print(loaded, loaded.evaluate(results[2].X).F.tolist(), status.state, status.evaluations)
for each in searches:
    go_on(each)
for each in results:
    show(each)
