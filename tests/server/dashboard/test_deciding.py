"""Deciding in the explorer: a point's files, what if, the outlook, and revisions."""

import io
import json
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import skerry
from skerry import Choice, Integer, Permutation, Real
from support.explorer import ask_chart, button, dashboard, picked, report_of
from support.firefox import firefox
from support.processes import Shell, until

pytestmark = pytest.mark.processes

MODEL = """
import numpy as np, skerry
from PIL import Image

def beam(width, height):
    print(f"<b>meshing</b> {width}")
    if width < 2:
        raise ValueError("too thin")
    folder, noise = skerry.folder(), np.random.default_rng(int(1e6 * height)).random((80, 80, 3))
    picture = Image.new("RGB", (160, 80), (int(25 * width), 0, 0))
    picture.paste(Image.fromarray((255 * noise).astype("u1")), (80, 0))
    picture.save(folder / "section.png")
    for name in ("page.html", "false.png", "drawing.svg"):
        (folder / name).write_text("<script>alert(1)</script>")
    return {"mass": width * height, "sag": 1000 / (width * height**3), "ratio": height / width}

variables = {"width": skerry.Real(1, 10), "height": skerry.Real(4, 20)}
problem = skerry.Problem(beam, variables=variables, objectives=["mass", "sag"],
                         constraints={"ratio": "<= 8"}, keep=["*.png", "*.html", "*.svg"])
"""
RED = "(all) => all.map((each) => each.getContext('2d').getImageData(9, 9, 1, 1).data[0])"


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A folder whose run 1 has kept files, and whose run 2 is a revision of that."""
    with Shell(tmp_path_factory.mktemp("study")) as shell:
        shell.expects_tracebacks = True
        shell.env["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("config"))
        (shell.folder / "model.py").write_text(MODEL)
        # A search on a worker would not repeat. The first point is too thin.
        X = [[1.5, 5], [5, 10], *np.random.default_rng(0).uniform([2, 4], [10, 20], (38, 2))]
        np.savetxt(shell.folder / "X.csv", X, "%.4f", ",", header="width,height", comments="")
        options = ["--workers", 1, "--seed", 1]
        shell.run("run", "model.py:problem", "--points", "X.csv", *options)
        (shell.folder / "model.py").write_text(
            MODEL.replace("<= 8", "<= 5").replace("4, 20)", "6, 20)")
        )
        shell.run("revise", 1, "--evaluations", 2, "--note", "stricter", *options)
    return shell.folder


@pytest.fixture(params=["dashboard", "report"])
def site(request, shell, study):
    shutil.copytree(study, shell.folder, dirs_exist_ok=True)
    return dashboard(shell) if request.param == "dashboard" else report_of(shell, None, 1, 2)


def test_a_point_shows_its_pictures_log_and_files_and_none_becomes_a_page(page, site, study):
    page.goto(f"{site}#/runs/1?with=[]")
    files, widths = page.locator(".files"), []
    for _ in range(2):
        page.locator(".scatter").press("ArrowRight")
        widths.append(width := float(picked(page)[1]["width"]))
        expect(files.locator(".log")).to_have_text(f"<b>meshing</b> {width}\n")
        expect(files.locator("canvas")).to_have_count(1)
        assert files.locator("canvas").evaluate_all(RED) == pytest.approx([25 * width], abs=4)
        button(page, "Pin").click()
    expect(page.locator(".pinned canvas")).to_have_count(2)
    reds = page.locator(".pinned canvas").evaluate_all(RED)
    assert reds == pytest.approx(25 * np.array(widths), abs=4)
    expect(files.locator("figure", has_text="false.png")).to_contain_text("not a whole PNG")
    files.get_by_role("button", name="Enlarge section.png").press("Enter")
    expect(page.locator("dialog canvas")).to_be_visible()
    page.keyboard.press("Escape")

    files.get_by_text("5 files").click()
    expect(files).to_contain_text(f"skerry files 1 {picked(page)[0]} --output")
    if site.startswith("http"):
        with page.expect_download() as saved, page.expect_response("**/file/*") as answer:
            button(page, "page.html").click()
        assert Path(saved.value.path()).read_text() == "<script>alert(1)</script>"
        headers = answer.value.headers
        assert headers["content-type"] == "application/octet-stream"
        assert headers["content-disposition"] == "attachment"

    everything = skerry.open_run(1, db=study / "skerry.db").result(all=True)
    [failed] = everything.solution_id[everything.X[:, 0] == 1.5]
    page.goto(f"{site}#/runs/1?with=[]&show=all&point=1:{failed}")
    expect(files).to_contain_text(re.compile("ValueError: too thin.*meshing</b> 1.5", re.S))
    assert page.locator("main :is(img, iframe, object, svg, script)").count() == 0


def test_a_report_keeps_its_pictures_within_their_room_and_covers_the_front(shell, study):
    def carried(room):
        done = shell.run("plot", 1, "--db", study / "skerry.db", "-o", "r.html", "--pictures", room)
        text = re.search('id="documents">(.*?)</script>', (shell.folder / "r.html").read_text())[1]
        found = {k: e for k, e in json.loads(text).items() if re.search("pictures/|points/", k)}
        return found, done.stderr

    found, said = carried("30kB")
    assert 20_000 < len(json.dumps(found, separators=(",", ":"))) <= 30_000
    assert "Only some points' pictures" in said
    front = skerry.open_run(1, db=study / "skerry.db").result().solution_id
    assert {f"runs/1/points/{each}" for each in front[[0, -1]]} <= found.keys()
    assert carried("0")[0] == {}
    assert "not a size" in shell.error(
        "plot", "--db", study / "skerry.db", "-o", "r.html", "--pictures", "9"
    )


def test_a_report_says_so_if_a_log_is_too_large_for_it(shell, page, study, monkeypatch):
    monkeypatch.setattr("skerry.shared.basics.limits.MAX_PAGE_FILE_BYTES", 5)
    page.goto(report_of(shell, skerry.open_run(1, db=study / "skerry.db").result()))
    expect(page.locator(".files")).to_contain_text("What it printedIt is too large for a report")


def test_a_picture_with_too_many_pixels_is_refused_by_its_header():
    from skerry.server.dashboard.kept import opened

    Image.new("1", (6000, 6000)).save(file := io.BytesIO(), "PNG")
    with pytest.raises(skerry.InputError, match="pixels"), opened(file.getvalue()):
        pass


def test_revisions_show_as_a_family_and_a_run_says_whether_it_is_done(page, site):
    page.goto(f"{site}#/runs/1")
    changes = ["variable height: 4 to 20 → 6 to 20", "limit on ratio: ≤ 8 → ≤ 5"]
    expect(page.locator(".family li")).to_have_text(changes)
    expect(page.locator(".outlook")).to_have_text(
        re.compile(r"The last \d+ evaluations brought .*%.* expects 8 more .* to bring .*%")
    )
    page.locator(".family").get_by_text("Run 2").click()
    expect(page.get_by_role("heading", name="Run 2 ·")).to_be_visible()
    expect(page.get_by_text(re.compile(r"from run 1 · began with \d+ inherited"))).to_be_visible()
    limits = json.dumps([{"name": "height", "least": 5, "most": 5}])
    page.goto(f"{site}#/runs/2?with=[]&show=all&limits={limits}")
    page.locator(".points tbody tr").click()
    expect(page.locator(".what-if")).to_contain_text("itself, but the nearest design")
    expect(page.get_by_label("Value of height")).to_have_value("6")
    if site.startswith("http"):
        page.get_by_role("link", name="Runs").click()
        expect(page.locator("tbody a")).to_have_text([re.compile("Run 1"), re.compile("Run 2")])
        expect(page.locator("tbody .revision li")).to_have_text(changes)


def predictions(page):
    """Return each card's exact numbers, by its title."""
    cards = page.locator(".curves > div").evaluate_all(
        "all => all.map((each) => [each.firstChild.textContent, each.children[1].title])"
    )
    return {name.split()[0]: [float(e) for e in text.split(" ± ") if e] for name, text in cards}


