"""Failures, importances and the timeline, on evaluations whose truth is known."""

import numpy as np
import pytest

import skerry
from skerry.results.result import data_of
from skerry.shared.analysis.failures import causes_in
from skerry.shared.analysis.importance import importances
from skerry.shared.analysis.table import evaluation_table
from skerry.shared.analysis.timeline import timeline_of
from skerry.shared.layout.rows import to_bytes
from skerry.shared.protocol.control import Evaluation
from skerry.shared.released.causes import cause_of

PROBLEM = skerry.Problem(
    None,
    [0] * 4,
    [1] * 4,
    1,
    variable_names=["a", "b", "metal", "cause"],
    categories={"metal": ["tin", "iron"]},
)


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ('Traceback:\n  File "m.py", line 3\nValueError: x2 is -1.5e-3\n', "ValueError: x2 is #"),
        (
            "Its files are kept. To run it again: skerry evaluate run.toml failed/case-k3\n"
            "the command ended with exit status 3, after printing:\nFATAL at step 17\nBye",
            "the command ended with exit status 3: FATAL at step #",
        ),
        ("out.txt has no value for 'gain'; it ends '1.2 3'", "out.txt has no value for 'gain'"),
        ("\x1b[2J", "\\x1b[#J"),
    ],
)
def test_failures_of_one_kind_have_one_cause(failure, cause):
    assert cause_of(failure) == cause


def causes(why, seed=0):
    random, evaluations = np.random.default_rng(seed), []
    for k, (a, b, metal, last) in enumerate(random.random((600, 4))):
        name, row = f"pc-{k % 3}", np.array([a, b, round(metal), last, 1.0])
        evaluations.append(Evaluation(to_bytes(row), failure=why(row, name, random), name=name))
    return causes_in(evaluation_table(PROBLEM.spec, evaluations))


def test_each_cause_is_placed_by_its_variables_or_its_worker():
    def why(row, name, _):
        if row[1] > 0.7 and row[2] == 1:
            return f"it melts at {row[1]}"
        return "no licence" if name == "pc-2" and row[0] < 2 and row[1] <= 0.7 else None

    licence, melts = causes(why)
    assert (melts.cause, melts.region) == ("it melts at #", "b >= 0.7 and metal == iron")
    assert (melts.share_inside, melts.share_outside) == (1, 0)
    assert licence.region.startswith("worker == pc-2")


def test_failures_by_chance_are_hardly_ever_given_a_place():
    def why(row, name, random):
        return "lost" if random.random() < 0.1 else None

    assert sum(bool(causes(why, seed)[0].region) for seed in range(40)) <= 1


@pytest.mark.parametrize(
    "fails",
    [
        lambda row: np.hypot(row[0] - 0.5, row[1] - 0.5) < 0.25,
        lambda row: np.hypot(row[0] - 0.75, row[1] - 0.3) < 0.1,
        lambda row: row[0] + row[1] > 1.4,
    ],
)
def test_a_shape_that_limits_cannot_hold_is_given_its_variables_and_no_region(fails):
    for seed in range(10):
        [found] = causes(lambda row, *_: "lost" if fails(row) else None, seed)
        assert (found.region, set(found.columns) - {"a", "b"}) == ("", set())


def test_a_region_in_which_only_some_fail_is_named_with_their_share():
    [found] = causes(lambda row, _, random: "lost" if row[0] < 0.3 > random.random() else None)
    edge = float(found.region.removeprefix("a <= "))
    assert (edge, found.share_inside) == pytest.approx((0.3, 0.3), abs=0.07)


def told(function, count, n_obj, **options):
    problem = skerry.Problem(None, [1] * 5, [2] * 5, n_obj, **options)
    search = skerry.Search(problem, seed=1)
    X = search.ask(count)
    search.tell(X, function(X))
    return importances(data_of([search.result()])[0])


