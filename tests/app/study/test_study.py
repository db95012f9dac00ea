import csv
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import skerry
from skerry.server.storage.database import Database
from skerry.server.storage.user_sql import user_query
from skerry.study.design import SETUPS, make_cells, published_cells
from skerry.study.repetition import run_trial
from skerry.study.runner import run_study
from support.processes import until

ZDT1 = skerry.get_problem("zdt1")
PAPER = {"preset": "paper"}

BEAM = """
import skerry
problem = skerry.Problem(lambda x: (x[0], x[0] - x[1] ** 2), [0, -1], [1, 1], 2, maximize=[1])
"""


def rows(db, query):
    with user_query(Database(db), query) as (_, found):
        return [tuple(row) for row in found]


@pytest.mark.parametrize("setup", SETUPS)
def test_a_trial_is_the_run_with_that_seed(setup):
    [cell] = make_cells(ZDT1, [(5, 8)], [setup], PAPER)
    outcome = run_trial(cell.goal, 7, ZDT1.evaluator)
    sizes = {"islands": 5, "population": 8, "target": 0.01, "seed": 7}
    run = skerry.minimize("zdt1", **PAPER, **sizes, **SETUPS[setup])
    assert outcome.reached
    assert (outcome.generations, outcome.evaluations) == (run.generations, run.evaluations)


def test_all_setups_begin_with_the_same_populations():
    cells = list(make_cells(ZDT1, [(5, 8)], SETUPS, {"generations": 0}))
    spreads = [{run_trial(c.goal, seed, ZDT1.evaluator).spread for c in cells} for seed in (1, 2)]
    assert [len(each) for each in spreads] == [1, 1]
    assert spreads[0] != spreads[1]


def test_the_published_grid_has_every_published_cell_and_a_few_come_out_alike():
    cells = {(cell.problem, *cell.size, cell.setup): cell for cell in published_cells({})}
    published = {}
    for name, setup in (("generations", "crowding"), ("speedup", "unconnected")):
        with (Path(__file__).parents[2] / f"data/published_{name}.csv").open() as file:
            for problem, islands, population, value, *_ in list(csv.reader(file))[1:]:
                published[problem, int(islands), int(population), setup] = float(value)
    assert len(published) == 280
    assert published.keys() <= cells.keys()
    for name in ("zdt1", "zdt6", "dtlz2", "dtlz3", "dtlz7"):
        key, evaluator = (name, 16, 16, "crowding"), skerry.get_problem(name).evaluator
        found = [run_trial(cells[key].goal, seed, evaluator).generations for seed in range(3)]
        assert 0.6 < np.mean(found) / published[key] < 1.15


@pytest.mark.processes
def test_trials_are_stored_and_found_again(db):
    cells = list(make_cells(ZDT1, [(2, 8)], ["crowding"], {"generations": 5}))
    first, again = (run_study(cells, range(1, 3), db, 1, lambda *_: None) for _ in range(2))
    assert first == again  # their seconds too, so nothing has run twice
    assert rows(db, "SELECT seed, reached FROM trials ORDER BY seed") == [(1, False), (2, False)]


def test_a_study_is_stored_resumed_reported_and_drawn(shell):
    db = shell.folder / "study.db"
    command = ["study", "zdt1", "--preset", "paper", "--islands", "4,8", "--population", 8]
    command += ["--db", db, "--workers", 1]
    endless = shell.start(*command, "--repetitions", 5000)
    until(lambda: "Study:" in endless.output() and len(rows(db, "SELECT 1 FROM trials")) > 6)
    endless.send_signal(signal.SIGINT)
    assert (endless.wait(30), "the same command goes on" in endless.output()) == (130, True)
    before = set(rows(db, "SELECT cell, seed, seconds FROM trials"))
    count = max(seed for _, seed, _ in before) + 3

    report = shell.json(*command, "--repetitions", count, "--output", "chart.svg")

    assert before < set(rows(db, "SELECT cell, seed, seconds FROM trials"))
    query = "SELECT generations FROM trials WHERE islands = 4 AND setup = '{}' ORDER BY seed"
    alone, linked = (np.ravel(rows(db, query.format(s))) for s in ("unconnected", "crowding"))
    cell, comparison = report["cells"][0], report["comparisons"][1]
    _, high = stats.t.interval(0.95, count - 1, alone.mean(), stats.sem(alone))
    assert (len(report["cells"]), cell["trials"], cell["setup"]) == (6, count, "unconnected")
    assert sum(cell["generations"].values()) == pytest.approx(high)
    assert 0 < cell["spread"]["mean"] < 2
    assert comparison["ratio"] == pytest.approx(alone.mean() / linked.mean())
    assert comparison["p"] == pytest.approx(stats.ttest_rel(np.log1p(alone), np.log1p(linked))[1])
    assert "Generations" in (shell.folder / "chart.svg").read_text()


def test_an_own_problem_needs_a_hypervolume_and_starts_afresh_when_edited(shell):
    (shell.folder / "beam.py").write_text(BEAM)
    command = ["study", "beam.py", "--islands", 2, "--population", "4,24", "--setups", "crowding"]
    command += ["--repetitions", 2, "--generations", 50, "--workers", 1]
    assert "with --hypervolume" in shell.error(*command)
    assert "no reference point" in shell.error(*command, "--hypervolume", 0.48)
    command += ["--hypervolume", 0.48, "--reference-point", "1,0"]

    small, large = shell.json(*command)["cells"]
    (shell.folder / "beam.py").write_text(BEAM.replace("** 2", "** 2 - 1"))
    done = shell.run(*command)

    assert (small["gave_up"], large["gave_up"], large["generations"]["mean"] < 50) == (2, 0, True)
    assert "≥ 50.0" in done.stdout
    assert "no trial met the target" in done.stderr
    assert rows(shell.folder / "skerry.db", "SELECT count(*) FROM trials") == [(8,)]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "name a problem"),
        ("--published --islands 4", "its own sizes"),
        ("zdt1 --islands 4,x", "islands: 'x' is not a whole number"),
        ("zdt1 --setups best", "unknown setups 'best'"),
        ("zdt1 --repetitions 900000", "over the limit"),
        ("zdt1 --output chart.bmp", "does not end in"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(shell, arguments, complaint):
    assert complaint in shell.error("study", *arguments.split())
    assert not list(shell.folder.iterdir())
