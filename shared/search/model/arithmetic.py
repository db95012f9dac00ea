"""The conditions under which models are fitted and asked."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import scipy.linalg  # noqa: F401 (its own BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def quietly_on_one_core() -> Iterator[None]:
    """On such small matrices, numpy's and scipy's threads would only be in each other's way."""
    with _controller().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield
