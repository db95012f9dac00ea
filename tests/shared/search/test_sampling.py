import itertools

import numpy as np
import pytest

import skerry
from skerry import Choice, InputError, Integer, Permutation, Problem, Real

EVERY_KIND = {
    "real": Real(0.1, 0.5),
    "log": Real(1, 100, log=True),
    "whole": Integer(1, 2),
    "bolt": Choice([8, 12, 10]),
    "metal": Choice(["steel", "tin"]),
    "order": Permutation(3),
}


def problem(variables=EVERY_KIND, **options):
    return Problem(None, variables=variables, objectives=["f"], **options)


@pytest.mark.parametrize("design", ["lhs", "sobol"])
def test_each_stretch_of_each_variable_gets_its_share(design):
    X = skerry.sample(problem(), 32, design=design, seed=1)
    assert sorted(((X[:, 0] - 0.1) / 0.4 * 32).astype(int)) == list(range(32))
    assert sorted((np.log10(X[:, 1]) * 16).astype(int)) == list(range(32))
    assert (X[:, 2] == 1).sum() == (X[:, 4] == 1).sum() == 16
    assert set(X[:, 3]) == {8, 10, 12}
    assert set(map(tuple, X[:, 5:])) == set(itertools.permutations(range(3)))
    assert X.tolist() == skerry.sample(problem(), 32, design=design, seed=1).tolist()


def test_a_grid_has_every_combination_of_as_many_levels_as_fit():
    axes = [0.1, 0.3, 0.5], [1, 10, 100], [1, 2], [8, 10, 12], [0, 1]
    orders = list(itertools.permutations(range(3)))
    expected = [[*head, *order] for head in itertools.product(*axes) for order in orders]
    assert skerry.sample(problem(), 1000, design="grid").tolist() == expected
    with pytest.raises(InputError, match="needs 192 points, and may have 100"):
        skerry.sample(problem(), 100, design="grid")


def test_a_small_space_gives_each_of_its_points_once():
    small = problem({"a": Integer(0, 2), "b": Integer(0, 2)}, require=["a + b <= 2"])
    expected = [[0, 0], [0, 1], [0, 2], [1, 0], [1, 1], [2, 0]]
    for design in ("lhs", "sobol", "grid"):
        assert sorted(skerry.sample(small, 20, design=design, seed=1).tolist()) == expected


def test_a_sweep_evaluates_its_points_and_no_others_until_it_is_extended(tmp_path):
    seen = []
    sweep = Problem(lambda x: seen.append(x.tolist()) or (x[0], -x[0]), [0, 0], [1, 1], 2)
    X, db = skerry.sample(sweep, 7, seed=1), tmp_path / "db"
    result = skerry.minimize(sweep, points=np.vstack([X, X[:1]]), evaluations=500, db=db)
    assert (seen, result.state) == (X.tolist(), "finished")
    assert skerry.minimize(sweep, resume=1, evaluations=20, db=db).evaluations == 20
