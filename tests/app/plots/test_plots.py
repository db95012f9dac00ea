import base64
import io
import json
import pickle
import re
import webbrowser
from pathlib import Path
from urllib.request import url2pathname

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import skerry
from skerry.plots.figure import write

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")

NAMES = ["<script>$\\frac$", "_cost, $x$"]
SMALL = {"islands": 3, "population": 8, "generations": 10, "seed": 1}


def model(x):
    if x[1] > 0.8:
        raise ValueError("$too high$")
    return x[0], x[0] - x[1] - x[2] / 10


@pytest.fixture(autouse=True)
def no_figure_stays():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    db = str(tmp_path_factory.mktemp("plots") / "runs.db")
    own = skerry.Problem(
        lambda x: (x[0], 1 - x[0]), [0], [1], 2, objective_names=NAMES, name=NAMES[0]
    )
    for problem, topology in ((own, "ring"), ("zdt1", "complete"), ("dtlz2", "unconnected")):
        skerry.minimize(problem, db=db, topology=topology, **SMALL)
    skerry.minimize(skerry.get_problem("dtlz2", n_obj=5), db=db, **SMALL | {"islands": 70})
    skerry.minimize(skerry.Problem(lambda x: x[0], [0], [1], 1), db=db, **SMALL)
    return db


@pytest.fixture(scope="module")
def by_points():
    problem = skerry.Problem(
        model, [0] * 3, [1] * 3, 2, maximize=["f2"], categories={"x3": ["tin", "$iron$"]}
    )
    return skerry.minimize(problem, evaluations=100, seed=1)


def results(db, *runs):
    return [skerry.open_run(run, db=db).result() for run in runs]


def as_svg(axes):
    write(axes.figure, picture := io.BytesIO(), "svg")
    return picture.getvalue().decode()


@pytest.mark.parametrize("kind", ["front", "convergence", "topology"])
@pytest.mark.parametrize("runs", [[1, 2], [3], [4], [5]])
def test_every_kind_is_drawn_for_any_number_of_objectives(db, runs, kind):
    first, *others = results(db, *runs)
    picture = as_svg(first.plot(*others, kind=kind))
    assert all(f"Run {run}" in picture for run in runs)


def test_overlaid_fronts_have_their_own_points_and_must_be_alike(db):
    one, two, three = results(db, 1, 2, 3)
    drawn = [each.get_offsets().tolist() for each in one.plot(two).collections]
    assert drawn == [one.F.tolist(), two.F.tolist()]
    with pytest.raises(skerry.InputError, match="cannot be overlaid"):
        two.plot(three)
    assert two.plot(three, columns=["f1", "x2"]).get_ylabel() == "x2"


@pytest.mark.parametrize("kind", ["front", "convergence", "failures", "timeline", "importance"])
def test_a_plot_stays_within_the_callers_axes(by_points, kind):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert by_points.plot(kind=kind, ax=right) is right
    assert (figure.axes, figure.legends, pyplot.get_fignums()) == ([left, right], [], [])
    assert (left.has_data(), right.has_data(), "Result" in as_svg(right)) == (False, True, True)


def test_columns_colours_and_the_evaluations_behind(by_points):
    axes = by_points.plot(columns=["x1", "f2"], color="x3")
    *own, behind = (each.get_offsets() for each in axes.collections)
    expected = np.column_stack([by_points.X[:, 0], by_points.F[:, 1]])
    assert sorted(np.vstack(own).tolist()) == sorted(expected.tolist())
    assert (len(behind) > len(expected), axes.get_ylabel()) == (True, "f2 (maximised)")

    by_points.knee().plot(columns=["x1", "f2"], ax=axes)
    assert len(axes.collections[-1].get_offsets()) == 1
    assert (axes.collections[-1].get_facecolor() != axes.collections[0].get_facecolor()).any()
    three = ["f1", "f2", "x1"]
    assert by_points.plot(columns=three).name == "3d"
    flat = by_points.plot(columns=three, ax=Figure().subplots())
    assert flat.figure.axes[1].get_ylabel() == "x1"


