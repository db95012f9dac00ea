import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.problems import get_problem

from skerry import minimize

SMALL = {"islands": 2, "population": 24, "generations": 40, "seed": 1}


@pytest.mark.parametrize("name", ["bnh", "osy", "zdt1"])
def test_pymoo_problems_keep_their_values_and_constraints(name):
    problem = get_problem(name)
    result = minimize(problem, **SMALL)
    out = problem.evaluate(result.X, return_as_dictionary=True)
    assert np.array_equal(out["F"], result.F)
    assert (out.get("G", np.zeros(1)) <= 0).all()


class Whole(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=4, vtype=int)

    def _evaluate(self, x, out):
        out["F"], out["H"] = [range(5)[x[0]], x[1]], [x[0] + x[1] - 4]


class Mixed(ElementwiseProblem):
    def __init__(self):
        variables = {"on": Binary(), "how": Choice(options=["a", "b"])}
        variables |= {"n": Integer(bounds=(1, 3)), "r": Real(bounds=(0, 1))}
        super().__init__(vars=variables, n_obj=2)

    def _evaluate(self, x, out):
        out["F"] = [x["n"] + (x["how"] != "b"), -x["n"] - x["on"]]


def test_pymoo_integers_and_equalities():
    assert minimize(Whole(), **SMALL).X.tolist() == [[k, 4 - k] for k in range(5)]


def test_pymoo_mixed_variables():
    found = minimize(Mixed(), **SMALL).to_dict()
    assert (found["n"], set(found["how"]), set(found["on"])) == ([1, 2, 3], {"b"}, {1})


class PygmoStyle:
    def fitness(self, x):
        return [x[0], x[1] - x[0], x[1] - 2, x[0] - 0.5]

    def get_bounds(self):
        return [0, 0], [1, 5]

    def get_nobj(self):
        return 2

    def get_nec(self):
        return 1

    def get_nic(self):
        return 1

    def get_nix(self):
        return 1


def test_a_pygmo_style_class_needs_no_pygmo():
    result = minimize(PygmoStyle(), **SMALL)
    assert set(result.X[:, 1]) == {2}
    assert result.X[:, 0].max() == pytest.approx(0.5, abs=0.01)


def test_pygmo_problems_wrapped_or_not():
    pygmo = pytest.importorskip("pygmo")
    result, zdt = minimize(pygmo.zdt(1, 5), **SMALL), pygmo.problem(pygmo.zdt(1, 5))
    assert np.array_equal([zdt.fitness(x) for x in result.X], result.F)

    wrapped = pygmo.problem(PygmoStyle())
    wrapped.c_tol = [0, 0.25]
    result = minimize(wrapped, **SMALL)
    assert all(wrapped.feasibility_x(x) for x in result.X)
    assert result.X[:, 0].max() == pytest.approx(0.75, abs=0.01)
