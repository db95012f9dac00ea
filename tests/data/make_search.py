"""Store a pickled `Search`, for the test of its format. Run it once for each version."""

import pickle
from pathlib import Path

import numpy as np

import skerry
import skerry.search

search = skerry.Search(skerry.Problem(None, [0, 0], [1, 1], 2), seed=1)
for _ in range(3):
    X = search.ask(7).round(4)
    search.tell(X, np.column_stack([X[:, 0], 1 - X[:, 0] + X[:, 1]]))
search.ask(1)
stored = pickle.loads(pickle.dumps(search))
told, pending = search.result(all=True).X.tolist(), search.pending.tolist()
following = search.ask(2).tolist()
version = getattr(skerry.search, "PICKLE_VERSION", 1)
path = Path(__file__).with_name(f"search-{version}.pickle")
path.write_bytes(pickle.dumps((stored, told, pending, following)))