def test_failures_are_drawn_where_they_lie(by_points):
    axes = by_points.plot(kind="failures")
    sound, failed = (each.get_offsets()[:, 0] for each in axes.collections)
    assert (axes.get_xlabel(), sound.max() <= 0.8 < failed.min()) == ("x2", True)
    assert (len(failed), len(sound)) == (by_points.failures, 100 - by_points.failures)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "fornt"}, "did you mean 'front'"),
        ({"columns": ["f1", "f9"]}, "unknown column 'f9'"),
        ({"columns": [0, 1]}, "give up to 200 names"),
        ({"color": 3}, "not the name of a column"),
        ({"against": "seconds"}, "against is for the kind convergence"),
        ({"kind": "topology"}, "a run by points has no topology"),
        ({"ax": "left"}, "not one of matplotlib's axes"),
        ({"ax": Figure().add_subplot(projection="3d")}, "needs axes with no projection"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(by_points, options, message):
    with pytest.raises(skerry.InputError, match=message):
        by_points.plot(**options)


@pytest.mark.parametrize("values", [[np.nan, 1], [1, np.nan]])
def test_a_front_that_lacks_any_objective_says_so(values):
    search = skerry.Search(skerry.Problem(None, [0], [1], 2, n_constraints=1))
    search.tell([[0.5]], [values], [[1]])
    with pytest.raises(skerry.InputError, match="the best lack some objectives"):
        search.result().plot()


def test_a_pickle_has_the_points_and_no_way_to_the_database(db):
    [result] = results(db, 2)
    pickled = pickle.dumps(result)
    assert db.encode() not in pickled
    assert pickle.loads(pickled).plot().collections[0].get_offsets().tolist() == result.F.tolist()


def test_a_notebook_gets_a_summary_of_any_result(db, by_points):
    empty = skerry.Search("zdt1").result()
    for result in (*results(db, 1, 4, 5), by_points, by_points.where("f1<0"), empty):
        page = result._repr_html_()
        assert ("<img" in page, "<script" in page) == (len(result.F) > 1, False)
        assert f"{len(result.F):,} point" in page
    assert pyplot.get_fignums() == []


def test_outside_a_notebook_the_explorer_opens_in_the_browser(by_points, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(webbrowser, "open", lambda url: not opened.append(url))
    opened = []
    by_points.explore()
    assert "too high" in Path(url2pathname(opened[0].removeprefix("file://"))).read_text("utf-8")
    monkeypatch.setattr(webbrowser, "open", lambda url: False)
    with pytest.raises(skerry.SkerryError, match="no browser could be started; the explorer is in"):
        by_points.explore()


def test_a_report_holds_just_the_modules_that_it_imports(by_points, tmp_path):
    by_points.explore(output=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")

    modules = json.loads(re.search(r'"importmap">(.*?)</script>', page)[1])["imports"]
    sources = [base64.b64decode(url.partition(",")[2]).decode() for url in modules.values()]
    imported = {name for each in sources for name in re.findall(r'from "(\S+\.js)"', each)}
    assert imported | {"report.js"} == modules.keys()
    assert ("explorer/scatter.js" in modules, "main.js" in modules) == (True, False)


def test_the_command_writes_pictures_and_a_report_that_stands_alone(shell, db):
    for name, start in (("front.png", b"\x89PNG"), ("front.pdf", b"%PDF")):
        shell.run("plot", 1, "--db", db, "--output", name, "--columns", f"x1,{NAMES[1]}")
        assert (shell.folder / name).read_bytes().startswith(start)
    shell.run("plot", 1, 2, "--db", db, "--output", "report.html")

    report = (shell.folder / "report.html").read_text("utf-8")

    markup = re.sub("<script.*?</script>", "", report, flags=re.S)
    assert re.findall(r' (?:src|href)="([^;]*)', markup) == ["data:image/png"]
    assert (report.count("<script"), "Apache License" in report) == (4, True)
    assert "does not end in" in shell.error("plot", "--db", db, "--output", "front.jpg")
    assert "by points" in shell.error("plot", "--db", db, "--kind", "timeline", "-o", "a.png")
