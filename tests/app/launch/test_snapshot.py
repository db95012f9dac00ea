"""A problem of this session, written out as a module, gives the same values."""

import enum
import math
import xml.etree.ElementTree
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

import skerry
from skerry.launch.snapshot import Snapshot
from skerry.shared.problems.adapters import as_problem

LENGTH = 1.0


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

    case, width, big = {"w": 1.0}, 1.0, np.asfortranarray(np.arange(6000.0).reshape(60, 100))
    whole = np.zeros(4)
    tail = whole[2:]

    def put(x):
        nonlocal width
        global LENGTH
        case["w"], width, LENGTH, whole[2:] = x[0], x[1], 3 * x[0], x

    def shares_its_state(x):
        put(x)
        return case["w"] + tail[1], width + LENGTH + big[1, 2]

    class Load(enum.IntEnum):
        HEAVY = 2

        def doubled(self):
            return 2 * self

    class Material(NamedTuple):
        density: float
        stiffness: float = 2.0

    @dataclass(frozen=True, slots=True)
    class Part:
        holes: list = field(default_factory=list)

    class Private:
        __slots__ = ("__gain",)

        def __init__(self):
            self.__gain = 7

        def __call__(self, x):
            return self.__gain * x

    @lru_cache
    def fibonacci(n):
        return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

    steel, part, frame = Material(7.8), Part([3]), pd.DataFrame({"k": [1.5, 2.5]}, ["a", "b"])

    def everyday(x):
        k = float(xml.etree.ElementTree.fromstring("<k>2</k>").text) + frame.k["b"]
        size = len(Part().holes) + part.holes[0] + fibonacci(9)
        return steel.density * Material(1).stiffness * x[0], Load.HEAVY.doubled() * k + size

    functions = [lambda x: Twice(x[0])(x), lambda x: 2 * x, shares_its_state, everyday, Private()]
    functions += [closure, partial(closure, scale=5), jitted, Model(2.0), Model(3.0).__call__]
    problems = [skerry.Problem(fn, [0, 0], [1, 1], 2, maximize=[1]) for fn in functions]
    penalised = ConstraintsAsObjective(get_problem("bnh"))
    return [*problems, *map(as_problem, (Mine(), get_problem("bnh"), penalised))]


@pytest.mark.parametrize("problem", local_problems())
def test_values_are_the_same(problem, tmp_path):
    for name, contents in Snapshot(problem).files.items():
        (tmp_path / name).write_bytes(contents)
    copy = skerry.get_problem(f"{tmp_path}/skerry_snapshot.py:problem")
    assert np.array_equal(copy.evaluate([0.25, 0.5]).F, problem.evaluate([0.25, 0.5]).F)


def test_what_cannot_be_written_is_refused_with_the_way_out():
    numbers = (n for n in range(9))
    with pytest.raises(skerry.InputError, match="put it in a file"):
        Snapshot(skerry.Problem(lambda x: next(numbers), [0], [1], 1))
