"""A laboratory's sheet: what is told, corrected and completed, and what is never guessed."""

import pickle
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import skerry
from skerry import Choice, InputError, Problem, Real
from skerry.inputs.points import read_points
from skerry.inputs.sheets import read_told
from skerry.server.storage.database import Database
from skerry.server.storage.user_sql import user_query
from skerry.workbooks import write_table

VARIABLES = {"temp": Real(0, 2000), "time": Real(0, 100)}
LAB = Problem(None, variables=VARIABLES, objectives=["cost", "yield"], maximize=["yield"])


@pytest.fixture(params=["in memory", "stored"])
def search(request, tmp_path):
    return skerry.Search(LAB, seed=1, db=tmp_path / "db" if request.param == "stored" else None)


@pytest.fixture
def tell(search, tmp_path):
    def tell(rows, header="temp,time,cost,yield,id"):
        (path := tmp_path / "sheet.csv").write_text(f"{header}\n{rows}\n")
        told, _ = read_told(str(path), LAB.spec)
        telling = search._search.tell(told)
        return "; ".join([telling.summary(len(told)), *telling.remarks.values()])

    return tell


def values(search, everything=True):
    return sorted(search.result(all=everything).F.tolist())


def test_a_value_is_corrected_by_its_id_and_is_a_replicate_without(search, tell):
    tell("30,1,10,83,\n40,1,12,0.9,")
    assert "corrects trial 1: yield from 83.0 to 0.83" in tell("30,1,10,0.83,1\n40,1,12,0.9,2")
    assert values(search) == values(search, False) == [[10, 0.83], [12, 0.9]]
    assert "second value for trial 1, kept as a replicate" in tell("30,1,10,0.85,")
    assert tell("30,1,10,0.83,1\n30,1,10,0.85,1") == "0 new evaluations (2 known already)"
    assert "replicate" in tell("30,1,10,0.83,1\n30,1,10,0.8,1")
    assert "temp from 40.0 to 400.0" in tell("400,1,12,0.9,2")
    assert "trial 2 has another point, and stays" in tell("900,9,1,0.1,2")
    assert (search.result().evaluations, len(values(search))) == (5, 5)


def test_a_withdrawn_value_leaves_the_front_and_stays_out_when_its_sheet_is_told_again(
    search, tell
):
    tell(sheet := "30,1,10,83,\n40,1,12,0.9,")
    search.withdraw(1)
    assert "passed over, since trial 1 was withdrawn" in tell(sheet)
    assert values(search, False) == values(pickle.loads(pickle.dumps(search))) == [[12, 0.9]]
    assert len(search.ask(3)) == 3


def test_another_handle_learns_of_a_correction_and_the_old_value_stays_on_record(db):
    ours = skerry.Search(LAB, db=db)
    ours.tell([30, 1], [10, 83])
    theirs = skerry.Search.open(db=db)
    ours.tell([30, 1], [10, 0.83], ids=1)
    theirs.tell([30, 1], [10, 83], ids=1)
    assert values(ours) == [[10, 83]]
    with user_query(Database(db), "SELECT trial, f2 FROM corrections ORDER BY 2") as (_, rows):
        assert list(map(tuple, rows)) == [(1, 0.83), (1, 83)]


def test_a_half_filled_row_waits_for_its_other_half(search, tell):
    search.ask(1)
    header = "temp,time,cost,yield,id,notes"
    assert "2 half-filled rows" in tell("30,1,10,PENDING,1,cloudy\n50,1,,0.5,,", header)
    assert (values(search), search.pending_ids.tolist()) == ([], [1, 2])
    assert tell("30,1,tbd,0.8,1\n50,1,7,0.5,") == "2 new evaluations"
    assert tell("30,1,10,PENDING,1\n50,1,,0.5,") == "0 new evaluations (2 known already)"
    assert search.result(all=True).to_dict()["notes"] == ["cloudy", None]
    search.tell([60, 1], [np.nan, 0.1], partial=True)
    search.tell([60, 1], [3, np.nan], partial=True)
    assert values(search) == [[3, 0.1], [7, 0.5], [10, 0.8]]


