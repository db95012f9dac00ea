"""The explorer on a narrow screen, and under a finger."""

import pytest
from playwright.sync_api import expect

import skerry
from support.explorer import (
    ask_chart,
    button,
    on_screen,
    report_of,
    selected,
)
from support.processes import until

pytestmark = pytest.mark.processes

#: The words of up to 14 letters that stand on two lines.
BROKEN_WORDS = """() => {
    const [texts, found] = [document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), []];
    while (texts.nextNode())
        for (const word of texts.currentNode.data.matchAll(/\\b[a-z_]{2,14}\\b/gi)) {
            const range = new Range();
            range.setStart(texts.currentNode, word.index);
            range.setEnd(texts.currentNode, word.index + word[0].length);
            const tops = new Set([...range.getClientRects()].map((each) => each.top));
            if (tops.size > 1) found.push(word[0]);
        }
    return found;
}"""
#: The least room, in pixels, between two labels of the x axis.
LEAST_GAP = """(chart) => {
    const { customValues: places, formatter } = chart.getOption().xAxis[0].axisLabel;
    const half = (at) => echarts.format.getTextRect(formatter(at), "12px system-ui").width / 2;
    const x = (at) => chart.convertToPixel({ xAxisIndex: 0 }, at);
    const gap = (b, k) => x(b) - x(places[k]) - half(b) - half(places[k]);
    return Math.min(...places.slice(1).map(gap));
}"""


def test_on_a_phone_no_word_is_broken_and_no_ticks_overlap(page, opened):
    page.set_viewport_size({"width": 360, "height": 740})
    button(page, "Pin").click()
    expect(page.locator(".what-if .curve").first).to_be_visible()
    assert page.evaluate(BROKEN_WORDS) == []
    for name in ("mass", "metal", "seconds"):
        button(page, "All evaluations").click()
        page.get_by_label("x", exact=True).select_option(name)
        until(lambda: ask_chart(page, ".scatter", "(c) => c.getOption().xAxis[0].name") == name)  # noqa: B023
        assert ask_chart(page, ".scatter", LEAST_GAP) > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_narrow_axis_has_two_labels_and_a_constant_has_no_bar(shell, page):
    problem = skerry.Problem(lambda x: (x[0], 1 - x[0]), [0, 0], [1, 1], 2)
    points = [[0.08, 1], [0.4, 1], [0.94, 1]]  # of the multiples of 0.5, only one lies between
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(report_of(shell, skerry.minimize(problem, points=points, workers=0)))
    labels = ask_chart(page, ".scatter", "(c) => c.getOption().xAxis[0].axisLabel.customValues")
    assert len(labels) >= 2
    for name, bars in (("x1", 1), ("x2", 0)):
        expect(page.locator(".picked tr", has_text=name).locator(".bar")).to_have_count(bars)


@pytest.mark.filterwarnings("ignore:.*evaluations? (has |have )?failed")
@pytest.mark.parametrize("slash", ["/", "\\"])
def test_a_long_path_breaks_only_at_its_slashes(shell, page, slash):
    path = slash.join(["", *["projects", "aerodynamics", "simulations"] * 3, "wing.msh"])

    def model(x):
        if x[0] < 0.5:
            raise ValueError(f"cannot read {path}")
        return x

    problem = skerry.Problem(model, [0, 0], [1, 1], 2)
    page.goto(report_of(shell, skerry.minimize(problem, points=[[1, 1], [0, 0]], workers=0)))
    page.get_by_text("The first failed evaluation").click()
    expect(page.locator(".trouble pre")).to_contain_text(path)
    expect(page.locator(".causes")).to_be_visible()
    for width in (360, 375, 390):
        page.set_viewport_size({"width": width, "height": 740})
        assert page.evaluate(BROKEN_WORDS) == []


def test_a_finger_brushes_an_axis_and_scrolls_the_page_beside_it(page, opened):
    page.set_viewport_size({"width": 360, "height": 700})
    session = page.context.new_cdp_session(page)
    session.send("Emulation.setTouchEmulationEnabled", {"enabled": True})

    def swipe(x, chart=".parallel", slant=0):
        page.wait_for_timeout(500)
        left, top = on_screen(page, chart, (0, 0))
        for kind, y in [("Start", 250), *(("Move", y) for y in range(230, 120, -20)), ("End", 0)]:
            fingers = [{"x": max(left, 0) + x - slant * y, "y": top + y}] if y else []
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
            )
        return top

    top = swipe(44)
    until(lambda: 0 < selected(page) < len(opened.F))
    assert page.locator(".parallel").bounding_box()["y"] == pytest.approx(top, abs=2)
    top = swipe(86)
    until(lambda: page.locator(".parallel").bounding_box()["y"] < top - 30)
    expect(page.locator(".limits .bounds")).to_have_count(1)

    button(page, "Clear").click()
    top = swipe(200, ".scatter", slant=0.3)  # a box that is far taller than it is wide
    expect(page.locator(".limits .bounds")).to_have_count(2)
    assert page.locator(".scatter").bounding_box()["y"] == pytest.approx(top, abs=2)
