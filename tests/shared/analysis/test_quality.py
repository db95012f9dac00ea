import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import skerry
from skerry.indicators import hypervolume
from skerry.results.result import data_of
from skerry.shared.analysis.outlook import expected_gain, last_gain
from skerry.shared.analysis.prediction import Predictor
from skerry.shared.analysis.quality import quality_of


def zdt(X):
    g = 1 + 9 * X[:, 1:].mean(axis=1)
    return X[:, 0], -g * (1 - np.sqrt(X[:, 0] / g))


PROBLEM = skerry.Problem(zdt, [0] * 8, [1] * 8, 2, vectorized=True, maximize=[1])


def reference_for(results, signs):
    points = np.vstack([result.F for result in results]) * signs
    return points.max(axis=0) + 0.1 * np.ptp(points, axis=0)


def test_runs_with_reference_points_of_their_own_are_measured_up_to_a_common_one(db):
    fronts = {}
    islands = skerry.minimize(
        PROBLEM,
        islands=2,
        population=50,
        evaluations=20_000,
        seed=1,
        db=db,
        callback=lambda now: fronts.update({now.evaluations: now.F}),
    )
    search = skerry.Search(PROBLEM, seed=1)
    X = np.random.default_rng(0).random((200, 8))
    search.tell(X, F := PROBLEM.evaluate(X).F)
    results = [islands, search.result()]

    sampled, evaluated = quality_of(data_of(results)).curves

    reference = reference_for(results, [1, -1])
    assert sampled.values[-1] == pytest.approx(hypervolume(islands.F * [1, -1], reference))
    seen = [(n, value) for n, _, value in zip(*sampled, strict=True) if n in fronts]
    for count, value in seen:
        true = hypervolume(fronts[count] * [1, -1], reference)
        assert 0.998 * true <= value <= true * (1 + 1e-9)
    assert len(seen) > 1
    for count, _, value in list(zip(*evaluated, strict=True))[5:]:
        assert value == pytest.approx(hypervolume(F[:count] * [1, -1], reference))


def test_a_common_reference_point_keeps_the_stored_history():
    results = [skerry.minimize("zdt1", generations=100 * k, seed=k) for k in (1, 2)]
    curves = quality_of(data_of(results)).curves
    assert [curve.values[-1] for curve in curves] == [result.hypervolume for result in results]


def test_the_curve_and_the_last_gain_see_designs_beyond_the_first_reference_point(db):
    search = skerry.Search(skerry.Problem(None, [0], [10], 2), db=db)
    for x in (np.linspace(4, 5, 20), np.linspace(4.01, 4.99, 20), np.linspace(3, 1, 10)):
        search.tell(x[:, None], np.column_stack([x, 10 - x]))
    [run] = data_of([result := search.result()])
    [curve], gain = quality_of([run]).curves, last_gain(run)
    reference = reference_for([result], 1)
    whole, early = (hypervolume(F, reference) for F in (result.F, result.F[result.F[:, 0] >= 4]))
    assert (result.hypervolume < 1, curve.values[-1]) == (True, pytest.approx(whole))
    assert gain == (10, pytest.approx(1 - early / whole), 0, [("f1", 4, 1)])


def test_the_models_estimate_is_of_the_size_of_what_more_evaluations_bring():
    problem = skerry.get_problem("dtlz2", n_var=5)
    search = skerry.Search(problem, seed=1)

    def front_after(count):
        for _ in range(count // 4):
            search.tell(X := search.ask(4), problem.evaluate(X).F)
        return search.result()

    [run] = data_of([before := front_after(60)])
    expected = expected_gain(run, Predictor(run.problem, run.evaluations))
    reference = reference_for([after := front_after(expected.evaluations)], 1)
    gain = 1 - hypervolume(before.F, reference) / hypervolume(after.F, reference)
    assert gain / 3 < expected.size < 3 * gain


def test_many_objectives_are_estimated():
    problem = skerry.Problem(lambda X: np.c_[X, 4 - X.sum(1)], [0] * 4, [1] * 4, 5, vectorized=True)
    results = [skerry.minimize(problem, islands=1, generations=k, seed=k) for k in (1, 30)]
    quality, reference = quality_of(data_of(results)), reference_for(results, 1)
    exact = [hypervolume(result.F, reference) for result in results]
    assert [curve.values[-1] for curve in quality.curves] == pytest.approx(exact, rel=0.1)
    assert (quality.measure, np.diff(quality.curves[1].values).min() >= 0) == (
        "Estimated hypervolume",
        True,
    )


def test_one_objective_gives_its_best_with_its_sign_and_known_points_cost_nothing():
    problem = skerry.Problem(lambda x: 3 - x[0] ** 2, [-1], [1], 1, maximize=[0])
    result = skerry.minimize(
        problem, known=([[0.9], [0.5]], [[2.19], [2.75]]), evaluations=9, seed=1
    )
    [curve] = quality_of(data_of([result])).curves
    assert (curve.evaluations[0], curve.values[0]) == (0, 2.75)
    assert (curve.evaluations[-1], curve.values[-1]) == (9, result.F[0, 0])


def test_a_reference_point_that_nothing_beats_gives_way_to_one_that_tells():
    result = skerry.minimize("zdt1", work="points", evaluations=10, seed=1)
    [curve] = quality_of(data_of([result])).curves
    assert (result.hypervolume, curve.values[-1] > curve.values[0]) == (0, True)


def test_a_told_result_has_only_its_own_evaluations_and_a_part_has_no_past(tmp_path):
    search, random = skerry.Search(PROBLEM, db=tmp_path / "lab.db"), np.random.default_rng(0)
    results = []
    for X in random.random((2, 30, 8)):
        search.tell(X, PROBLEM.evaluate(X).F)
        results.append(search.result())
    assert [len(run.evaluations) for run in data_of(results)] == [30, 60]
    with pytest.raises(skerry.InputError, match="not some of them"):
        search.result(all=True).where("f1<0.5").plot(kind="convergence")
    for file in tmp_path.iterdir():
        file.unlink()
    assert len(results[0].plot(ax=Figure().subplots()).collections) == 1


def test_a_result_does_not_show_what_its_run_did_later_or_another_run(tmp_path):
    db = tmp_path / "runs.db"
    early = skerry.minimize("zdt1", work="points", evaluations=30, seed=1, db=db)
    skerry.minimize("zdt1", work="points", evaluations=60, seed=1, db=db, resume=True)
    assert [each.id for each in data_of([early])[0].evaluations] == list(range(1, 31))
    for file in tmp_path.iterdir():
        file.unlink()
    shutil.copy(Path(__file__).parents[2] / "data/schema-0007.db", db)
    with pytest.raises(skerry.InputError, match="another run 1"):
        early.plot(kind="convergence")