def test_units_a_second_heading_and_other_columns(search, tell):
    header = "Yield [-],time (min),cost / €,Temp (°C),batch,pH,seconds,by\n-,min,EUR,°C,,,s,"
    tell("0.5,2,3,40,007,6.5,12,'=Ada", header)
    table = search.result().to_dict()
    names = ["temp", "time", "cost", "yield", "batch", "pH", "seconds", "by"]
    assert [table[name][0] for name in names] == [40, 2, 3, 0.5, "007", 6.5, 12, "=Ada"]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("temp,time,cost,yield,notes", '1,1,1,1,"two\nlines"\n1,x,1,1,', "row 3, column 'time'"),
        ("temp,time,cost (EUR),cost (USD),yield", "1,1,1,1,1", "'cost' is there twice, or unclear"),
        ("temp,time,cost,Cost,yield", "1,1,1,1,1", "'cost' is there twice"),
        ("temp,time,cost,yield,notes", "30,1,1,234,0.5,", "1,234 may have a thousands separator"),
        ("temp\ttime\tcost\tyield", "30,5\t1\t1.234\t0,5", "1.234 may have a thousands separator"),
        ("temp;time;cost;yield", "30.5;1;1,234;0.5", "1,234 may have a thousands separator"),
        ("temp time cost yield", "30 1 5", "a value is missing; write PENDING"),
        ("temp,time,cost,yield", "3O,l,1,1", "row 2, column 'temp'"),
    ],
)
def test_what_is_unclear_is_refused(search, tell, header, rows, message):
    with pytest.raises(InputError, match=re.escape(message)):
        tell(rows, header)
    assert values(search) == []


def test_headings_that_suggest_another_order_are_not_taken_by_position(search, tmp_path):
    search.tell(
        pd.DataFrame({"time (min)": [5.0], "temp (C)": [80.0]}),
        pd.DataFrame({"yield (g)": [40.0], "cost (EUR)": [3.0], "by": ["Ada"]}),
    )
    result = search.result()
    assert ([*result.X[0], *result.F[0]], result.to_dict()["by"]) == ([80, 5, 3, 40], ["Ada"])
    with pytest.raises(InputError, match="has no 'temp'"):
        search.tell(pd.DataFrame({"reaction time": [5.0], "temperature": [8.0]}), [1, 2])
    (path := tmp_path / "points.csv").write_text("reaction time,temperature\n5,80\n")
    with pytest.raises(InputError, match="'reaction time' is not in the place of 'time'"):
        read_points(str(path), LAB.spec)


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_a_sheet_reads_back_exactly_with_names_that_differ_only_in_case(tmp_path, name):
    variables = {"t": Real(0, 1), "m²": Choice(["=A1", "1.10", "1.1", "a", "A"])}
    problem, path = Problem(None, variables=variables, objectives=["T"]).spec, str(tmp_path / name)
    t = np.random.default_rng(1).random(5).tolist()
    write_table(path, {"T": [1 / 3] * 5, "m2": variables["m²"].values, "t": t})
    rows = [np.frombuffer(each.row).tolist() for each in read_told(path, problem)[0]]
    assert rows == [[x, k, 1 / 3] for k, x in enumerate(t)]
    if name.endswith("xlsx"):
        sheet = openpyxl.load_workbook(path).active
        assert [cell.data_type for cell in sheet[2]] == ["n", "s", "n"]


def test_categories_that_a_file_cannot_tell_apart_are_refused(tmp_path):
    problem = Problem(None, variables={"sign": Choice(["a-b", "a−b"])}, objectives=["f"])
    (path := tmp_path / "points.csv").write_text("sign\na−b\n", "utf-8")
    with pytest.raises(InputError, match="could stand for any of"):
        read_points(str(path), problem.spec)


@pytest.mark.parametrize(("stored", "is_marked"), [(b"0", True), (b"15", True), (b"0", False)])
def test_a_formulas_zero_counts_only_if_it_was_worked_out(tmp_path, stored, is_marked):
    book = openpyxl.Workbook()
    for row in (["temp", "time", "cost", "yield"], [30, 1, "=A2/2", 1]):
        book.active.append(row)
    book.calculation.fullCalcOnLoad = is_marked
    book.save(tmp_path / "plain.xlsx")
    path = tmp_path / "batch.xlsx"
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>%s</v>" % stored, old.read(name)))
    if is_marked and stored == b"0":
        with pytest.raises(InputError, match="no values yet, as in cell C2"):
            read_told(str(path), LAB.spec)
    else:
        assert np.frombuffer(read_told(str(path), LAB.spec)[0][0].row)[2] == float(stored)


def test_enqueued_designs_come_first_in_the_next_ask_and_only_once(tmp_path):
    search = skerry.Search(LAB, seed=1, db=tmp_path / "db")
    mine = [[30, 1], [40, 2], [50, 3]]
    assert skerry.open_run(db=tmp_path / "db").enqueue(mine) == 3
    first, second = search.ask(2), search.ask(3)
    assert [*first.tolist(), second[0].tolist()] == mine
    assert len(np.unique([*first, *second, *search.ask(2)], axis=0)) == 7
    search.tell(first, [[1, 1], [2, 2]])
    assert skerry.open_run(db=tmp_path / "db").status().trials == {"running": 5, "done": 2}