def test_importances_are_the_shares_of_the_variance_despite_penalties():
    def values(X):
        second = np.where(np.arange(len(X)) % 50, (X[:, 2] - 1.5) ** 2, -1e12)
        return np.column_stack([3 * X[:, 0] + X[:, 1] + 2 * X[:, 4], second, np.sin(1e6 * X[:, 0])])

    linear, bowl, noise = told(values, 300, 3, categories={"x5": ["a", "b"]}, maximize=[1])
    variances = np.array([9 / 12, 1 / 12, 0, 0, 1])
    assert linear.shares == pytest.approx(variances / variances.sum(), abs=0.06)
    assert (bowl.shares[2] > 0.85, linear.fit > 0.95) == (True, True)
    assert (noise.shares, noise.why_not[:15]) == ([], "no smooth model")


def test_a_search_that_has_converged_still_tells_its_variables_apart():
    problem = skerry.Problem(lambda x: 9 * x[0] ** 2 + 4 * x[2] ** 2, [-1] * 5, [2] * 5, 1)
    [found] = importances(data_of([skerry.minimize(problem, evaluations=250, seed=2)])[0])
    assert np.argsort(found.shares)[::-1][:2].tolist() == [0, 2]
    assert found.shares[0] + found.shares[2] > 0.85


@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_rare_category_has_its_share_and_a_constraint_has_shares_too(count):
    options = {"categories": {"x3": ["a", "b", "c"]}, "constraints": {"g": "<= 1"}}
    search = skerry.Search(skerry.Problem(None, [0] * 3, [1, 1, 2], 1, **options))
    X = np.random.default_rng(count).random((100, 3))
    X[:, 2] = np.where(np.arange(100) < count, 2, X[:, 2] > 0.5)
    search.tell(X, 3 * X[:, :1] + 5 * (X[:, 2:] == 2), X[:, 1:2] ** 2)
    f, g = importances(data_of([search.result()])[0])
    share = 25 * 2 / 9 / (25 * 2 / 9 + 9 / 12)  # before large values are damped
    assert (f.least[2] <= share <= f.most[2] + 0.1, f.least[1]) == (True, 0)
    assert (f.most[2] - f.least[2] > 0.5) == (count == 1)
    assert (g.name, g.least[1] > 0.99) == ("g", True)


@pytest.mark.parametrize("seed", range(3))
def test_after_100_evaluations_a_weak_variable_stands_above_those_that_are_ignored(seed):
    def model(x):
        return x[0] * x[1] * (1 + 0.15 * x[2]), (1 + 0.2 * x[3]) / (x[0] * x[1] ** 3)

    problem = skerry.Problem(model, [1, 1, 0, 0, 0, 0], [4, 4, 1, 1, 1, 1], 2)
    result = skerry.minimize(problem, evaluations=100, seed=seed, work="points")
    for weak, found in enumerate(importances(data_of([result])[0]), 2):
        assert found.shares[weak] > max(found.shares[4:])
        assert max(found.least[4:]) < 1e-4


def test_a_few_points_or_a_constant_give_no_importances():
    assert "needs 20 different points" in told(lambda X: X[:, :1], 10, 1)[0].why_not
    assert told(lambda X: X[:, :1] * 0, 50, 1)[0].shares == []


def test_workers_of_one_name_get_bands_of_their_own_if_they_work_at_one_time():
    def bands(keys):
        made = [Evaluation(b"", 1, name="pc", worker=key * 4, finished=9) for key in keys]
        return timeline_of(made).workers

    assert (bands("aabb"), bands("abab")) == (["pc"], ["pc #aaaa", "pc #bbbb"])


def test_a_workers_cores_get_lanes_of_their_own():
    spans = [("ada", 0, 4), ("ada", 1, 5), ("bob", 0, 9), ("ada", 3.99, 8), ("ada", 5, 7)]
    evaluations = [
        Evaluation(b"", end - begin, name=name, finished=end) for name, begin, end in spans
    ]
    workers, lanes, heights = timeline_of([*evaluations, Evaluation(b"", name="told")])
    assert (workers, lanes) == (["ada", "bob"], [2, 1])
    np.testing.assert_allclose(heights, [-0.2, 0.2, 1, -0.2, 0.2, np.nan])