def type_row(page, row):
    page.get_by_label("A design as one row").fill(row)
    button(page, "Set").click()


def every_kind(x, size, ribs, depth, bolt, metal, is_lined, pitch):
    if x > 0.9:
        return None
    mass = size * (1 + x) + ribs * (depth or 0) + bolt / 8 + (metal == "tin") + is_lined + pitch
    return {"mass": mass, "gain": np.sin(3 * x) + ribs, "load": x * size, "over": max(0, x - 0.4)}


def coarse_and_noisy(x, y, mesh):
    noise = np.random.default_rng(int(1e9 * x)).normal(0, 0.02)
    return {"mass": x + y**2 + mesh / 10 + noise, "gain": x * y + noise, "load": 4 * x + y + noise}


def ordered(x, route):
    return {"mass": x + route.index("a"), "gain": x * x + route.index("c"), "load": 5 * x}


KINDS = {
    "x": Real(0, 1),
    "size": Real(1, 10, log=True),
    "ribs": Integer(0, 3),
    "depth": Real(1, 2, when="ribs > 0 and metal != 'lead'"),
    "bolt": Choice([6, 8, 12]),
    "metal": Choice(["tin", "iron", "lead"]),
    "is_lined": Choice([False, True]),
    "pitch": Real(0.1, 0.9, step=0.1),
}
CASES = {
    "every kind": (every_kind, KINDS, {"require": ["size * x + max(depth, 1)^2 <= 9"]}, 700),
    "coarse and noisy": (
        coarse_and_noisy,
        {"x": Real(0, 1), "y": Real(0, 1)},
        {"noisy": True, "fidelity": {"mesh": [4, 1]}},
        60,
    ),
    "ordered": (ordered, {"x": Real(0, 1), "route": Permutation(list("abcd"))}, {}, 80),
}


