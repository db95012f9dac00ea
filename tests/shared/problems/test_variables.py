"""Each kind of variable and of constraint, on islands and by points."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skerry
from skerry import InputError, Problem, minimize
from skerry.shared.layout.coding import Coding

WAYS = {
    "islands": {"islands": 2, "population": 16, "generations": 40, "seed": 1},
    "points": {"evaluations": 150, "seed": 1},
}
each_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
KINDS = {
    "variable_names": ["C", "t", "R", "on", "n"],
    "log": ["C", "n"],
    "steps": {"t": 0.1},
    "values": {"R": [4.7, 1.0, 2.2, 10]},
    "booleans": ["on"],
    "integers": ["n"],
}
BOUNDS = [1e-9, 0.1, None, None, 1], [1e-3, 0.75, None, None, 10_000]


@each_way
def test_the_objective_and_the_exports_see_real_values(way, db):
    seen = []

    def fn(x):
        seen.append(x.tolist())
        C, t, R, on, n = x
        misfit = abs(np.log10(C / 3e-8)) + abs(t - 0.3) + (1 - on) + abs(np.log10(n / 30))
        return {"size": R + 10 * misfit, "loss": 10 * misfit - R, "ratio": R / t}

    problem = Problem(fn, *BOUNDS, 2, objective_names=["size", "loss"], **KINDS)
    minimize(problem, db=db, **way)
    result = skerry.open_run(db=db).result()

    C, t, R, on, n = map(set, zip(*seen, strict=True))
    assert (t, R, on) == ({0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7}, {1, 2.2, 4.7, 10}, {0, 1})
    assert all(each == round(each) for each in n)
    assert sum(each < 1e-7 for each in C) > len(C) / 4
    best = (result.F.sum(axis=1)).argmin()  # which level of R that has is a matter of luck
    level = result.X[best, 2]
    table = result.where(f"R>={level}", f"R<={level}", "on==true").to_dict()
    assert (table["t"], table["on"], table["ratio"]) == ([0.3], [True], [level / 0.3])
    assert table["C"][0] == pytest.approx(3e-8, rel=0.5)
    assert all(x in seen for x in result.X.tolist())
    assert problem.evaluate(result.to_dataframe()).F.tolist() == result.F.tolist()


@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_a_real_point_comes_back_from_its_plain_form_unchanged(shares):
    coding = Coding(Problem(None, *BOUNDS, 1, **KINDS).spec)
    plain = (
        np.array([coding.plain.lower])
        + np.subtract(coding.plain.upper, coding.plain.lower) * shares
    )
    plain[:, coding.plain.integers] = plain[:, coding.plain.integers].round()
    real = coding.real_points(plain)
    assert coding.real_points(coding.plain_points(real)).tolist() == real.tolist()


@pytest.mark.parametrize(
    "way", [WAYS["islands"] | {"generations": 150}, {"evaluations": 900, "seed": 1}]
)
def test_a_route_through_towns_on_a_circle_goes_round_it(way):
    towns = np.exp(2j * np.pi * np.random.default_rng(0).permutation(10) / 10)

    def length(x):
        assert sorted(x) == list(range(10))
        route = towns[x.astype(int)]
        return np.abs(route - np.roll(route, 1)).sum()

    result = minimize(Problem(length, [0] * 10, [0] * 10, 1, permutations=[range(10)]), **way)
    assert (result.failures, result.F[0, 0]) == (0, pytest.approx(20 * np.sin(np.pi / 10)))


@each_way
def test_constraints_in_natural_form_are_kept_and_shown_as_they_are(way, tmp_path):
    def fn(x):
        return x[0], x[0], 1000 * x[0], x[0] + x[1], x[1]

    limits = {"stress": "<= 800", "gap": ">= 0.5", "width": (0.1, 0.2)}
    problem = Problem(fn, [0, 0], [1, 1], 2, maximize=[1], constraints=limits)
    minimize(problem, db=tmp_path / "db", **way)
    result = skerry.open_run(db=tmp_path / "db").result()
    assert result.G.tolist() == [list(fn(x)[2:]) for x in result.X]
    assert 0.3 <= result.X[:, 0].min() < 0.35 < 0.77 < result.X[:, 0].max() <= 0.8
    assert 0.1 <= result.G[:, 2].min() <= result.G[:, 2].max() <= 0.2


@each_way
@pytest.mark.parametrize("missing", [np.inf, np.nan, None])
def test_a_cheap_constraint_guides_where_all_else_is_missing(way, missing):
    def fn(x):
        g = x.sum() - 2
        return (missing, missing, g, missing) if g > 0 else (x[0], 1 - x[0] + x[1:].sum(), g, -1)

    result = minimize(Problem(fn, [0] * 10, [1] * 10, 2, n_constraints=2), **way)
    assert (result.feasible, result.failures, result.F.max() < 3) == (True, 0, True)


@each_way
def test_what_is_missing_is_shown_as_missing(way, db):
    problem = Problem(lambda x: (np.inf, x[0], 1 + x[0]), [0], [1], 2, n_constraints=1)
    with pytest.warns(UserWarning, match="No point is feasible"):
        minimize(problem, db=db, **way)
    table = skerry.open_run(db=db).result().knee().to_dict()
    assert (table["f1"], table["g1"]) == ([None], [pytest.approx(1, abs=0.01)])


@each_way
def test_repeats_give_the_mean_and_its_error(way):
    random = np.random.default_rng(0)
    problem = Problem(lambda x: (x[0], 1 - x[0] + random.normal()), [0], [1], 2)
    table = minimize(problem, repeats=100, **way | {"evaluations": 64}).to_dataframe()
    assert table.f2_error.between(0.07, 0.13).all()
    assert (table.f1_error < 1e-15).all()
    assert ((table.f2 - (1 - table.x1)).abs() < 0.4).all()


def test_a_discrete_point_is_evaluated_once_and_no_good_point_is_dropped():
    seen = []

    def fn(x):
        seen.append(tuple(x))
        return x[0] + x[1], (99 - x[0]) ** 2 + x[1]

    result = minimize(Problem(fn, [0, 0], [99, 3], 2, integers=[0, 1]), **WAYS["islands"])
    assert len(seen) <= len(set(seen)) + 1  # the trial's
    assert {x for x in seen[1:] if x[1] == 0} <= set(map(tuple, result.X))
    assert len(result.X) > 32


@pytest.mark.parametrize("seed", [1, 2])
def test_one_huge_penalty_does_not_end_a_run_early(seed):
    def zdt4(X):
        g = 91 + (X[:, 1:] ** 2 - 10 * np.cos(4 * np.pi * X[:, 1:])).sum(axis=1)
        return X[:, 0], np.where(X[:, 0] < 0.2, 1e12, g - np.sqrt(X[:, 0] * g))

    problem = Problem(zdt4, [0] + [-5] * 9, [1] + [5] * 9, 2, vectorized=True)
    result = minimize(problem, islands=2, population=16, seed=seed)
    assert skerry.indicators.hypervolume(result.F, [1.1, 1.1]) > 0.7  # of 0.80


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": [0]}, "needs bounds above 0"),
        ({"steps": {0: 0}}, "the step of 0"),
        ({"steps": {1: 0.5}, "log": [1]}, "two kinds"),
        ({"values": {0: [1, 1]}}, "different values"),
        ({"values": {0: ["a"]}}, "is not a number"),
        ({"permutations": [[0]]}, "two or more"),
        ({"constraints": {"g": "below 3"}}, 'is not like "<= 250"'),
        ({"constraints": {"g": (5, 1)}}, "must be in order"),
    ],
)
def test_a_bad_definition_is_named(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Problem(None, [0, 1], [1, 2], 1, **options)


def test_a_point_that_the_problem_does_not_have_is_refused():
    problem = Problem(lambda x: x[1], *BOUNDS, 1, **KINDS)
    assert problem.evaluate([1e-5, 0.1 + 0.2, 2.2, 1, 5]).F.tolist() == [0.3]
    for point, message in (
        ([1e-5, 0.25, 2.2, 1, 5], "steps of 0.1"),
        ([1e-5, 0.2, 3, 1, 5], "one of"),
    ):
        with pytest.raises(InputError, match=message):
            problem.evaluate(point)
    with pytest.raises(InputError, match="each value once"):
        Problem(sum, [0] * 3, [0] * 3, 1, permutations=[range(3)]).evaluate([0, 1, 1])
