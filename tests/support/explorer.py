"""Reading and working the explorer in a browser, as a person does."""

import csv
import io
import re
import shlex
from pathlib import Path

from playwright.sync_api import expect

from support.processes import until

HOSTILE = "<img src=x onerror=alert(1)>"

#: The share of a chart's pixels that are clearly coloured.
COLOURED = """chart => Math.max(0, ...[...chart.querySelectorAll("canvas")].map((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let i = 0; i < data.length; i += 4)
        count += data[i + 3] > 40 && Math.abs(data[i] - data[i + 2]) > 50;
    return count / (data.length / 4);
}))"""


def is_drawn(page, chart):
    return until(lambda: page.locator(chart).evaluate(COLOURED) > 0.001)


def ask_chart(page, chart, question, argument=None):
    """Call `question(instance, argument)` on the library's own chart, once that has been drawn."""
    script = f"""(box, argument) => {{
        const instance = echarts.getInstanceByDom(box);
        return instance?.getOption()?.series?.length ? [({question})(instance, argument)] : null;
    }}"""
    return until(lambda: page.locator(f"{chart} .drawing").evaluate(script, argument))[0]


def on_screen(page, chart, place):
    page.locator(chart).scroll_into_view_if_needed()
    box = page.locator(chart).bounding_box()
    return box["x"] + place[0], box["y"] + place[1]


def scatter_place(page, values):
    found = ask_chart(page, ".scatter", "(chart, at) => chart.convertToPixel('grid', at)", values)
    return on_screen(page, ".scatter", found)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def picked(page):
    """Return the picked point's number, and its values as text by their names."""
    expect(page.locator(".picked h2")).to_have_text(re.compile(r"Point \d+"))
    rows = page.locator(".picked tr:has(td)").evaluate_all(
        "rows => rows.map((row) => [row.querySelector('bdi').textContent, row.lastChild.title])"
    )
    return int(page.locator(".picked h2").inner_text().split()[1]), dict(rows)


def selected(page):
    return int(page.locator(".controls [role=status]").inner_text().split()[0].replace(",", ""))


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the selection").click()
    return rows_of(Path(download.value.path()).read_bytes().decode())


def command(page, what="selection"):
    return page.locator(".command", has_text=f"For the {what}").locator("code").text_content()


def given_by(shell, line, *more):
    """Return the points that a copied command gives."""
    program, *words = shlex.split(line)
    assert program == "skerry"
    return rows_of(shell.run(*words, "--format", "csv", *more).stdout)


def dashboard(shell, *options):
    process = shell.start("dashboard", "--port", 0, "--public-dashboard", *options)
    return until(lambda: re.search(r"http://\S+", process.output()))[0]


def report_of(shell, result, *runs):
    """Return the address of a report: of some runs by the command, or else of a result."""
    if runs:
        shell.run("plot", *runs, "--output", "report.html")
    else:
        result.explore(output=shell.folder / "report.html")
    return (shell.folder / "report.html").as_uri()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def add_limit(page, name):
    page.get_by_role("combobox", name="Add a limit").select_option(name)
    page.get_by_role("button", name="Add a limit").click()
