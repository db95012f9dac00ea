import csv
import io
import pickle

import numpy as np
import pytest

import skerry

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations? (has |have )?failed")
DENSITY = {"steel": 7.8, "alu": 2.7}


def beam(width, height, metal):
    if width > 9:
        return dict.fromkeys(["mass", "stiffness", "stress"], np.nan)
    values = {"mass": width * height * DENSITY[metal], "stiffness": width * height**3}
    return values | {"stress": 600 / (width * height**2), "area": width * height, "note": metal}


BEAM = skerry.Problem(
    beam,
    variables={
        "width": skerry.Real(1, 10),
        "height": skerry.Real(1, 10),
        "metal": skerry.Choice(list(DENSITY)),
    },
    objectives=["mass", "stiffness"],
    maximize=["stiffness"],
    constraints={"stress": (2, 30)},
)
NEW = {"width": [3, 6, 2, 9.8], "height": [4, 3, 1.5, 3], "metal": ["steel", "alu", "alu", "alu"]}


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("beam") / "skerry.db"
    skerry.minimize(BEAM, points=skerry.sample(BEAM, count=80, seed=1), db=path)
    return path


def test_objectives_constraints_and_outputs_are_predicted_with_their_own_signs(db):
    found = skerry.open_run(db=db).result().predict(NEW)
    assert list(found) == ["mass", "stiffness", "stress", "area"]
    for name, (means, deviations) in found.items():
        truth = [beam(*each).get(name) for each in zip(*NEW.values(), strict=True)][:3]
        assert means[:3] == pytest.approx(truth, rel=0.02)
        assert (np.abs(means[:3] - truth) < 4 * deviations[:3]).all()
        assert found.record[name]["r2"] > 0.99
    assert found.feasible == pytest.approx([1, 1, 0, 0], abs=0.25)


def test_bands_hold_most_true_values_and_a_useless_model_says_so():
    def model(x):
        return np.sin(6 * x[0]) * x[1] + abs(x[2] - 0.4), x.sum() * 1e6 % 1

    problem, X = (
        skerry.Problem(model, [0] * 3, [1] * 3, 2),
        np.random.default_rng(0).random((400, 3)),
    )
    found = skerry.minimize(problem, evaluations=60, seed=1).predict(X)
    for (means, deviations), truth in zip(found.values(), problem.evaluate(X).F.T, strict=True):
        assert np.mean(np.abs(means - truth) <= 1.96 * deviations) > 0.85
    assert found.record["f2"]["r2"] < 0.3 < 0.8 < found.record["f1"]["r2"]


@pytest.mark.parametrize(("designs", "replicates"), [(3000, 1), (30, 40)])
def test_of_many_noisy_evaluations_the_model_does_not_learn_from_the_luckiest(designs, replicates):
    def truth(X):
        return np.column_stack([X[:, 0] + X[:, 1] ** 2, 1 - X[:, 0] + np.sin(3 * X[:, 1])])

    random = np.random.default_rng(0)
    X, new = np.tile(random.random((designs, 2)), (replicates, 1)), random.random((300, 2))
    search = skerry.Search(skerry.Problem(None, [0, 0], [1, 1], 2, noisy=True))
    search.tell(X, truth(X) + random.normal(0, 0.3, X.shape))
    found = search.result().predict(new)
    for name, true in zip(("f1", "f2"), truth(new).T, strict=True):
        means, deviations = found[name]
        assert abs(np.mean(means - true)) < 0.035
        assert np.mean(np.abs(means - true) <= 1.96 * deviations) > 0.85
        assert found.record[name]["points"] == 600


def test_of_many_evaluations_the_model_keeps_real_solves_of_designs_that_it_has_coarse_ones_of():
    def model(x, mesh):
        return {"cost": x + np.sin(20 * x) * (mesh == 1)}

    options = {"objectives": ["cost"], "fidelity": {"mesh": [4, 1]}}
    problem = skerry.Problem(model, variables={"x": skerry.Real(0, 1)}, **options)
    x = np.linspace(0, 1, 1000)
    points = np.column_stack([np.tile(x, 2), np.repeat([4, 1], len(x))])
    means, _ = skerry.minimize(problem, points=points, workers=0).predict({"x": x})["cost"]
    np.testing.assert_allclose(means, x + np.sin(20 * x), atol=0.01)


def test_the_command_prints_a_table_and_the_record(db, shell):
    (shell.folder / "new.csv").write_text("metal,width,height\nsteel,3,4\n")
    done = shell.run("predict", 1, "new.csv", "--db", db)
    [row] = csv.DictReader(io.StringIO(done.stdout))
    assert float(row["mass"]) == pytest.approx(93.6, abs=max(0.5, 4 * float(row["mass_sd"])))
    assert (row["metal"], round(float(row["chance_feasible"]))) == ("steel", 1)
    assert "stress: R² " in done.stderr
    (shell.folder / "new.csv").write_text("metal,width,height\nsteel,30,4\n")
    assert "row 2, column 'width'" in shell.error("predict", 1, "new.csv", "--db", db)


def test_without_evaluations_nothing_is_guessed(db):
    with pytest.raises(skerry.InputError, match="needs 5 evaluations with values, and there are 0"):
        pickle.loads(pickle.dumps(skerry.open_run(db=db).result())).predict(NEW)
    with pytest.raises(skerry.InputError, match="islands keeps no evaluations"):
        skerry.minimize("zdt1", islands=1, generations=1).predict(np.zeros(30))
