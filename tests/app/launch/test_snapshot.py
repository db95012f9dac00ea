"""A problem of this session, written out as a module, gives the same values."""

import math
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

import skerry
from skerry.launch.snapshot import Snapshot
from skerry.shared.problems.adapters import as_problem


def local_problems():
    table = {"a": np.arange(4.0).reshape(2, 2), "b": [math.inf, np.float32(2)]}

    def depth(n: "NotImportable", *, unit=0.5):  # noqa: F821
        return unit if n == 0 else unit + depth(n - 1)

    def closure(x, scale=3):
        return table["a"] @ x * scale + [depth(2), min(table["b"])]

    @numba.njit(fastmath=False)
    def inner(value):
        return math.sin(value)

    @numba.njit
    def jitted(x):
        return inner(x[0]), np.exp(x[1])

    @dataclass
    class Model:
        gain: float

        def __call__(self, x):
            return self.gain * x

    class Mine(ElementwiseProblem):
        def __init__(self):
            super().__init__(n_var=2, n_obj=2, xl=0, xu=1)
            self.shift = 4

        def _evaluate(self, x, out):
            out["F"] = x + self.shift

    class Twice(Model):
        def __init__(self, gain):
            super().__init__(2 * gain)

    functions = [lambda x: Twice(x[0])(x)]
    functions += [closure, partial(closure, scale=5), jitted, Model(2.0), Model(3.0).__call__]
    problems = [skerry.Problem(fn, [0, 0], [1, 1], 2, maximize=[1]) for fn in functions]
    return [*problems, as_problem(Mine()), as_problem(get_problem("bnh"))]


@pytest.mark.parametrize("problem", local_problems())
def test_values_are_the_same(problem, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "copy_of_it.py").write_text(Snapshot(problem).text, "utf-8")
    copy = skerry.get_problem(f"{tmp_path}/copy_of_it.py:problem")
    assert np.array_equal(copy.evaluate([0.25, 0.5]).F, problem.evaluate([0.25, 0.5]).F)


def test_what_cannot_be_written_is_refused_with_the_way_out():
    numbers = (n for n in range(9))
    with pytest.raises(skerry.InputError, match="put it in a file"):
        Snapshot(skerry.Problem(lambda x: next(numbers), [0], [1], 1))
