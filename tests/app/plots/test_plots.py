import io
import re

import pytest

import skerry
from skerry.client.sources import Source
from skerry.plots.figure import write
from skerry.plots.plotted import KINDS, PlottedRuns

NAMES = ["<script>$\\frac$", "_cost $x$"]
SMALL = {"islands": 3, "population": 8, "generations": 10, "seed": 1}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    db = str(tmp_path_factory.mktemp("plots") / "runs.db")
    own = skerry.Problem(
        lambda x: (x[0], 1 - x[0]), [0], [1], 2, objective_names=NAMES, name=NAMES[0]
    )
    for problem, topology in ((own, "ring"), ("zdt1", "complete"), ("dtlz2", "unconnected")):
        skerry.minimize(problem, db=db, topology=topology, **SMALL)
    skerry.minimize(skerry.get_problem("dtlz2", n_obj=5), db=db, **SMALL | {"islands": 70})
    skerry.minimize(skerry.Problem(lambda x: x[0], [0], [1], 1), db=db, **SMALL)
    return Source(None, db)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("runs", [[1, 2], [3], [4], [5]])
def test_every_kind_is_drawn_for_any_number_of_objectives(source, runs, kind):
    picture = io.BytesIO()
    write(PlottedRuns(source, runs, None).draw(kind), picture, "svg")
    assert all(f"Run {run}".encode() in picture.getvalue() for run in runs)


def test_overlaid_fronts_have_their_own_points_and_must_be_alike(source):
    plotted = PlottedRuns(source, [1, 2], None)
    drawn = [each.get_offsets().tolist() for each in plotted.draw("front").axes[0].collections]
    assert drawn == [result.F.tolist() for result in plotted.results]
    with pytest.raises(skerry.InputError, match="cannot be overlaid"):
        PlottedRuns(source, [2, 3], None).draw("front")


def test_the_command_writes_pictures_and_a_report_that_stands_alone(shell, source):
    for name, start in (("front.png", b"\x89PNG"), ("front.pdf", b"%PDF")):
        shell.run("plot", 1, "--db", source.db, "--output", name)
        assert (shell.folder / name).read_bytes().startswith(start)
    shell.run("plot", 1, 2, "--db", source.db, "--output", "report.html")

    report = (shell.folder / "report.html").read_text()

    assert re.findall(r'(?:src|href)="([^;]*)', report) == ["data:image/svg+xml"] * 3
    assert ("<script" in report, "&lt;script&gt;" in report) == (False, True)
    assert "does not end in" in shell.error("plot", "--db", source.db, "--output", "front.jpg")
