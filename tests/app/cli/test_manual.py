"""Ask and tell with CSV files."""

import csv

import skerry

LAB = """
[problem]
objectives = ["cost", "yield"]
maximize = ["yield"]

[problem.variables]
celsius = { lower = 20, upper = 90 }
solvent = { values = ["water", "ethanol"] }
"""


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def save_as_excel_in_germany(path, rows):
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    text = "".join(";".join(map(str, line)).replace(".", ",") + "\r\n" for line in lines)
    path.write_bytes(text.encode("utf-8-sig"))


def test_an_experiment_over_several_days(shell):
    (shell.folder / "lab.toml").write_text(LAB)
    sheet = shell.folder / "batch.csv"
    shell.run("ask", "lab.toml", "--count", 4, "--seed", 1, "--output", sheet)
    rows = read(sheet)
    assert list(rows[0]) == ["celsius", "solvent", "cost", "yield", "id"]
    assert "no values yet" in shell.error("tell", sheet)
    rows[0] |= {"cost": 1.5, "yield": 0.25}
    rows[1] |= {"cost": "failed"}
    save_as_excel_in_germany(sheet, rows)
    assert "not been told" in shell.error("ask", "lab.toml", "--output", sheet)
    assert (
        "Told 2 new evaluations, 1 of them as failed; 2 points without values"
        in shell.run("tell", sheet).stdout
    )

    rows[2] |= {"cost": 2, "yield": 0.5}
    save_as_excel_in_germany(sheet, rows)
    status = shell.json("tell", 1, sheet)
    assert (status["evaluations"], status["failures"], status["front_size"]) == (3, 1, 2)
    waiting = shell.run("ask", "--pending").stdout.splitlines()[1:]
    assert waiting == [f"{rows[3]['celsius']},{rows[3]['solvent']},,,4"]

    shell.run("ask", "lab.toml", "--count", 4, "--output", sheet)
    assert len({row["celsius"] for row in rows + read(sheet)}) == 8
    shell.run("front", "--all", "--output", "all.csv")
    assert [row["yield"] for row in read(shell.folder / "all.csv")] == ["0.25", "", "0.5"]
    assert "0 new evaluations (3 known already)" in shell.run("tell", "all.csv").stdout


def test_bad_files_and_doubtful_runs_are_refused_and_change_nothing(shell):
    (shell.folder / "lab.toml").write_text(LAB)
    shell.run("ask", "lab.toml")
    good = "celsius,solvent,cost,yield\n30,water,1,2\n"
    for text, message in {
        good + "95,water,1,2": "row 3, column 'celsius': 95 is outside the bounds 20 to 90",
        good + "40,,1,2": "row 3, column 'solvent'",
        good + "40,water,1,2,3": "row 3: 5 values in 4 columns",
        good.replace("yield", "yeild"): "no column 'yield'; is 'yeild' meant for it?",
    }.items():
        (shell.folder / "bad.csv").write_text(text)
        assert message in shell.error("tell", "bad.csv")
    (shell.folder / "lab.toml").write_text(LAB.replace("90", "95"))
    assert "has changed since run 1 began; use `skerry revise 1`" in shell.error("ask", "lab.toml")
    shell.run("ask", "lab.toml", "--new")
    (shell.folder / "good.csv").write_text(good)
    assert "give the number of the run" in shell.error("tell", "good.csv")
    for run in (1, 2):
        assert skerry.open_run(run, db=shell.folder / "skerry.db").status().evaluations == 0


def test_ids_end_trials_whose_settings_were_changed_and_withdraw_others(shell):
    (shell.folder / "lab.toml").write_text(LAB)
    sheet = shell.folder / "batch.csv"
    shell.run("ask", "lab.toml", "--count", 4, "--output", sheet)
    rows = read(sheet)
    rows[0] |= {"celsius": 20, "cost": 1, "yield": 1, "id": 1.0}  # as near as the oven would go
    rows[1] |= {"cost": "failed"}
    save_as_excel_in_germany(sheet, rows)
    assert "2 points without values" in shell.run("tell", sheet).stdout
    assert "there is no trial 5" in shell.error("withdraw", 1, 5)

    assert shell.run("withdraw", 1, 3).stdout == "Withdrew 1 trial; 1 point without values.\n"

    assert "trial 3 has ended" in shell.error("withdraw", 1, 4, 3)
    assert "Trials     1 running, 1 done, 1 failed, 1 withdrawn" in shell.run("status").stdout
    assert shell.run("ask", "--pending").stdout.endswith(",,,4\n")
    assert shell.json("cancel")["trials"] == {"done": 1, "failed": 1, "withdrawn": 2}
    query = "SELECT trial, outcome, reason, ended > started FROM attempts ORDER BY trial"
    assert shell.run("sql", query, "--format", "csv").stdout.splitlines()[1:] == [
        "1,done,,1",
        "2,failed,it was told as failed,1",
        "3,stopped,its owner withdrew it,1",
        "4,stopped,its run was cancelled,1",
    ]


def test_ids_that_are_not_the_runs_own_end_none_of_its_trials(shell):
    (shell.folder / "lab.toml").write_text(LAB)
    shell.run("ask", "lab.toml", "--seed", 1)
    sheet, header = shell.folder / "other.csv", "celsius,solvent,cost,yield"
    sheet.write_text(f"{header},id\n20,water,1,2,one")
    assert "row 2, column 'id'" in shell.error("tell", sheet)
    sheet.write_text(f"{header},id\n20,water,1,2,1\n90,water,1,2,7")
    assert "has no trial 7, so the ids in" in shell.run("tell", sheet).stderr
    sheet.write_text(f"{header},worker,id\n20,ethanol,1,2,ada,1")  # an export, with an output
    assert shell.json("tell", sheet)["trials"] == {"running": 1, "done": 3}


def test_the_id_column_gives_way_to_a_variable_of_that_name(shell):
    (shell.folder / "lab.toml").write_text(LAB.replace("celsius", "ID"))
    header = shell.run("ask", "lab.toml").stdout.splitlines()[0]
    (shell.folder / "told.csv").write_text(f"{header}\n20,water,1,2,1")
    assert header == "ID,solvent,cost,yield,trial_id"
    assert shell.json("tell", "told.csv")["trials"] == {"done": 1}


def test_first_asks_at_one_time_share_one_run_and_get_different_trials(shell):
    (shell.folder / "lab.toml").write_text(LAB)
    asks = [shell.start("ask", "lab.toml", "--output", f"{k}.csv") for k in range(4)]
    assert [each.wait() for each in asks] == [0] * 4
    rows = [row for k in range(4) for row in read(shell.folder / f"{k}.csv")]
    assert sorted(row["id"] for row in rows) == list("1234")
    assert len({row["celsius"] for row in rows}) == 4
    assert [each["trials"] for each in shell.json("runs")["runs"]] == [{"running": 4}]
