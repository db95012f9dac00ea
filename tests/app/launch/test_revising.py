"""A study changes its mind: nothing is paid for twice, and no front holds two models."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import skerry
from skerry import Choice, InputError, Problem, Real
from skerry.launch import changed
from skerry.server.storage import writing

VARIABLES = {"width": Real(1, 10), "metal": Choice(["steel", "tin", "lead"])}
DENSITY = {"steel": 8, "tin": 7, "lead": 11}
SOLVES = []


def plate(load=500, variables=VARIABLES, objectives=("mass", "sag"), **options):
    def solve(width, metal="tin", bulge=1.0):
        SOLVES.append((width, metal, bulge))
        values = {"mass": width * DENSITY[metal] * bulge, "sag": load / width / DENSITY[metal]}
        return values | {"stress": load / width} | ({"cost": 3 * width} if width < 9 else {})

    return Problem(solve, variables=variables, objectives=objectives, **options)


@pytest.fixture
def study(tmp_path):
    """Its first run is a sweep of 30 points. Each later one may make three evaluations."""

    class Study:
        db = tmp_path / "study.db"

        def revise(self, problem, run=None, **options):
            run = run or skerry.open_run(db=self.db).id
            result = skerry.minimize(problem, db=self.db, revise=run, evaluations=3, **options)
            self.run = skerry.open_run(result.run, db=self.db)
            self.said, self.table = self.run.status().inherited, self.run.result(all=True).to_dict()
            return result

        def dump(self):
            with closing(sqlite3.connect(self.db)) as connection:
                return [line for line in connection.iterdump() if "grid_record" not in line]

    points = skerry.sample(plate(), 30, design="grid")
    skerry.minimize(plate(), points=points, db=Study.db, note="sweep", priority=2)
    SOLVES.clear()
    return Study()


def test_narrower_bounds_keep_all_and_only_points_within_them_reach_the_front(study):
    result = study.revise(plate(variables=VARIABLES | {"width": Real(3, 6)}), note="narrow")
    assert study.said == "30 inherited, 18 of them outside the new bounds"
    assert (len(SOLVES), result.evaluations, sum(study.table["outside"])) == (3, 3, 18)
    assert all(3 <= width <= 6 for width in [*result.X[:, 0], *(each[0] for each in SOLVES)])
    status = study.run.status()
    assert (status.parent, status.note, status.settings["priority"]) == (1, "narrow", 2)
    assert study.revise(plate()).X[:, 0].max() == 10
    assert study.said == "33 inherited"


def test_a_category_goes_and_comes_back_with_its_points(study):
    study.revise(plate(variables=VARIABLES | {"metal": Choice(["lead", "steel"])}))
    assert study.said == "20 inherited; 10 have metal 'tin', which is gone"
    for row in zip(*map(study.table.get, ("mass", "width", "metal")), strict=True):
        assert row[0] == row[1] * DENSITY[row[2]]
    study.revise(plate())
    assert (study.said, len(SOLVES)) == ("33 inherited", 6)


def test_goals_come_from_outputs_and_go_to_them(study):
    goals = {
        "objectives": ["cost", "sag"],
        "maximize": ["sag"],
        "constraints": {"stress": "<= 250"},
    }
    result = study.revise(plate(variables=VARIABLES | {"width": Real(1, 8.9)}, **goals))
    assert study.said == "24 inherited; 6 lack 'cost'"
    assert result.F.tolist() == [[6, 500 / 2 / 7]]
    assert study.table["mass"][:3] == [8, 7, 11]
    study.revise(plate())
    assert study.said == "33 inherited"


def test_a_variable_comes_with_the_value_that_it_had(study):
    bulging = plate(variables=VARIABLES | {"bulge": Real(0.5, 2)})
    with pytest.raises(InputError, match=r"'bulge' is new; .* --fill bulge=VALUE"):
        study.revise(bulging)
    with pytest.raises(InputError, match="'bulg' is no variable that comes or goes"):
        study.revise(bulging, fill={"bulge": 1, "bulg": 1})
    study.revise(bulging, fill={"bulge": 1})
    assert study.table["bulge"][:30] == [1] * 30


def test_a_variable_goes_and_its_other_values_stay_off_the_front_until_it_returns(study):
    only_tin = plate(variables={"width": Real(1, 10)})
    with pytest.raises(InputError, match=r"metal is gone.* get other values now; .* --fill metal="):
        study.revise(only_tin)
    for options in ({"fill": {"metal": "tin"}}, {}):
        result = study.revise(only_tin, **options)
        assert study.said.endswith(" inherited, 20 of them outside the new bounds")
        assert result.F[:, 0].tolist() == (7 * result.X[:, 0]).tolist()
    study.revise(plate())
    assert (study.said, study.table["metal"][30:36]) == ("36 inherited", ["tin"] * 6)


@pytest.mark.parametrize("how", ["revise", "known", "resume"])
def test_another_load_is_named_and_refused_and_nothing_changes(study, how):
    before = study.dump()
    with pytest.raises(InputError, match=r"load has changed.* (other values|no longer gives)"):
        skerry.minimize(plate(1000), db=study.db, evaluations=40, **{how: 1})
    assert study.dump() == before


def test_a_new_model_starts_from_the_old_front_and_takes_no_value(study):
    result = study.revise(plate(1000), new_model=True)
    assert len(study.table["sag"]) == 3
    assert result.to_dict()["stress"] == (1000 / result.X[:, 0]).tolist()
    study.revise(plate(1000))
    assert study.said == "3 inherited"


def test_a_slow_model_that_was_edited_must_be_vouched_for(study, monkeypatch):
    monkeypatch.setattr(changed, "CHEAP_SECONDS", 0.0)
    with pytest.raises(InputError, match=r"load has changed since run 1, .* add --same-model"):
        study.revise(plate(500.0))
    assert SOLVES == []
    study.revise(plate(500.0), same_model=True)
    assert (study.said, len(SOLVES)) == ("30 inherited", 3)


def test_a_revision_that_cannot_be_stored_whole_stores_nothing(study, monkeypatch):
    before = study.dump()
    monkeypatch.setattr(writing, "_write_front", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        study.revise(plate())
    assert study.dump() == before


def test_several_sources_are_known_by_the_same_rules(study, tmp_path):
    file = tmp_path / "more.csv"
    rows = "2.5,tin,17.5,28,7777\n12,tin,84,6,\n3.5,gold,1,1,\n4.5,tin,31.5,,\n"
    file.write_text(f"width (mm),metal,mass,sag,cost\n{rows}")
    earlier = skerry.open_run(1, db=study.db).result()
    skerry.minimize(plate(), db=study.db, known=[file, 1, earlier], evaluations=1)
    run = skerry.open_run(db=study.db)
    left_out = "1 has metal 'gold', which is unknown; 1 lacks 'sag'"
    assert run.status().inherited == f"32 inherited, 1 of them outside the new bounds; {left_out}"
    assert run.result(all=True).to_dict()["cost"][:3] == [7777, None, 3]


def test_start_points_come_from_several_sources_and_may_lack_a_new_variable(study, tmp_path):
    (file := tmp_path / "more.csv").write_text("width,metal\n2.5,tin\n12,tin\n")
    best = skerry.open_run(1, db=study.db).result().where("mass < 7.5")
    problem = plate(variables=VARIABLES | {"bulge": Real(0.5, 2)})
    skerry.minimize(problem, start_from=[file, best], fill={"bulge": 2}, evaluations=2)
    assert SOLVES == [(2.5, "tin", 2), (1, "tin", 2)]


def test_a_run_of_islands_is_revised_into_one_that_starts_from_its_front(tmp_path):
    settings = {"db": tmp_path / "db", "generations": 0}
    front = skerry.minimize(plate(), islands=1, population=20, seed=1, **settings).X
    result = skerry.minimize(plate(1000), revise=1, **settings)
    assert (result.settings["population"], result.settings["work"]) == (20, "islands")
    assert len({*front[:, 0]} & {*result.X[:, 0]}) > len(front) / 2


def test_points_outside_the_bounds_teach_the_model():
    def bowl(low):
        return Problem(lambda x: ((x - 0.6) ** 2).sum(), [low] * 4, [1] * 4, 1)

    X = np.random.default_rng(1).random((80, 4))
    X = X[(X < 0.5).any(axis=1)]
    known = X, ((X - 0.6) ** 2).sum(axis=1)

    def found(**options):
        runs = (skerry.minimize(bowl(0.5), evaluations=20, seed=s, **options) for s in range(5))
        return np.median([each.F[0, 0] for each in runs])

    assert found(known=known) < found()


def test_what_a_parents_sheet_tells_later_reaches_its_heirs(db):
    def lab(upper):
        return Problem(None, variables={"t": Real(0, upper)}, objectives=["cost"])

    first = skerry.Search(lab(10), db=db, seed=1)
    ids, X = first.ask(4, ids=True)
    first.tell(X[:1], [5.0], ids=ids[:1])
    second = skerry.Search(lab(20), db=db, revise=1)
    third = skerry.Search(lab(30), db=db, revise=2)
    assert re.match("1 inherited; 3 trials under way", skerry.open_run(2, db=db).status().inherited)
    first.tell(X[:3], [0.5, 6.0, 7.0], ids=ids[:3])
    first.withdraw(ids[2])
    for search in (second, third):
        assert sorted(search.result(all=True).F[:, 0]) == [0.5, 6]
        assert search.result().F.tolist() == [[0.5]]


@pytest.mark.parametrize("fill", [{}, {"metal": "tin"}])
def test_an_export_with_a_variable_that_has_gone_is_not_mixed_in_silently(
    study, shell, caplog, fill
):
    shell.run("front", "--all", "--db", study.db, "-o", path := study.db.with_name("all.csv"))
    problem = plate(variables={"width": Real(1, 10)})
    result = skerry.minimize(problem, known=path, fill=fill, evaluations=1, workers=0)
    warnings = [each for each in caplog.messages if "--fill" in each]
    if fill:
        assert not warnings
        np.testing.assert_allclose(result.F[:, 0], DENSITY["tin"] * result.X[:, 0])
    else:
        assert len(warnings) == 1
        assert "--fill metal=VALUE" in warnings[0]
