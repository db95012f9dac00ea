import numpy as np
import pymoo.problems
import pytest

import skerry
from skerry.shared.problems.benchmarks import BENCHMARKS

PAPER_SIZES = {"zdt1": 30, "zdt2": 30, "zdt3": 30, "zdt4": 10, "zdt6": 10}
PAPER_SIZES |= {"dtlz1": 30, "dtlz2": 90, "dtlz3": 30, "dtlz4": 90, "dtlz7": 90}
SHAPES = [(name, {}) for name in BENCHMARKS] + [("zdt4", {"n_var": 2})]
SHAPES += [(f"dtlz{k}", {"n_var": 9, "n_obj": m}) for k in range(1, 8) for m in (2, 5, 9)]


@pytest.mark.parametrize(("name", "params"), SHAPES)
def test_values_equal_pymoos(name, params):
    ours = skerry.get_problem(name, **params)
    theirs = pymoo.problems.get_problem(name, **ours.spec.params)
    unit = np.random.default_rng(0).uniform(-0.05, 1.05, (300, ours.n_var)).clip(0, 1)
    X = np.vstack([ours.lower + unit * (ours.upper - ours.lower), ours.lower, ours.upper])

    assert np.array_equal([ours.lower, ours.upper], [theirs.xl, theirs.xu])
    assert np.abs(ours.evaluate(X).F - theirs.evaluate(X)).max() < 1e-9
    assert ours.evaluate(X).G.shape == (302, 0)


def test_default_sizes_are_the_papers():
    assert {name: skerry.get_problem(name).n_var for name in PAPER_SIZES} == PAPER_SIZES


@pytest.mark.parametrize(
    "name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz4"]
)
def test_true_front_is_pymoos(name):
    problem = skerry.get_problem(name)
    theirs = pymoo.problems.get_problem(name, **problem.spec.params).pareto_front()
    assert skerry.indicators.igd_plus(problem.pareto_front(), theirs) < 0.01
    assert np.all(problem.pareto_front() < problem.spec.reference_point)


def test_one_point_gives_one_vector():
    assert skerry.get_problem("zdt1", n_var=2).evaluate([0.25, 0]).F.tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0, 0]], "has 2 variables"),
        ([[0, 2]], "point 1, variable 'x2': 2 is outside the bounds 0 to 1"),
        ([[0, np.nan]], "nan is outside"),
        ("text", "not a real number"),
    ],
)
def test_bad_points_are_refused(points, message):
    with pytest.raises(skerry.InputError, match=message):
        skerry.get_problem("zdt1", n_var=2).evaluate(points)


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("ztd1", {}, "did you mean 'zdt1'"),
        ("zdt1", {"nvar": 3}, "did you mean 'n_var'"),
        ("dtlz2", {"n_var": 2}, "n_var: 2 is outside the allowed range 3 to"),
    ],
)
def test_bad_names_and_sizes_are_refused(name, params, message):
    with pytest.raises(skerry.InputError, match=message):
        skerry.get_problem(name, **params)
