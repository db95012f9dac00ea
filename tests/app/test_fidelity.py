"""Coarse solves screen designs and stay off the front; and budgets of time."""

import csv
import io
import sys
import time

import numpy as np
import pytest

import skerry
from skerry.shared.protocol.control import Evaluation, Tell
from skerry.shared.protocol.runspec import plan_run
from skerry.shared.search.portfolio import Portfolio
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk

MESH = {"mesh": [8, 2]}


def bowls(x):
    return np.square(x - 0.3).sum(), np.square(x - 0.7).sum()


def solved(problem, seconds_of, count, **settings):
    """Return the rows of a search whose solves are said to take some time."""
    spec = plan_run(problem.spec, {"work": "points", "seed": 1, **settings})
    book, rows = Book(spec.problem), []
    portfolio = Portfolio(spec, book)
    for _ in range(count):
        x = np.frombuffer(portfolio.propose(1, may_wait=True)[0].point)
        rows.append(np.append(x, problem.evaluate(x).F))
        Desk(book).take(Tell(None, [Evaluation(rows[-1].tobytes(), seconds_of(x))]), 0.0)
    return np.array(rows)


def test_only_real_solves_are_on_the_front_though_coarse_ones_look_better():
    def model(x, mesh):
        return np.array(bowls(x)) - (mesh == 8)

    problem = skerry.Problem(model, [0] * 4, [1] * 4, 2, fidelity=MESH)
    result = skerry.minimize(problem, evaluations=40, seed=1)
    assert set(result.to_dict()["mesh"]) == {2}
    assert pytest.approx(np.array([bowls(x) for x in result.X[:, :4]])) == result.F
    assert problem.evaluate([0.3] * 4).F[0] == 0
    assert result.predict([[0.5] * 4])["f1"][0] == pytest.approx(0.16, abs=0.05)
    with pytest.raises(skerry.InputError, match="of the real fidelity"):
        result.predict([[0.5] * 4 + [8]])


def test_coarse_solves_are_used_as_far_as_they_are_cheap_and_truthful():
    def n_coarse(coarse, seconds):
        def model(x, mesh):
            return coarse(x) if mesh == 8 else bowls(x)

        problem = skerry.Problem(model, [0] * 8, [1] * 8, 2, fidelity=MESH)
        rows = solved(problem, lambda x: seconds if x[-1] == 8 else 100.0, 70)
        return np.count_nonzero(rows[20:, 8] == 8)

    useful = n_coarse(bowls, 2.0)
    assert useful > 20
    assert n_coarse(bowls, 90.0) < useful / 4
    assert n_coarse(lambda x: np.sin(7 * x[:2]), 10.0) < useful / 2


def test_of_two_equal_designs_the_quicker_is_solved_more_often():
    problem = skerry.Problem(lambda x: bowls(x[:2]), [0] * 3, [1] * 3, 2)
    for end in (0, 1):
        rows = solved(problem, lambda x, end=end: 100 * 30 ** abs(x[2] - end), 50, core_hours=1e3)
        assert np.median(np.abs(rows[15:, 2] - end)) < 0.1


def test_the_first_design_takes_a_fifth_of_a_budget_of_time():
    problem = skerry.Problem(bowls, [0] * 40, [1] * 40, 2)
    sums = solved(problem, lambda x: 3600.0, 40, core_hours=60)[:, 40:].sum(axis=1)
    assert np.median(sums[30:]) < sums[:12].min()


@pytest.mark.processes
def test_a_budget_of_core_hours_counts_cores_and_can_be_extended(tmp_path):
    def slow(x):
        time.sleep(0.02)
        return bowls(x)

    problem, db = skerry.Problem(slow, [0], [1], 2, needs={"cores": 2}), tmp_path / "db"
    for seconds in (0.4, 0.8):
        result = skerry.minimize(problem, core_hours=seconds / 3600, db=db, resume=True)
        run = skerry.open_run(db=db)
        spent = 2 * np.cumsum(run.result(all=True).to_dict()["seconds"])
        assert result.reason == "core_hours"
        assert spent[-2] < seconds <= spent[-1] + 1e-9
        assert run.status().core_hours == pytest.approx(spent[-1] / 3600)