@pytest.mark.parametrize("case", CASES)
def test_what_if_in_a_report_equals_predict(shell, page, case):
    function, variables, options, count = CASES[case]
    goals = {"objectives": ["mass", "gain"], "maximize": ["gain"], "constraints": {"load": (1, 3)}}
    problem = skerry.Problem(function, variables=variables, **goals, **options)
    X = skerry.sample(problem, count + 6, seed=1)
    X = np.column_stack([X, np.ones(len(X))])[:, : problem.spec.n_var]
    if "fidelity" in options:
        X[6::2, -1] = 4
    with warnings.catch_warnings(action="ignore"):
        result = skerry.minimize(problem, points=X[6:], workers=0)
        page.goto(report_of(shell, result))
    page.locator(".what-if").scroll_into_view_if_needed()
    expected, compared = result.predict(X[:6]), 0
    for i, row in enumerate(zip(*problem.spec.layout.table(X[:6]).values(), strict=True)):
        type_row(page, ";".join("" if each is None else str(each) for each in row))
        shown = predictions(page)
        for chance in shown.pop("Chance"):
            assert chance == pytest.approx(expected.feasible[i], abs=1e-4)
            compared += 1
        assert shown.keys() == expected.keys()
        for name, numbers in ((name, each) for name, each in shown.items() if each):
            means, deviations = expected[name]
            assert numbers == pytest.approx([means[i], deviations[i]], abs=1e-3 * deviations[i])
            compared += 1
    assert compared >= 20
    if "require" in options:
        type_row(page, "0.8, 10, 1, 2, 8, tin, true, 0.3")
        expect(page.locator(".what-if")).to_contain_text("does not meet size * x")
        assert predictions(page) == {"Chance": [0]} | {name: [] for name in expected}
        type_row(page, "0.8, 10, 1, 2, 7, tin, true, 0.3")
        expect(page.locator(".what-if")).to_contain_text("bolt: 7 is not one of its values")


