"""What comes with names is matched by them, and only real numbers are read as numbers."""

import collections
import datetime
from decimal import Decimal
from fractions import Fraction

import numba
import numpy as np
import pandas as pd
import pytest

import skerry
from skerry import InputError, Problem

NAMES = {"objective_names": ["output", "cost"], "variable_names": ["w", "h"]}
Swapped = collections.namedtuple("Swapped", "cost output")


@pytest.mark.parametrize(
    "result",
    [
        {"cost": 2, "output": 1},
        {"Cost": 2.0, "note": "fine", "OUTPUT": np.array([1.0])},
        pd.Series({"cost": 2, "output": 1}),
        pd.Series([1, 2]),
        pd.Series({"output": 1, "price": 2}),
        pd.DataFrame({"cost": [2], "output": [1]}),
        Swapped(2.0, 1.0),
        np.array([(2, 1)], [("cost", float), ("output", float)])[0],
        (Fraction(1), Decimal(2)),
        (pd.Series({"cost": 2, "output": 1}),),
    ],
)
def test_a_result_is_matched_by_its_names(result):
    assert Problem(lambda x: result, [0, 0], [1, 1], 2, **NAMES).evaluate([0, 0]).F.tolist() == [
        1,
        2,
    ]


@pytest.mark.parametrize(
    "fn",
    [
        lambda X: {"cost": X[:, 1], "output": X[:, 0]},
        lambda X: pd.DataFrame({"cost": X[:, 1], "output": X[:, 0]}).sort_values("cost"),
        lambda X: [{"cost": h, "output": w} for w, h in X],
        lambda X: [pd.Series({"cost": h, "output": w}) for w, h in X],
        lambda X: [Swapped(h, w) for w, h in X],
        lambda X: (pd.DataFrame({"cost": X[:, 1], "output": X[:, 0]}),),
        lambda X: (pd.Series([0.3, 0.2, 0.1]).iloc[np.rint(3 - 10 * X[:, 0]).astype(int)], X[:, 1]),
        lambda X: (pd.Series(X[:, 0]).sort_values(ascending=False), X[:, 1]),
    ],
)
def test_so_are_the_columns_and_rows_of_many(fn):
    X = [[0.1, 0.9], [0.2, 0.8], [0.3, 0.7]]
    assert Problem(fn, [0, 0], [1, 1], 2, vectorized=True, **NAMES).evaluate(X).F.tolist() == X


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(
    "odd",
    [
        np.ma.masked,
        np.ma.array([5.0], mask=True),
        None,
        pd.NA,
        "1.5",
        b"1",
        1j,
        True,
        np.False_,
        np.timedelta64(3),
        datetime.date.min,
        {1.0},
    ],
    ids=repr,
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_what_is_no_real_number_fails_its_point_in_any_place_and_on_any_call(
    odd, place, vectorized
):
    def one(x):
        values = [1.0, 1.0, 1.0]
        values[place] = odd if x[0] else 1.0
        return values

    fn = (lambda X: [one(x) for x in X]) if vectorized else one
    with pytest.warns(UserWarning, match="An evaluation failed"):
        F = Problem(fn, [0], [1], 3, vectorized=vectorized).evaluate([[0], [1]]).F
    assert np.isnan(F[1, place])


def test_a_series_is_the_column_of_an_only_objective():
    problem = Problem(lambda X: pd.DataFrame(X).sum(axis=1), [0, 0], [1, 1], 1, vectorized=True)
    assert problem.evaluate([[0, 1], [1, 1]]).F.tolist() == [[1], [2]]


def test_a_jitted_named_tuple_and_a_dict_of_flags_go_by_name():
    fn, flags = numba.njit(lambda x: Swapped(x[0] + x[1], x[0])), {"output": True, "cost": False}
    problem = Problem(fn, [0, 0], [1, 1], 2, maximize=flags, **NAMES)
    result = skerry.minimize(problem, islands=1, generations=5)
    assert (problem.spec.maximize, result.F[:, 0].tolist()) == ([0], result.X[:, 0].tolist())


def test_a_masked_matrix_fails_only_its_masked_rows():
    problem = Problem(lambda X: np.ma.masked_less(X, 0.5), [0], [1], 1, vectorized=True)
    with pytest.warns(UserWarning, match="An evaluation failed"):
        assert np.array_equal(problem.evaluate([[0], [1]]).F, [[np.nan], [1]], equal_nan=True)


def test_bounds_points_weights_and_references_go_by_name():
    lower, upper = {"w": 0, "h": 10}, pd.Series({"h": 20, "w": 1})
    reference = {"f2": 99, "f1": 2}
    problem = Problem(lambda x: (x[0], x[1] - x[0]), lower, upper, 2, reference_point=reference)
    assert (problem.upper.tolist(), problem.spec.reference_point) == ([1, 20], [2, 99])
    start = pd.DataFrame({"h": [10, 10], "note": ["a", "b"], "w": [0, 1]})
    result = skerry.minimize(problem, start_from=start, evaluations=2)
    assert result.X.tolist() == [[0, 10], [1, 10]]
    assert result.best(pd.Series({"f2": 1, "f1": 0})).X.tolist() == [[1, 10]]
    frame = result.to_dataframe()[["f1", "f2"]]
    assert skerry.indicators.hypervolume(frame, reference) == 89 + 90
    with pytest.raises(InputError, match="has no 'w'"):
        problem.evaluate(pd.DataFrame({"h": [10], "width": [0]}))


def test_categories_go_by_their_names_in_tables_and_in_limits():
    def problem(choices):
        return Problem(lambda x: (x[0], -x[0]), [0], [0], 2, categories={0: choices})

    sizes = problem([4.7, 1.0, 2.2, 10.0])
    result = skerry.minimize(sizes, evaluations=4)
    assert result.where("x1<=2.2").to_dict()["x1"] == ["1.0", "2.2"]
    assert result.where("x1 == 10").to_dict()["x1"] == ["10.0"]
    assert sizes.evaluate(pd.DataFrame({"x1": [10, 4.7]})).F[:, 0].tolist() == [3, 0]
    turned = skerry.minimize(problem([10.0, 4.7]), start_from=result.where("x1=10"), evaluations=1)
    assert turned.to_dict()["x1"] == ["10.0"]
    with pytest.raises(InputError, match="categories or their positions"):
        problem([1, 2, 4]).evaluate(pd.DataFrame({"x1": [1, 2]}))
    with pytest.raises(InputError, match="has no order"):
        skerry.minimize(problem(["iron", "tin"]), evaluations=2).where("x1<=1")


def test_a_reference_point_that_no_point_beats_gets_a_warning():
    problem = Problem(lambda x: (x[0], x[0]), [0], [1], 2, maximize=[1], reference_point=[2, 2])
    with pytest.warns(UserWarning, match="No point beats the reference point"):
        skerry.minimize(problem, evaluations=5)
    with pytest.warns(UserWarning, match="No point is below the reference point"):
        assert skerry.indicators.hypervolume([[1, 2]], [2, 2]) == 0
