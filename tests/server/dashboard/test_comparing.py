"""Runs laid over each other in the explorer."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import skerry
from support.explorer import (
    add_limit,
    ask_chart,
    button,
    command,
    dashboard,
    downloaded,
    given_by,
    picked,
    selected,
)
from support.processes import until

pytestmark = pytest.mark.processes


def test_runs_are_laid_over_each_other_on_one_scale(shell, page, site, stored):
    results = [skerry.open_run(run, db=stored).result() for run in (1, 2, 3)]
    page.goto(site)
    page.get_by_text("Compare with…").click()
    for run in (2, 3):
        page.get_by_label(f"Run {run} ·").check()
    total = sum(len(result.F) for result in results)
    expect(page.get_by_text(f"{total:,} of {total:,} points")).to_be_visible()

    points = np.vstack([result.F for result in results]) * [1, -1]
    reference = points.max(axis=0) + 0.1 * np.ptp(points, axis=0)
    volumes = [skerry.indicators.hypervolume(each.F * [1, -1], reference) for each in results]
    ends = "(chart) => chart.getOption().series.map((each) => each.data?.at(-1) ?? [0, 0])"
    for name, field in (("Evaluations", "evaluations"), ("Time", "seconds")):
        button(page, name).click()
        expected = np.column_stack([[getattr(each, field) for each in results], volumes])
        until(lambda: np.allclose(np.resize(ask_chart(page, ".quality", ends), (3, 2)), expected))  # noqa: B023
    expect(page.locator(".comparison tr", has_text="population")).to_have_text(re.compile("8.*24"))

    add_limit(page, "run")
    page.locator(".limits").get_by_label("Run 1").uncheck()
    assert command(page) == "skerry front 2\nskerry front 3"


def test_overlaid_runs_keep_their_own_meanings(shell, page):
    def run(note, broken=False, **options):
        def model(x):
            values = {"a": x[0] - broken, "b": 1 - x[0] + x[1], "g": 1 if broken else -1}
            return values | {"note": note, "seconds": 1000 + x[0]}

        names = {"objective_names": ["a", "b"], "constraints": {"g": "<= 0"}}
        problem = skerry.Problem(model, [0, 0], [1, 1], 2, **names, **options)
        return skerry.minimize(problem, evaluations=30, seed=1, db=shell.folder / "skerry.db")

    with pytest.warns(UserWarning, match="No point is feasible"):
        sound, infeasible, _ = run(-1.5), run("n/a", broken=True), run(0, maximize=["b"])
    page.goto(f"{dashboard(shell)}#/runs/1?with=[2,3]&weights=[100,0]")
    expect(page.get_by_text("Run 3 has other objectives, and is left out")).to_be_visible()
    expect(page.locator(".picked h2")).to_have_text(f"Point {sound.solution_id[0]} of Run 1")
    notes = [row["note"] for row in downloaded(page)]
    assert notes == ["-1.5"] * len(sound.F) + ["n/a"] * len(infeasible.F)

    everything = skerry.open_run(1, db=shell.folder / "skerry.db").result(all=True)
    row = np.flatnonzero(~np.isin(everything.solution_id, sound.solution_id))[0]
    page.goto(f"{page.url.partition('?')[0]}?point=1:{everything.solution_id[row]}")
    expect(page.get_by_text("It is not in the front.")).to_be_visible()
    assert float(picked(page)[1]["seconds"]) == 1000 + everything.X[row, 0]
    [given] = given_by(shell, command(page, "picked point"))
    assert float(given["x1"]) == everything.X[row, 0]
    add_limit(page, "seconds")
    page.get_by_label("Least seconds").fill("1000.5")
    page.get_by_role("button", name="All evaluations").click()
    assert selected(page) == (everything.X[:, 0] >= 0.5).sum() > 0


def test_overlaid_runs_list_their_differences_apart_and_keep_their_own_limits(shell, page):
    (shell.folder / "model.py").write_text(
        "import skerry\n"
        "def make(seed=1, target=20):\n"
        "    f = lambda x: {'a': x[0], 'b': 1 - x[0], 'stress': target - 1 + x[1] / 10}\n"
        "    return skerry.Problem(f, [0, 0], [1, seed], 2, objective_names=['a', 'b'],\n"
        "                          constraints={'stress': f'<= {target}'})\n"
    )
    for seed, target in ((1, 20), (2, 30)):
        problem = skerry.get_problem(f"{shell.folder / 'model.py'}:make", seed=seed, target=target)
        search = skerry.Search(problem, seed=5, db=shell.folder / "skerry.db")
        X = np.random.default_rng(seed).random((6, 2))
        search.tell(X, (found := problem.evaluate(X)).F, found.G)
    page.goto(f'{dashboard(shell)}#/runs/1?with=[2]&point=2:1&pins=["1:1"]')
    parts = page.locator(".comparison tbody:has(.part)")
    expect(parts).to_have_text(
        ["Parametersseed12target2030", "Boundsx20 to 10 to 2", "Limitsstress≤ 20≤ 30"]
    )
    expect(page.locator(".picked tr", has_text="stress")).to_have_text(re.compile("≤ 3029"))
    stresses = page.locator(".pinned tr", has_text="stress").locator("td")
    expect(stresses).to_have_text([re.compile(r"19\.\d+ ≤ 20"), re.compile(r"29\.\d+ ≤ 30")])