def test_sliders_start_at_the_point_and_the_model_is_silent_where_it_knows_nothing(shell, page):
    X = np.random.default_rng(0).random((60, 2)) * [0.2, 1]
    F = np.column_stack([np.sin(40 * X[:, 0]) + X[:, 1], np.sin(1e6 * X[:, 0])])
    search = skerry.Search(skerry.Problem(None, [0, 0], [1, 1], 2))
    search.tell(X, F)
    page.goto(report_of(shell, result := search.result()))
    panel = page.locator(".what-if")
    panel.scroll_into_view_if_needed()
    start = [float(picked(page)[1][name]) for name in ("x1", "x2")]
    assert float(page.get_by_label("Value of x1").input_value()) == pytest.approx(start[0])
    expect(panel).to_contain_text(re.compile(r"f2not predicted.*too poor to go by"))

    page.get_by_label("Try x2").press("Home")
    expect(panel).to_contain_text("The curves run along x2")
    steps = "(chart) => chart.getOption().series[0].data"
    places, curve = np.transpose(ask_chart(page, ".curves > :first-child .curve", steps))
    expected = result.predict(np.column_stack([np.full(len(places), start[0]), places]))["f1"][0]
    np.testing.assert_allclose(curve, expected, atol=1e-6)
    assert predictions(page)["f1"][0] == pytest.approx(expected[0], abs=1e-6)

    page.get_by_label("Try x1").press("End")
    expect(panel).to_contain_text("f1too far from all points")
    expect(page).to_have_url(re.compile("along=x1"))
    page.reload()
    expect(page.get_by_label("Value of x1")).to_have_value("1")
    button(page, "Start again").click()
    expect(panel).not_to_contain_text("too far")


def test_the_main_path_in_firefox(shell, study, program):
    shutil.copytree(study, shell.folder, dirs_exist_ok=True)
    server, result = shell.server(), skerry.open_run(1, db=study / "skerry.db").result()
    with firefox(shell, program("firefox-esr", "firefox")) as browser:
        browser.open(report_of(shell, None, 1))
        explore_in(browser, result)
        browser.open(f"http://127.0.0.1:{server.port}/#token=test-admin")
        browser.find("a[href='#/runs/1']").click()
        explore_in(browser, result)
        browser.find(".evaluate button").click()
        until(lambda: server.status(1).trials.get("queued"))
        browser.click("Pause")
        until(lambda: browser.read("main > .row .state") == ["paused"])
        browser.find("a[href='#/workers']").click()
        until(lambda: "Contributions" in browser.read("h2"))


def explore_in(browser, result):
    browser.find(".files canvas")
    span = np.ptp(result.F, axis=0)
    box = result.F.min(axis=0) + np.outer([-0.02, 0.6], span)  # which is open below
    assert browser.is_drawn(".scatter")
    browser.drag(".scatter", *box)
    most = np.array(until(lambda: browser.read(".limits [name=most]", "value")), float)
    assert (np.abs(most - box[1]) < 0.02 * span).all()
    assert browser.read(".limits [name=least]", "value") == ["", ""]
    count = np.count_nonzero((most >= result.F).all(axis=1))
    assert 0 < count < len(result.F)
    assert browser.read(".controls [role=status]")[0].startswith(f"{count} of")
    browser.click("Pin")
    browser.find(".pinned canvas")
    browser.find(".predicted")
    browser.find(".what-if form input").send_keys("5, 11")
    browser.click("Set")
    [mass], _ = result.predict([[5, 11]])["mass"]
    shown = ".curves > :nth-child(2) .predicted"
    until(lambda: float(browser.read(shown, "title")[0].split()[0]) == pytest.approx(mass))
    assert all(map(browser.is_drawn, (".scatter", ".parallel", ".curve", ".quality")))
