"""The explorer in a real browser. What it selects is held to what `skerry front` gives."""

import re
import subprocess
import sys
import warnings
from html import escape

import numpy as np
import pytest
from playwright.sync_api import expect

import skerry
from skerry.shared.astro.events import Flight
from support.beam import ODD
from support.explorer import (
    HOSTILE,
    add_limit,
    ask_chart,
    button,
    command,
    dashboard,
    downloaded,
    drag,
    given_by,
    is_drawn,
    on_screen,
    picked,
    report_of,
    rows_of,
    scatter_place,
    selected,
)
from support.processes import until

pytestmark = pytest.mark.processes


def ids(rows, key="solution_id"):
    return [int(row[key]) for row in rows]


def test_a_box_selects_in_every_view_and_the_download_and_command_give_those_points(
    shell, page, site, stored
):
    result = skerry.open_run(1, db=stored).result()
    page.goto(site)
    expect(page.get_by_text("Behind: the other evaluations")).to_be_visible()
    drag(page, scatter_place(page, [40, 12]), scatter_place(page, [300, 42]))

    limits = page.locator(".limits input").evaluate_all("all => all.map((each) => +each.value)")
    assert limits == pytest.approx([40, 300, 12, 42], rel=0.03)
    inside = ((limits[::2] <= result.F) & (limits[1::2] >= result.F)).all(axis=1)
    assert 5 < selected(page) == inside.sum() < len(inside) - 5
    expect(page.locator(".selected")).to_contain_text(f"of {inside.sum()} points")
    lines = "(chart) => chart.getOption().series.at(-1).data.length"
    until(lambda: ask_chart(page, ".parallel", lines) == inside.sum())

    add_limit(page, "metal")
    page.locator(".limits").get_by_label("iron").uncheck()
    add_limit(page, ODD)
    inside &= result.X[:, 3] > 0
    most = f"{np.median(result.X[inside, 4]) + 0.001:.3f}"  # the search leaves it anywhere
    page.get_by_label(f"Most {ODD}").fill(most)
    inside &= result.X[:, 4] <= float(most)
    page.get_by_role("button", name="Copy the command for the selection").click()
    expect(page.get_by_text("Copied")).to_be_visible()
    line = page.evaluate("navigator.clipboard.readText()")
    line = line.replace("skerry", f"{sys.executable} -m skerry", 1)
    ran = subprocess.run(
        ["sh", "-c", f"{line} --format csv"], cwd=shell.folder, capture_output=True
    )
    theirs, ours = rows_of(ran.stdout.decode()), downloaded(page)
    assert ids(ours) == ids(theirs) == result.solution_id[inside].tolist() != []
    for name in theirs[0]:
        as_read = str if name in ("metal", "mode", "worker", "feasible") else float
        assert [as_read(row[name]) for row in ours] == [as_read(row[name]) for row in theirs]
    assert ("'=1+1" in {row["metal"] for row in ours}, (shell.folder / "owned").exists()) == (
        True,
        False,
    )

    page.get_by_label("Language of the commands").select_option("Python")
    code = command(page).replace("open_run(1)", "open_run(1, db=db)")
    assert eval(code, {"skerry": skerry, "db": stored}).solution_id.tolist() == ids(ours)
    assert page.locator("main img").count() == 0


def test_weights_and_limits_pick_what_the_command_picks(shell, page, opened):
    add_limit(page, "mass")
    page.get_by_label("Most mass").fill("400")
    chosen = set()
    for mass, stiffness in ((100, 0), (70, 50), (30, 50), (0, 100)):
        page.get_by_label("Weight of mass").fill(str(mass))
        page.get_by_label("Weight of stiffness").fill(str(stiffness))
        best = opened.where("mass<=400").best([mass, stiffness])
        number, values = picked(page)
        assert (number, float(values["stiffness (maximised)"])) == (*best.solution_id, best.F[0, 1])
        chosen.add(number)
    assert len(chosen) == 4
    assert ids(given_by(shell, command(page, "picked point"))) == [number]

    page.get_by_label("Most mass").fill("-1")
    expect(page.get_by_text("No point meets the limits")).to_be_visible()
    expect(page.get_by_role("button", name="Download the selection")).to_be_disabled()


