"""`require` and `when`: what is known beforehand costs no evaluations."""

import re

import numpy as np
import pytest

import skerry
from skerry import Choice, InputError, Integer, Permutation, Problem, Real

SHARES = {name: Real(0, 1) for name in "abc"}
PLATE = {
    "width": Real(1, 10),
    "ribs": Integer(0, 3),
    "metal": Choice(["steel", "tin"]),
    "height": Real(1, 5, when="ribs > 0"),
    "coat": Choice(["none", "zinc"], when="metal == 'steel' and height > 2"),
}
#: Variables, what is required, and the same in Python.
CASES = {
    "mixture": (SHARES, ["a + b + c == 1"], lambda a, b, c: abs(a + b + c - 1) < 1e-9),
    "corner": (
        SHARES,
        ["a+b+c = 1", "a ≤ 0.2", "b >= 2*c"],
        lambda a, b, c: abs(a + b + c - 1) < 1e-9 and a <= 0.2 and b >= 2 * c,
    ),
    "steps": (
        {name: Real(0, 1, step=0.05) for name in "abc"},
        ["a + b + c == 1"],
        lambda a, b, c: round(20 * (a + b + c)) == 20,
    ),
    "circle": (SHARES, ["a^2 + b**2 == 0.5"], lambda a, b, c: abs(a * a + b * b - 0.5) < 1e-9),
    "decades": (
        {"R (Ω)": Real(1, 1e6, log=True), "C": Real(1e-9, 1e-3, log=True)},
        ["1e-4 <= `R (Ω)` * C < 2e-4"],
        lambda **x: 1e-4 <= x["R (Ω)"] * x["C"] < 2e-4,
    ),
    "order": (
        {"job": Permutation(["x", "y", "z", "u"]), "n": Integer(1, 99)},
        ["job_1 in ['z', 'u']", "n % 7 == 0"],
        lambda job, n: job[0] in "zu" and n % 7 == 0,
    ),
    "absent": (
        PLATE,
        ["width + ribs * height <= 9", "not (metal == 'tin' and height > 2)"],
        lambda width, ribs, metal, height, coat: (
            width + ribs * (height or 0) <= 9 and not (metal == "tin" and (height or 0) > 2)
        ),
    ),
}
WAYS = {
    "points": {"evaluations": 30},
    "nsga2": {"islands": 2, "population": 8, "generations": 6},
    "auto": {"algorithm": "auto", "islands": 1, "population": 12, "generations": 8},
}


def recording(variables, seen, **options):
    def fn(**given):
        seen.append(given)
        first = next(each for each in given.values() if isinstance(each, int | float))
        return first, 1 / (1 + first) + hash(repr(given)) % 7 / 70

    return Problem(fn, variables=variables, objectives=["f", "g"], **options)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", CASES)
def test_the_objective_never_sees_a_point_that_breaks_a_condition(case, way):
    (variables, require, holds), seen = CASES[case], []
    result = skerry.minimize(recording(variables, seen, require=require), seed=1, **WAYS[way])
    assert (result.failures, result.state) == (0, "finished")
    assert len(set(map(repr, seen))) > 15
    assert [each for each in seen if not holds(**each)] == []


@pytest.mark.parametrize("design", ["lhs", "sobol"])
def test_a_sample_of_a_mixture_is_spread_over_it_and_not_along_its_edges(design):
    problem = Problem(None, variables=SHARES, objectives=["f"], require=["a + b + c == 1"])
    X = skerry.sample(problem, 300, design=design, seed=1)
    assert X.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert X.mean(axis=0) == pytest.approx(1 / 3, abs=0.04)
    assert (X.min(axis=1) == 0).mean() < 0.1


def test_a_variable_that_does_not_apply_is_none_and_makes_no_other_design():
    seen, variables = [], PLATE | {"width": Integer(1, 2), "height": Integer(2, 3, when="ribs > 0")}
    result = skerry.minimize(recording(variables, seen), evaluations=100, seed=1)
    assert len(seen) == len(set(map(repr, seen))) == result.evaluations == 2 * (2 + 3 * 5)
    for each in seen:
        assert (each["height"] is None) == (each["ribs"] == 0)
        assert (each["coat"] is None) == (each["metal"] == "tin" or each["height"] != 3)
    assert len(skerry.sample(recording(variables, []), design="grid")) == len(seen)


def test_points_by_name_need_no_value_where_none_applies():
    problem = recording(PLATE, seen := [])
    plain = {"width": 2, "ribs": 0, "metal": "tin"}
    points = [plain | {"height": None, "coat": None}, plain | {"height": 9, "coat": "zinc"}]
    table = skerry.minimize(problem, points=points).to_dict()
    assert seen == [plain | {"height": None, "coat": None}]
    assert (table["height"], table["coat"]) == ([None], [None])
    with pytest.raises(InputError, match="'height': the value is missing"):
        problem.evaluate(points[0] | {"ribs": 1})


def test_a_vectorised_function_gets_nan_where_nothing_applies():
    def fn(width, ribs, metal, height, coat):
        assert np.array_equal(np.isnan(height), ribs == 0)
        return width + np.nan_to_num(height)

    problem = Problem(fn, variables=PLATE, objectives=["f"], vectorized=True)
    assert skerry.minimize(problem, islands=1, population=16, generations=30, seed=1).F[0, 0] < 1.1


@pytest.mark.parametrize(
    ("require", "message"),
    [
        (["width >= 11"], "no design was found within the bounds that meets 'width >= 11'"),
        (["width > 5", "width < 4"], "meets all of its conditions together"),
        (["widht < 3"], "unknown variable 'widht'; did you mean 'width'?"),
        (["metal == 'tim'"], "did you mean 'tin'?"),
        (["metal < 'tin'"], "has no order"),
        (["metal + 1 > 0"], "is a category, and not a number"),
        (["width + 1"], "it must compare"),
        (["1 < 2"], "names no variable"),
        (["width <"], "write it like"),
        (["__import__('os').getpid() > width"], "is not made of"),
        (["width.real > 0"], "is not made of"),
        (["width < 9**9**9**9 - 9**9**9**9"], "no design was found"),
        (["not " * 30 + "width > 2"], "nested more than 20 deep"),
        (["(" * 400 + "width > 2" + ")" * 400], "write it like"),
        (["width > " + "1" * 900], "write it like"),
        ([5], "5 is not a text"),
    ],
)
def test_a_bad_condition_is_refused_at_once(require, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Problem(None, variables=PLATE, objectives=["f"], require=require)


def test_conditions_that_go_by_each_other_are_refused():
    variables = {"a": Real(0, 1, when="b > 0.5"), "b": Real(0, 1, when="a > 0.5")}
    with pytest.raises(InputError, match="goes by itself"):
        Problem(None, variables=variables, objectives=["f"])
