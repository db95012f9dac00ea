"""`noisy=True`: the front has estimates, replicates are made, and checks allow for the noise."""

import csv
import io
import pickle

import numpy as np
import pytest

import skerry

VARIABLES = {"a": skerry.Real(0, 1), "b": skerry.Real(0, 1)}
GOALS = {"objectives": ["mass", "gain"], "maximize": ["gain"]}


def truth(a, b):
    return 1 + a + (b - 0.5) ** 2, 1 + np.sqrt(a + 0.1) - (b - 0.5) ** 2


def problem(**options):
    random = np.random.default_rng(0)

    def measured(a, b):
        mass, gain = truth(a, b)
        return {
            "mass": mass,
            "gain": gain + random.normal(0, 0.1),
            "heat": a + random.normal(0, 0.05),
        }

    return skerry.Problem(measured, variables=VARIABLES, **GOALS, **options)


def test_the_front_shows_estimates_beside_measurements_and_is_not_merely_lucky(tmp_path):
    noisy = problem(noisy=True, constraints={"heat": "<= 0.7"})
    result = skerry.minimize(noisy, evaluations=80, seed=1, db=tmp_path / "db")
    front, (mass, gain) = result.to_dataframe(), truth(*result.X.T)

    assert np.allclose(front.mass, mass, atol=2e-3)
    assert np.abs(front.gain - gain).mean() < np.abs(front.gain_measured - gain).mean() / 2
    assert (np.abs(front.gain - gain) < 4 * front.gain_error).all()
    assert front.a.max() < 0.72
    stored = skerry.open_run(db=tmp_path / "db")
    assert (stored.result().F == result.F).all()
    made = stored.result(all=True).to_dataframe()
    assert made.duplicated(["a", "b"]).any()
    means = made.groupby(["a", "b"]).gain.agg(["mean", "size"]).loc[list(map(tuple, result.X))]
    assert np.allclose(front.gain_measured, means["mean"])
    assert front.measurements.tolist() == means["size"].tolist()


def test_the_search_does_not_stay_at_the_ends_of_a_noisy_front(tmp_path):
    shares = []
    for seed in range(4):
        skerry.minimize(problem(noisy=True), evaluations=60, seed=seed, db=tmp_path / "db")
        a = skerry.open_run(db=tmp_path / "db").result(all=True).X[20:, 0]
        shares.append(np.mean((a < 0.02) | (a > 0.98)))
    assert np.mean(shares) < 0.55  # it is 0.85 if all doubt counts as promise


@pytest.mark.parametrize("ripple", [0, 0.2])
def test_errors_include_the_detail_that_the_model_takes_for_noise(ripple):
    random = np.random.default_rng(0)
    X = random.random((80, 3))[np.arange(110) % 80]  # with 30 replicates

    def true(X):
        detail = ripple * np.sin(X @ [[910, 510], [570, 1570], [1330, 330]])
        return np.column_stack([X[:, 0], 1 - X[:, 0]]) + detail

    search = skerry.Search(skerry.Problem(None, [0] * 3, [1] * 3, 2, noisy=True))
    search.tell(X, true(X) + random.normal(0, 0.05, (len(X), 2)))
    result = search.result()
    front, (means, deviations) = result.to_dataframe(), result.predict(X)["f1"]
    assert np.mean(np.abs(front.f1 - true(result.X)[:, 0]) < 1.96 * front.f1_error) > 0.85
    assert np.mean(np.abs(means - true(X)[:, 0]) < 1.96 * deviations) > 0.9
    assert front.f1_error.mean() < 0.04 + ripple


@pytest.mark.parametrize("is_stored", [False, True])
def test_ask_and_tell_replicates_once_a_small_space_is_used_up(is_stored, tmp_path):
    random, choice = np.random.default_rng(1), {"n": skerry.Integer(0, 5)}
    noisy = skerry.Problem(None, variables=choice, objectives=["cost"], noisy=True)
    search = skerry.Search(noisy, 40, 1, db=tmp_path / "db" if is_stored else None)
    for _ in range(20):
        X = search.ask(2)
        search.tell(X, (X - 3) ** 2 + random.normal(0, 0.5, X.shape))
        search = pickle.loads(pickle.dumps(search))
    result = search.result()
    assert (result.evaluations, result.X.tolist()) == (40, [[3]])
    assert abs(result.F[0, 0]) < 0.4


def test_replicates_that_differ_are_pointed_out_unless_noise_is_declared(caplog):
    for is_noisy in (True, False):
        search = skerry.Search(skerry.Problem(None, [0], [1], 1, noisy=is_noisy))
        search.tell([[0.5], [0.5]], [[1.0], [1.2]])
        assert ("say noisy = true" in caplog.text) != is_noisy


MODEL = """
import random, skerry
def f(x):
    return x[0] * random.gauss(1, 0.05), (2 - x[0] + x[1]) * random.gauss(1, 0.05)
problem = skerry.Problem(f, [0.5, 0], [1, 1], 2, noisy=True)
"""


def test_honest_workers_verify_each_other_through_the_noise(shell):
    (shell.folder / "model.py").write_text(MODEL)
    options = ["--evaluations", 120, "--workers", 2, "--verify", "on"]
    status = shell.json("run", "model.py", *options)
    assert (status["state"], status["disputed"], status["declined"]) == ("finished", 0, {})
    assert status["reevaluations"] > 0
    rows = list(csv.DictReader(io.StringIO(shell.run("front", "--format", "csv").stdout)))
    assert all(float(row["f1"]) == pytest.approx(float(row["x1"]), rel=0.06) for row in rows)
    assert len(rows) == status["front_size"] > 3


@pytest.mark.parametrize(
    ("options", "settings", "message"),
    [
        ({"noisy": "yes"}, {}, "neither true nor false"),
        ({"noisy": True, "keep": ["a"], "keep_for": "front"}, {}, "may return to the front"),
        ({"noisy": True}, {"work": "islands"}, "with noise needs work = points"),
    ],
)
def test_what_cannot_work_is_refused(options, settings, message):
    with pytest.raises(skerry.InputError, match=message):
        skerry.minimize(problem(**options), **settings)


def test_a_point_with_a_penalty_gets_no_estimate():
    random = np.random.default_rng(0)

    def model(x):
        return x[0], 1e12 if x[0] < 0.3 else 1 - x[0] + x[1] + random.normal(0, 0.05)

    noisy = skerry.Problem(model, [0, 0], [1, 1], 2, noisy=True)
    assert skerry.minimize(noisy, evaluations=40, seed=1).X[:, 0].min() >= 0.3


def test_estimates_are_never_taken_for_measurements(tmp_path):
    noisy = problem(noisy=True)
    first = skerry.minimize(noisy, evaluations=25, seed=1)
    known = skerry.Search(noisy, known=first).result(all=True).to_dict()
    assert sorted(known["gain"]) == sorted(first.to_dict()["gain_measured"])
    assert "gain_error" not in known
    first.to_dataframe().to_csv(tmp_path / "front.csv", index=False)
    with pytest.raises(skerry.InputError, match="estimates, which are no measurements"):
        skerry.Search(noisy, known=tmp_path / "front.csv")
