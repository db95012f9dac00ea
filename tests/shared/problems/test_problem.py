import math
import re

import numba
import numpy as np
import pytest

import skerry
from skerry import InputError, Problem, minimize

SMALL = {"islands": 2, "population": 20, "generations": 40, "seed": 1}


def plain(x):
    return x[0] * x[0] + x[1], 2 * x[0] - x[1], 0.5 - x[0], x[1] - 1


def by_rows(X):
    return np.column_stack(plain(X.T))


SHAPE = {"lower": [0, 0], "upper": [2, 3], "n_obj": 2, "n_constraints": 1, "n_equalities": 1}
SHAPE |= {"integers": [1], "maximize": [1], "tolerance": 0.01}


def test_plain_vectorised_and_jitted_functions_give_the_same_run():
    problems = [
        Problem(plain, **SHAPE),
        Problem(by_rows, vectorized=True, **SHAPE),
        Problem(lambda X: plain(X.T), vectorized=True, **SHAPE),
        Problem(numba.njit(plain), **SHAPE),
    ]
    first, *others = (minimize(problem, **SMALL | {"generations": 20}) for problem in problems)

    assert problems[-1].evaluator.compiled() is not None
    assert all(np.array_equal(first.F, other.F) for other in others)
    assert np.array_equal(first.F, by_rows(first.X)[:, :2])  # each with its own sign
    assert (first.G <= 0).all()
    assert set(first.X[:, 1]) == {1}
    assert first.X[:, 0].min() == pytest.approx(0.5, abs=0.02)
    assert first.X[:, 0].max() == pytest.approx(2, abs=0.02)


def test_names_categories_and_whole_numbers_reach_the_table():
    problem = Problem(
        lambda x: (x[0] + (x[1] != 2), -x[0]),
        lower=[0.5, None],
        upper=[3, None],
        n_obj=2,
        variable_names=["bolts", "metal"],
        objective_names=["cost", "risk"],
        integers=["bolts"],
        categories={"metal": ["iron", "tin", "zinc"]},
    )
    frame = minimize(problem, **SMALL).to_dataframe()
    assert frame[["cost", "bolts", "metal"]].values.tolist() == [[n, n, "zinc"] for n in (1, 2, 3)]


def test_one_objective_stops_at_its_target_in_its_own_sign():
    problem = Problem(lambda x: 5 - (x[0] - 1) ** 2, [-9], [9], 1, maximize=[0])
    result = minimize(problem, target=4.9999, seed=1)
    assert (result.reason, result.F.shape) == ("target", (1, 1))
    assert result.F[0, 0] == result.convergence >= 4.9999


def test_with_nothing_feasible_the_least_violating_points_come_back_flagged():
    problem = Problem(lambda x: (x[0], -x[0], 1 + x[1]), [0, 0], [1, 1], 2, n_constraints=1)
    with pytest.warns(UserWarning, match="No point is feasible"):
        result = minimize(problem, **SMALL)
    assert not result.feasible
    assert result.G.max() == pytest.approx(1, abs=0.01)


def fragile(x):
    if x[1] > 0.7:
        raise ValueError("too hot")
    return x[0], (1 - x[0] if x[0] > 0.2 else math.nan)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(fragile, [0, 0], [1, 1], 2),
        Problem(numba.njit(fragile), [0, 0], [1, 1], 2),
        Problem(lambda X: [fragile(x) for x in X], [0, 0], [1, 1], 2, vectorized=True),
    ],
)
def test_failed_points_are_counted_shown_and_kept_out(problem):
    with pytest.warns(UserWarning, match=r"(?s)evaluations failed. At x = .*(too hot|NaN)"):
        result = minimize(problem, **SMALL)
    assert 100 < result.failures < result.evaluations / 2
    assert np.isfinite(result.F).all()
    assert result.X[:, 0].min() > 0.2


def test_a_problem_that_always_fails_is_refused_with_its_traceback():
    with pytest.raises(InputError, match=r"(?s)failed at all.*test_problem.py.*KeyError"):
        minimize(Problem(lambda x: {}["oops"], [0], [1], 2))


@pytest.mark.parametrize("generations", [1, 10**6])
def test_a_run_in_which_everything_fails_ends_with_the_cause(generations):
    answers = iter([(0.0, 0.0)])  # enough for the trial
    problem = Problem(lambda x: next(answers), [0], [1], 2)
    with pytest.raises(skerry.SkerryError, match=r"(?s)evaluations failed.*StopIteration"):
        minimize(problem, **SMALL | {"generations": generations})


@pytest.mark.parametrize(
    ("fn", "vectorized", "message"),
    [
        (lambda x: x[0], False, "returned 1 value(s); expected 2"),
        (lambda x: (1, 2, 3), False, "returned 3 value(s); expected 2"),
        (lambda x: {"f1": 1, "g": 2}, False, "has no 'f2'"),
        (lambda X: X.T, True, "returned shape (2, 3) for 3 point(s)"),
        (lambda X: (X.sum(), X.max()), True, "returned shape (1, 2) for 3 point(s)"),
    ],
)
def test_a_wrong_shape_is_caught_before_the_run(fn, vectorized, message):
    with pytest.raises(InputError, match=re.escape(message)):
        minimize(Problem(fn, [0, 0], [1, 1], 2, vectorized=vectorized))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"upper": [1]}, "2 lower bounds, but 1 upper"),
        ({"lower": [2, 0]}, "variable 'x1': the bounds 2 to 1 must be in order"),
        ({"upper": [1, math.inf]}, "variable 'x2': the bounds 0 to inf"),
        ({"lower": 0}, "lower: 0 is not a list"),
        ({"integers": [2]}, "2 is outside the allowed range 0 to 1"),
        ({"maximize": ["f3"]}, "unknown name or position in maximize"),
        ({"variable_names": ["a", "f1"]}, "used twice"),
        ({"objective_names": ["a\n", "b\x1b"]}, "printable"),
        ({"categories": {0: []}}, "variable 'x1'"),
    ],
)
def test_a_bad_definition_is_named(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Problem(plain, **{"lower": [0, 0], "upper": [1, 1], "n_obj": 2} | arguments)


def test_a_function_may_write_to_its_input_and_reuse_its_output():
    out = np.empty(2)

    def untidy(x):
        out[:], x[:] = (x[0], 1 - x[0]), -1
        return out

    result = minimize(Problem(untidy, [0], [1], 2), **SMALL)
    assert np.array_equal(result.X[:, 0], result.F[:, 0])


def test_start_points_carry_a_problem_that_fails_nearly_everywhere():
    problem = Problem(lambda x: (x[0], -x[0]) if x[0] < 1e-6 else math.nan, [0], [1], 2)
    with pytest.warns(UserWarning, match="evaluations failed"):
        assert len(minimize(problem, start_from=[[0.0]], **SMALL).F) > 0


@pytest.mark.parametrize(
    ("fn", "message"),
    [
        (lambda x: (x[0], x[0] <= 1, x[1]), "write a <= b as a - b"),
        (numba.njit(lambda x: (x[0], x[1], x[2])), "past the end of x"),
        (numba.njit(lambda x: np.no_such_thing(x)), "numba cannot compile"),
    ],
)
def test_mistakes_that_would_give_a_plausible_front_are_refused(fn, message):
    with pytest.raises(InputError, match=message):
        minimize(Problem(fn, [0, 0], [1, 1], 2, n_constraints=1))