def test_brushing_an_axis_and_sorting_the_table(page, opened):
    stiffness = opened.F[:, 1]
    is_drawn(page, ".parallel")
    box = page.locator(".parallel").bounding_box()
    x, top, bottom = 44 + (box["width"] - 108) / 8, 34, box["height"] - 10
    middle = on_screen(page, ".parallel", (x, (top + bottom) / 2))
    drag(page, middle, on_screen(page, ".parallel", (x, 2)))

    least = float(page.get_by_label("Least stiffness").input_value())
    assert least == pytest.approx((stiffness.min() + stiffness.max()) / 2, rel=0.02)
    assert page.get_by_label("Most stiffness").input_value() == ""
    heights = np.sort(opened.X[stiffness >= least, 1])
    for expected in (heights[:12], heights[::-1][:12]):
        page.locator(".points").get_by_role("button", name=re.compile("^height")).click()
        cells = page.locator(".points tbody td:nth-child(6)")
        assert cells.evaluate_all("all => all.map((cell) => +cell.title)") == expected.tolist()
    page.locator(".points tbody tr").nth(1).click()
    assert float(picked(page)[1]["height"]) == heights[-2]

    page.mouse.click(*on_screen(page, ".parallel", (x, bottom - 5)))
    assert selected(page) == len(stiffness)


def test_the_keyboard_alone_steps_pins_and_zooms_and_the_url_keeps_it_all(page, site, stored):
    result = skerry.open_run(1, db=stored).result()
    page.goto(site)
    expect(page.get_by_text("Behind: the other evaluations")).to_be_visible()
    place = result.solution_id.tolist().index(picked(page)[0])
    for _ in range(25):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.matches('.scatter')"):
            break
    window = "(chart) => [chart.getOption().xAxis[0].min, chart.getOption().xAxis[0].max]"
    whole = np.ptp(ask_chart(page, ".scatter", window))
    for key in ("p", "ArrowRight", "ArrowRight", "p", "ArrowLeft", "+", "+"):
        page.keyboard.press(key)
    page.get_by_label("Colour", exact=True).select_option("metal")

    def view():
        expect(page.locator(".legend")).to_contain_text(HOSTILE)
        expect(page.get_by_text("Behind: the other evaluations")).to_be_visible()
        masses = page.locator(".pinned tr", has_text="mass").locator("td").all()
        zoom = np.ptp(ask_chart(page, ".scatter", window)) / whole
        return [float(each.get_attribute("title")) for each in masses], round(zoom, 6)

    expected = result.F[[place, place + 2, place + 1], 0].tolist(), 0.49
    until(lambda: view() == expected)
    expect(page).to_have_url(re.compile("color=metal"))
    page.reload()
    until(lambda: view() == expected)
    expect(page.locator(".pinned .best")).to_have_count(2)

    page.goto(site + '&x=gone&zoom=[2,1,0,0]&limits=[{"name":"metal","least":1,"most":2}]&pins=7')
    expect(page.locator(".controls")).to_contain_text(f"{len(result.F)} of {len(result.F)} points")


def test_a_reload_keeps_the_tables_page_the_tool_and_the_language(page, opened):
    page.locator(".points").get_by_role("button", name=re.compile("^height")).click()
    for _ in range(2):
        button(page, "Next page").click()
    page.locator(".points tbody tr").nth(3).click()
    button(page, "Zoom").click()
    page.get_by_label("Language of the commands").select_option("Python")
    number = str(picked(page)[0])
    expect(page).to_have_url(re.compile("language="))
    page.reload()
    expect(page.locator(".selected")).to_contain_text("25 to 36 of")
    expect(page.locator(".points [aria-current] td").nth(1)).to_have_text(number)
    expect(button(page, "Zoom")).to_have_attribute("aria-pressed", "true")
    assert command(page).startswith("skerry.open_run(1)")