SOLVER = "import sys; x = float(sys.argv[1]); print('a', x, 'b', 1 - x - (sys.argv[2] != 'fine'))"
RUN_FILE = f"""
[problem]
command = [{sys.executable!r}, "-S", "-c", "{SOLVER}", "{{x}}", "{{grid}}"]
objectives = ["a", "b"]
fidelity = {{ grid = ["rough", "medium", "fine"] }}
variables.x = {{ lower = 0, upper = 1 }}
results = {{ a = {{ pattern = 'a (\\S+)' }}, b = {{ pattern = 'b (\\S+)' }} }}
"""


def test_a_run_file_names_its_fidelities_and_a_file_of_points_need_not(shell):
    (shell.folder / "run.toml").write_text(RUN_FILE)
    (shell.folder / "points.csv").write_text("x\n0.25\n")
    assert shell.run("evaluate", "run.toml", "points.csv").stdout == "a,b\n0.25,0.75\n"
    shell.run("run", "run.toml", "--evaluations", 26, "--workers", 2)

    def grids(*more):
        text = shell.run("front", "--format", "csv", *more).stdout
        return {row["grid"] for row in csv.DictReader(io.StringIO(text))}

    assert (grids(), grids("--all")) == ({"fine"}, {"rough", "medium", "fine"})
    assert "cannot be among the params" in shell.error("run", "run.toml", "--param", "grid=fine")
    (shell.folder / "told.csv").write_text("x,a,b\n0.5,0,0\n")
    assert "no column 'grid'" in shell.error("tell", 1, "told.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fidelity": [8, 2]}, "not one name with a list"),
        ({"fidelity": {"mesh": [2]}}, "needs 2 to 8"),
        ({"fidelity": {"mesh": [2, 2]}}, "different"),
        ({"fidelity": {"x": [8, 2]}}, "among the variables"),
        ({"fidelity": {"size": [8, 2]}}, "called with the keywords"),
        ({"fidelity": MESH, "require": ["x <= mesh"]}, "can go by 'mesh'"),
    ],
)
def test_a_senseless_fidelity_is_refused(options, message):
    variables = {"x": skerry.Real(0, 1)}
    with pytest.raises(skerry.InputError, match=message):
        skerry.Problem(lambda x, mesh: x, variables=variables, objectives=["f"], **options)


def test_once_the_fidelity_is_gone_coarse_values_neither_compete_nor_teach(tmp_path):
    def model(x, mesh=2):
        return {"a": x - 3 * (mesh == 8), "b": 1 - x}

    described = {"variables": {"x": skerry.Real(0, 1)}, "objectives": ["a", "b"]}
    options = {"db": tmp_path / "db", "seed": 1}
    skerry.minimize(skerry.Problem(model, **described, fidelity=MESH), evaluations=24, **options)
    result = skerry.minimize(skerry.Problem(model, **described), revise=1, evaluations=2, **options)
    assert result.F[:, 0] == pytest.approx(result.X[:, 0])
    assert result.predict({"x": 0.3})["a"][0] == pytest.approx(0.3, abs=0.01)


def test_samples_and_single_points_have_the_real_fidelity():
    variables = {"route": skerry.Permutation(3), "x": skerry.Real(0, 1)}
    problem = skerry.Problem(
        lambda route, x, mesh: mesh, variables=variables, objectives=["f"], fidelity=MESH
    )
    assert problem.evaluate({"route": [2, 0, 1], "x": 0.5}).F.tolist() == [2]
    for design in ("lhs", "sobol", "grid"):
        assert set(problem.evaluate(skerry.sample(problem, design=design, count=16)).F[:, 0]) == {2}
