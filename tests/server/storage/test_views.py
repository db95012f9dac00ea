import json
import re
import time
from pathlib import Path

import numpy as np
import pytest

import skerry
from skerry.server.storage.database import Database
from skerry.server.storage.user_sql import user_query
from skerry.server.storage.views import VIEW_NAMES

PAGE = (Path(__file__).parents[3] / "docs/sql.md").read_text()


def query(db, text):
    with user_query(Database(db), text) as (columns, rows):
        return [dict(zip(columns, row, strict=True)) for row in rows]


@pytest.fixture
def result(db):
    problem = skerry.Problem(lambda x: (x[0], x[0] - x[1]), [0, 0], [1, 1], 2, maximize=[1])
    first = skerry.minimize(problem, islands=5, population=10, generations=20, db=db)
    skerry.minimize("zdt1", islands=4, topology="complete", generations=5, db=db)
    failing = skerry.Problem(lambda x: (x[0], 1 / max(0, 0.7 - float(x[0]))), [0], [1], 2)
    with pytest.warns(UserWarning, match="failed"):
        skerry.minimize(failing, evaluations=12, db=db)
    return first


def test_the_manual_has_every_view_and_column_and_its_queries_find_something(db, result):
    for view in VIEW_NAMES:
        [row] = re.findall(rf"^\| `{view}` \|.*", PAGE, re.M)
        with user_query(Database(db), f"SELECT * FROM {view}") as (columns, _):
            assert set(columns) == set(re.findall(r"`(\w+)`", row.split("|")[3]))
    other = "PostgreSQL" if Database(db).path else "SQLite"
    examples = re.findall(r"```sql\n(.*?)```", PAGE, re.S)
    assert len(examples) >= 7
    for example in examples:
        assert f"-- {other}" in example or query(db, example), example


def test_attempts_agree_with_the_evaluations_and_have_the_times_of_day(db):
    def slow(x):
        time.sleep(0.01)
        return x[0] if x[0] < 0.7 else np.nan

    began = time.time()
    with pytest.warns(UserWarning, match="failed"):
        skerry.minimize(skerry.Problem(slow, [0], [1], 1), evaluations=12, seed=1, db=db)
    text = "SELECT a.*, failure FROM attempts a JOIN evaluations USING (run_id, evaluation_id)"
    attempts = query(db, f"{text} ORDER BY trial")
    assert [each["trial"] for each in attempts] == list(range(1, 13))
    assert {each["outcome"] for each in attempts} == {"done", "failed"}
    for each in attempts:
        assert (each["outcome"], each["reason"]) == (each["trial_state"], each["failure"])
    made = [each for each in attempts if each["asker"] != "local"]  # not those of the first try
    assert all(began <= each["started"] <= each["ended"] - 0.01 <= time.time() for each in made)
    assert {each["asker"] for each in made} > {"design"}


def test_the_views_agree_with_the_run(db, result):
    [run] = query(db, "SELECT * FROM runs WHERE run_id = 1")
    assert (json.loads(run["settings"]), json.loads(run["objectives"])) == (
        result.settings,
        ["f1", "f2"],
    )
    for view, total in (("islands", "sum"), ("contributions", "sum"), ("history", "max")):
        found = query(db, f"SELECT {total}(evaluations) AS n FROM {view} WHERE run_id = 1")
        assert found == [{"n": result.evaluations}]
    links = query(db, "SELECT count(*) AS n FROM topology GROUP BY run_id ORDER BY run_id")
    assert links == [{"n": 18}, {"n": 12}]
    lists = query(db, "SELECT * FROM migrant_lists WHERE run_id = 1")
    assert [(each["generation"], each["migrants"]) for each in lists] == [(20, 2)] * 5
    rows = np.frombuffer(lists[0]["individuals"], "<f8").reshape(2, 4)
    assert json.loads(lists[0]["f"]) == (rows[:, 2:] * [1, -1]).tolist()


def test_a_persons_own_view_outlasts_a_run_with_more_objectives(db, result):
    with Database(db).connected(writable=True) as connection:
        connection.exec_driver_sql("CREATE VIEW mine AS SELECT f1 FROM front WHERE run_id = 1")
        connection.commit()
    skerry.minimize("dtlz2", islands=1, generations=1, db=db)
    assert len(query(db, "SELECT * FROM mine")) == len(result.F)


def test_a_nul_in_a_parameter_breaks_no_view(db, tmp_path):
    (tmp_path / "model.py").write_text(
        "import skerry\ndef make(**_): return skerry.Problem(lambda x: x[0], [0], [1], 1)"
    )
    params = {"nul": "a\0\0\\\0", "text": "\\u0000"}
    skerry.minimize(skerry.get_problem(f"{tmp_path}/model.py:make", **params), generations=1, db=db)
    [row] = query(db, "SELECT params FROM runs")
    assert json.loads(row["params"]) in (params, params | {"nul": "a\ufffd\ufffd\\\ufffd"})
