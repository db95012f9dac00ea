import pytest

import skerry


def model(x):
    if x[1] > 0.7:
        raise ValueError("too high")
    return {"f1": x[0], "f2": 1 - x[0] + x[1], "cost": 3 * x[0]}


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_known_points_keep_their_outputs_and_why_they_failed(tmp_path):
    problem, db = skerry.Problem(model, [0, 0], [1, 1], 2), tmp_path / "runs.db"
    front = skerry.minimize(problem, evaluations=30, seed=1, db=db)
    for known in (1, front):
        later = skerry.minimize(problem, evaluations=3, seed=2, db=db, known=known)
        assert later.to_dict()["cost"] == (3 * later.X[:, 0]).tolist()
    causes = skerry.open_run(2, db=db).result(all=True).to_dict()["cause"]
    assert causes[:30].count("ValueError: too high") == front.failures > 0
