import csv
import io

import numpy as np
import pytest

import skerry
from skerry.results.choosing import knee

LINE = np.linspace(0, 1, 101)[:, None]


def front_of(fn, db=None, **options):
    names = {"objective_names": ["mass", "gain"], "variable_names": ["width"]}
    problem = skerry.Problem(fn, [0], [1], 2, vectorized=True, **names, **options)
    return skerry.minimize(
        problem, islands=1, population=101, generations=0, start_from=LINE, db=db
    )


def convex(X):
    return 1000 * X, np.sqrt(X)


RESULT = front_of(convex, maximize=["gain"])


def test_limits_apply_to_objectives_with_their_own_signs_and_to_variables():
    assert RESULT.where("mass <= 500", "gain>=0.6").X[[0, -1], 0] == pytest.approx([0.36, 0.5])
    assert len(RESULT.where("width<0.1").F) == 10
    assert len(RESULT.where("mass<-1").thin(3).knee().best([1, 1]).to_dict()["mass"]) == 0


def test_the_knee_is_where_the_front_bulges_most_whatever_the_units():
    assert RESULT.knee().X[0, 0] == 0.25
    concave = front_of(lambda X: (X, 1 - X**2))
    assert concave.knee().X[0, 0] == pytest.approx(0.618, abs=0.01)


def test_the_knee_of_a_concave_surface_is_its_middle_and_not_a_corner():
    edges, corners = 0.71 * (1 - np.eye(3)), 0.1 + 0.89 * np.eye(3)
    assert knee(np.vstack([edges, corners, [0.58] * 3])) == [6]


def test_weights_pick_the_best_sum_of_scaled_objectives():
    picks = [RESULT.best(w).X[0, 0] for w in ([1, 0], {"gain": 3}, [1, 1], {"mass": 5, "gain": 4})]
    assert picks == pytest.approx([0, 1, 0.25, 0.16])


def test_thinning_keeps_the_ends_and_spreads_the_rest():
    line = front_of(lambda X: (X**3, 1 - X**3))
    assert line.thin(5).F[:, 0] == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.02)
    assert [len(line.thin(count).F) for count in (1, 100, 5000)] == [1, 100, 101]


@pytest.mark.parametrize(
    ("choose", "complaint"),
    [
        (lambda: RESULT.where("mas<1"), "did you mean 'mass'"),
        (lambda: RESULT.where("mass"), "not a limit such as"),
        (lambda: RESULT.where("mass<nan"), "not a number"),
        (lambda: RESULT.best([1]), "one for each of mass, gain"),
        (lambda: RESULT.best([[1], [1, 2]]), "weights: "),
        (lambda: RESULT.best([0, 0]), "at least one"),
        (lambda: RESULT.best([1, -1]), "outside"),
        (lambda: RESULT.thin(0), "outside"),
    ],
)
def test_a_bad_choice_is_explained(choose, complaint):
    with pytest.raises(skerry.InputError, match=complaint):
        choose()


def test_the_command_chooses_as_python_does(shell):
    result = front_of(convex, shell.folder / "skerry.db", maximize=["gain"])

    def chosen(*options):
        printed = shell.run("front", "--format", "csv", *options).stdout
        return [int(row["solution_id"]) for row in csv.DictReader(io.StringIO(printed))]

    assert chosen("--where", "mass<=500", "--thin", 4) == list(
        result.where("mass<=500").thin(4).solution_id
    )
    assert chosen("--weights", "mass=5,gain=4") == list(result.best([5, 4]).solution_id)
    assert "1 of 101 points" in shell.run("front", "--knee").stdout


def test_a_name_or_a_category_may_have_signs_of_its_own():
    names, labels = ["a", "a<=b", "size"], ["<1 mm", "==2", "≥3"]
    problem = skerry.Problem(
        None, [0, 0, 0], [9, 9, 2], 2, variable_names=names, categories={"size": labels}
    )
    search = skerry.Search(problem)
    search.tell([[0, 9, 0], [4, 5, 1], [8, 1, 2]], [[0, 2], [1, 1], [2, 0]])

    def rows(limit):
        return np.asarray(search.result().where(limit).F[:, 0], int).tolist()

    assert (rows("a<=4"), rows("a<=b<=5"), rows("a ≥ 8")) == ([0, 1], [1, 2], [2])
    assert (rows("size==<1 mm"), rows("size====2"), rows("size != ≥3")) == ([0], [1], [0, 1])
