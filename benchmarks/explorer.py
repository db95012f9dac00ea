"""The explorer with 10,000 front points and 100,000 evaluations, beside plotly.js."""

import re
import shutil
import time
from importlib import resources
from statistics import median
from typing import Any

import numpy as np
from common import scratch_shell, table
from playwright.sync_api import Page, sync_playwright

import skerry
from support.processes import until

FRONT, EVALUATIONS, N_VAR, FRAMES, ROUNDS = 10_000, 100_000, 10, 20, 3

#: The milliseconds from frame to frame, while `step(share)` changes something in each.
TIMED = f"""async (step, frames = {FRAMES}) => {{
    const frame = () => new Promise(requestAnimationFrame);
    await step(0.1), await frame(), await frame();
    const began = performance.now();
    for (let k = 1; k <= frames; k++) await step(0.1 + (0.9 * k) / frames), await frame();
    return (performance.now() - began) / frames;
}}"""
DRAG = f"""async ([selector, from, to]) => {{
    const node = document.querySelector(selector);
    node.scrollIntoView({{ block: "center" }});
    await new Promise((done) => setTimeout(done, 1000));
    const box = node.getBoundingClientRect();
    node.setPointerCapture = () => {{}};
    function send(type, share) {{
        const [x, y] = from.map((each, k) => each + share * (to[k] - each));
        const place = {{ clientX: box.left + x, clientY: box.top + y }};
        node.dispatchEvent(new PointerEvent(type, {{ isPrimary: true, ...place }}));
    }}
    send("pointerdown", 0);
    const time = await ({TIMED})((share) => send("pointermove", share));
    send("pointerup", 1);
    return time;
}}"""
SLIDE = f"""() => {{
    const input = document.querySelector("input[type=range]");
    return ({TIMED})((share) => ((input.value = 100 * share), input.oninput()));
}}"""
#: The same points in the same kinds of chart. plotly.js links none, so only one changes.
PEER = f"""async ([traces, change]) => {{
    const box = document.body.appendChild(document.createElement("div"));
    await Plotly.newPlot(box, traces, {{ width: 1200, height: 400 }});
    const steps = {{
        move: (s) => Plotly.relayout(box, {{ "xaxis.range": [s - 0.5, s + 2] }}),
        turn: (s) => Plotly.relayout(box, {{ "scene.camera.eye": {{ x: 1 + s, y: 2 - s, z: 1 }} }}),
        brush: (s) => Plotly.restyle(box, {{ "dimensions[0].constraintrange": [[0, s]] }}),
    }};
    const time = await ({TIMED})(steps[change], 4);
    Plotly.purge(box), box.remove();
    return time;
}}"""


def ours(page: Page, url: str, change: str) -> float:
    page.goto("about:blank")
    page.goto(url)
    page.get_by_role("button", name="All evaluations").wait_for()
    if change == "move":
        page.get_by_role("button", name="Move").click()
    page.wait_for_timeout(1000)
    if change == "slide":
        return float(page.evaluate(SLIDE))
    drag = [".parallel", [44, 270], [44, 100]] if change == "brush" else None
    return float(page.evaluate(DRAG, drag or [".scatter", [300, 200], [380, 260]]))


def traces(change: str, shown: np.ndarray, behind: np.ndarray) -> list[dict[str, Any]]:
    columns, marker = shown.T.tolist(), {"size": 3, "color": shown[:, 2].tolist()}
    if change == "brush":
        dimensions = [{"values": each} for each in columns[:10]]
        return [{"type": "parcoords", "dimensions": dimensions, "line": {"color": columns[2]}}]
    dots = {"mode": "markers", "x": columns[0], "y": columns[1], "marker": marker}
    if change == "turn":
        return [dots | {"type": "scatter3d", "z": columns[2]}]
    x, y = behind[:, :2].T.tolist()
    back = {"type": "scattergl", "mode": "markers", "x": x, "y": y, "marker": {"size": 3}}
    return [back, dots | {"type": "scattergl"}]


def main() -> None:
    problem = skerry.get_problem("dtlz2", n_var=N_VAR)
    X = np.random.default_rng(0).random((EVALUATIONS, N_VAR))
    X[-FRONT:, 2:] = 0.5
    everything = np.hstack([problem.evaluate(X).F, X])
    front = everything[-FRONT:]
    cases = {
        "Move the front, with all evaluations behind": ("z=", "move", front, everything),
        "Turn it in three dimensions": ("", "turn", front, front[:0]),
        "Brush an axis of the front": ("z=", "brush", front, front[:0]),
        "Move all evaluations": ("show=all", "move", everything, front[:0]),
    }
    with scratch_shell() as shell, sync_playwright() as playwright:
        skerry.Search(problem, db=shell.folder / "skerry.db").tell(X, everything[:, :3])
        process = shell.start("dashboard", "--port", 0, "--public-dashboard")
        url = until(lambda: re.search(r"http://\S+", process.output()))[0] + "#/runs/1?"
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, peer = (browser.new_page(viewport={"width": 1280, "height": 900}) for _ in range(2))
        peer.add_script_tag(path=str(resources.files("plotly") / "package_data/plotly.min.js"))

        began = time.perf_counter()
        page.goto(url)
        page.get_by_text("10,000 of 10,000").wait_for()
        first = time.perf_counter() - began
        page.get_by_role("button", name="All evaluations").wait_for()
        print(
            f"The front is there in {first:.1f} s, and all in {time.perf_counter() - began:.1f} s"
        )

        def row(name: str, query: str, change: str, *points: np.ndarray) -> list[str]:
            mine = median(ours(page, url + query, change) for _ in range(ROUNDS))
            page.goto("about:blank")
            theirs = peer.evaluate(PEER, [traces(change, *points), change])
            return [name, f"{mine:.0f}", f"{theirs:.0f}", f"{mine / theirs:.2f}"]

        header = ["While you", "ms for a frame", "plotly.js", "Ratio"]
        table(header, (row(name, *case) for name, case in cases.items()))
        # plotly.js takes too long over the first, and has nothing like the second.
        print(f"Brushing all evaluations: {ours(page, url + 'show=all', 'brush'):.0f} ms")
        print(f"Sliding a weight: {ours(page, url + 'z=', 'slide'):.0f} ms")
        shell.run("plot", "--output", "report.html")
        print(f"Its report has {(shell.folder / 'report.html').stat().st_size / 1e6:.0f} MB")