def test_a_reports_tabs_keep_their_choices_and_no_control_loses_the_focus(shell, page, stored):
    shell.run("plot", 1, 2, "--db", stored, "--output", "report.html")
    page.goto((shell.folder / "report.html").as_uri())
    add_limit(page, "bolts")  # which stays empty
    drag(page, scatter_place(page, [40, 12]), scatter_place(page, [300, 42]))
    expect(page.locator(".limits .bounds")).to_have_count(3)
    button(page, "Pin").click()
    expect(button(page, "Unpin")).to_be_visible()
    count = selected(page)
    button(page, "Run 2").click()
    expect(page.get_by_role("heading", name="Run 2 ·")).to_be_visible()
    expect(page.locator(".limits .bounds")).to_have_count(0)
    button(page, "Run 1").click()
    expect(button(page, "Unpin A")).to_be_visible()
    assert (selected(page), "pins=" in page.url) == (count, True)

    first = command(page).splitlines()[0]  # there is no skerry.db here
    page.get_by_label("Language of the commands").select_option("Python")
    result = eval(command(page).splitlines()[0], {"skerry": skerry})
    assert ids(given_by(shell, first)) == result.solution_id.tolist() != []
    for name in ("Clear", "Unpin all"):
        button(page, name).press("Enter")
        expect(button(page, name)).to_be_hidden()
        assert page.evaluate("document.activeElement.matches('main *')")


def test_three_columns_make_a_space_that_turns(page, opened):
    page.get_by_label("z", exact=True).select_option("metal")
    dots = "(chart) => [...chart.getOption().series.at(-1).data].slice(0, 2)"
    expect(page.get_by_text("Drag to turn")).to_be_visible()
    before = ask_chart(page, ".scatter", dots)
    drag(page, on_screen(page, ".scatter", (300, 200)), on_screen(page, ".scatter", (380, 230)))
    until(lambda: ask_chart(page, ".scatter", dots) != before)
    page.mouse.click(*scatter_place(page, ask_chart(page, ".scatter", dots)))
    assert picked(page)[0] == opened.solution_id[0]


def test_a_run_by_points_shows_its_failures_workers_and_variables(shell, page, site, stored):
    everything = skerry.open_run(1, db=stored).result(all=True)
    failed = everything.solution_id[everything.X[:, 0] < 2].tolist()
    page.goto(site)
    causes = page.locator(".causes")
    expect(causes).to_contain_text(f"ValueError: too thin at #Select{len(failed)} points")
    expect(causes).to_contain_text("Where width <= 2, 100% fail so; elsewhere 0%")
    assert all(is_drawn(page, chart) for chart in (".failures", ".timeline"))
    page.get_by_text("As a table").click()
    expect(page.get_by_role("row", name=f"local 300 {len(failed)} ")).to_be_visible()
    expect(page.locator(".importance tbody th").first).to_have_text(re.compile("width|height"))
    expect(page.locator(".importance thead")).to_contain_text("ratio")
    ignored = page.locator(".importance tbody tr", has_text="owned").get_by_role("button")
    expect(ignored).to_have_text([re.compile("none|^0 to")] * 3)

    causes.get_by_role("button", name="Select").click()
    expect(page.get_by_text(f"{len(failed)} of 300 points")).to_be_visible()
    assert ids(downloaded(page), "evaluation_id") == failed
    assert ids(given_by(shell, command(page)), "evaluation_id") == failed

    page.set_viewport_size({"width": 340, "height": 700})
    page.emulate_media(color_scheme="dark")
    ink = "(chart) => chart.getOption().xAxis[0].nameTextStyle.color"
    until(lambda: ask_chart(page, ".scatter", ink) == "#e4ebf1")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


@pytest.mark.parametrize("is_report", [False, True])
def test_a_picked_tour_shows_its_path_and_events(shell, page, is_report):
    problem = skerry.get_problem("mga-1dsm", sequence="EVEJ,EVEEJ", revolutions=1)
    db = shell.folder / "skerry.db"
    result = skerry.minimize(problem, islands=1, population=64, generations=30, seed=1, db=db)
    page.goto(report_of(shell, result, 1) if is_report else f"{dashboard(shell)}#/runs/1")
    arcs = """(chart) => chart.getOption().series
        .filter((each) => each.lineStyle?.width === 2).map((each) => each.data)"""
    for _ in range(4):
        number = picked(page)[0]
        expect(page.locator(".flight")).to_contain_text(f"Point {number}:", timeout=120_000)
        [row] = np.flatnonzero(result.solution_id == number)
        flight = Flight(*problem.mission_of(result.X[row]))
        dates = page.locator(".flight tbody td:nth-child(2)").all_inner_texts()
        assert dates == [event["date"][:10] for event in flight.events()]
        true = np.vstack([flight.path(leg)[:, :2] for leg in range(flight.mission.n_legs)])

        def is_true(true=true):
            drawn = np.vstack(ask_chart(page, ".trajectory", arcs))
            gaps = (
                np.linalg.norm(true[:, None] - drawn, axis=2)
                / np.linalg.norm(true, axis=1)[:, None]
            )
            return max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 0.2

        until(is_true, 10)
        page.locator(".scatter").press("ArrowLeft")
    if not is_report:
        page.route("**/flight/*", lambda route: route.abort())
        page.locator(".scatter").press("ArrowLeft")
        expect(page.locator(".flight")).to_contain_text("it loads if the server comes back")
        page.unroute("**/flight/*")
        expect(page.locator(".flight")).to_contain_text(f"Point {picked(page)[0]}:")
        page.get_by_role("link", name="Runs").click()
        expect(page.locator("tbody:has(a)")).to_contain_text("sequence = EVEJ,EVEEJ")


@pytest.mark.parametrize("count", [2, 40])
def test_no_region_is_named_for_two_failures_or_a_round_patch(shell, page, count):
    X = np.random.default_rng(0).random((300, 2))
    distance = X[:, 0] if count == 2 else np.linalg.norm(X - 0.6, axis=1)
    F = X.copy()
    F[np.argsort(distance)[:count]] = np.nan
    search = skerry.Search(skerry.Problem(None, [0, 0], [1, 1], 2))
    with warnings.catch_warnings(action="ignore"):
        search.tell(X, F)
        page.goto(report_of(shell, search.result()))
    words = "Nothing shows yet" if count == 2 else "no plain limits are known"
    expect(page.locator(".causes")).to_contain_text(words)


@pytest.mark.parametrize("scale", [1e-200, 1e299])
def test_extreme_and_constant_values_are_shown_as_they_are(shell, page, scale):
    search = skerry.Search(skerry.Problem(None, [0, 5], [1, 5], 2))
    x = np.linspace(0, 1, 30)
    search.tell(
        np.column_stack([x, x * 0 + 5]), np.column_stack([(2 * x - 1) * scale, 1e9 - x / 1e3])
    )
    page.goto(report_of(shell, search.result()))
    assert all(is_drawn(page, chart) for chart in (".scatter", ".parallel"))
    labels = """(chart) => ["xAxis", "yAxis"].map((name) => chart.getOption()[name][0].axisLabel)
        .map(({ customValues, formatter }) => customValues.map((each) => +formatter(each)))"""
    across, up = ask_chart(page, ".scatter", labels)
    assert across == pytest.approx(np.linspace(-scale, scale, len(across)), rel=1e-9, abs=0)
    assert len(set(up)) == len(up) > 2
    assert [float(row["f1"]) for row in downloaded(page)] == search.result().F[:, 0].tolist()


def test_a_notebook_shows_a_summary_and_the_explorer(shell, page):
    import nbclient
    import nbformat

    cells = [
        "import skerry\n"
        "model = lambda x: (x[0], 1 - x[0] + x[1])\n"
        f"problem = skerry.Problem(model, [0, 0], [1, 1], 2, name={HOSTILE!r})\n"
        "result = skerry.minimize(problem, evaluations=80, seed=1, progress=False)\nresult",
        "result.explore()",
        "result.plot(kind='convergence');",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": shell.folder}}).execute()
    summary, frame, plot = (cell.outputs[-1].data for cell in notebook.cells)
    assert (escape(HOSTILE) in summary["text/html"], "image/png" in plot) == (True, True)
    (path := shell.folder / "notebook.html").write_text(
        f"<meta charset=utf-8>{summary['text/html']}{frame['text/html']}", "utf-8"
    )

    page.goto(path.as_uri())
    assert page.get_by_alt_text("The front").evaluate("image => image.naturalWidth") > 500
    inner = page.frame_locator("iframe")
    expect(inner.get_by_text("Behind: the other evaluations")).to_be_visible()
    add_limit(inner, "f1")
    inner.get_by_label("Most f1").fill("0.5")
    assert command(inner, "picked point") == 'result.where("f1<=0.5").best([50, 50])'
    assert is_drawn(inner, ".scatter")
