"""A problem of named variables gets real values wherever a problem can be used."""

import doctest
import functools
import json
import pickle
import re

import numba
import numpy as np
import pytest

import skerry
from skerry import Choice, InputError, Integer, Permutation, Problem, Real, minimize
from skerry.inputs.runfile import load
from skerry.shared.problems.building import build_problem

MODEL = """
import math
import skerry
from skerry import Choice, Integer, Permutation, Real

def fn(**given):
    width, route, ribs, metal, bolt, on, depth, wave, jobs = given.values()
    assert [type(x) for x in (width, ribs, bolt, on)] == [float, int, int, bool]
    assert depth in (None, 2, 4) and sorted(jobs) == [0, 1, 2] and type(jobs[0]) is int
    mass = width * {"steel": 8, "tin": 7}[metal] + ribs + bolt + on + (depth or 0) + wave(1)
    mass += route.index("b") + jobs[0]
    return {"mass": mass, "stiffness": mass + width, "stress": 10 * width, "first": route[0]}

problem = skerry.Problem(
    fn,
    variables={
        "width": Real(1, 10, log=True),
        "route": Permutation(["a", "b", "c"]),
        "ribs": Integer(0, 6, step=2),
        "metal": Choice(["steel", "tin"]),
        "bolt": Choice([12, 8, 10]),
        "on": Choice([True, False]),
        "depth (mm)": Choice([2, 4, None]),
        "wave": Choice([math.sin, math.cos]),
        "jobs": Permutation(3),
    },
    objectives=["mass", "stiffness"],
    maximize=["stiffness"],
    constraints={"stress": "<= 90"},
)
"""
WAYS = {"islands": {"islands": 2, "population": 8, "generations": 4}, "points": {"evaluations": 40}}
each_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


@pytest.fixture
def problem():
    exec(MODEL, names := {"__name__": "cell"})
    return names["problem"]


def assert_sound(result):
    """Work out each point's values again from what its table shows."""
    assert (result.failures, result.state) == (0, "finished")
    rows = result.to_dataframe().to_dict("records")
    assert len(rows) > 3
    for row in rows:
        mass = row["width"] * {"steel": 8, "tin": 7}[row["metal"]] + row["ribs"] + row["bolt"]
        mass += row["on"] + {"None": 0, "2": 2, "4": 4}[row["depth (mm)"]] + row["jobs_1"]
        mass += getattr(np, row["wave"])(1) + [row[f"route_{k}"] for k in (1, 2, 3)].index("b")
        assert (row["mass"], row["stiffness"]) == pytest.approx((mass, mass + row["width"]))
        assert row["stress"] == pytest.approx(10 * row["width"])
        assert (row["first"], row["stress"] <= 90) == (row["route_1"], True)


@each_way
@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.processes)])
def test_in_this_process_and_on_local_workers(problem, way, workers):
    result = minimize(problem, workers=workers, **way)
    assert_sound(result)
    assert problem.evaluate(result.to_dataframe()).F.tolist() == result.F.tolist()
    assert set(result.where("metal == tin", "bolt >= 10").to_dict()["bolt"]) <= {10, 12}


@pytest.mark.processes
def test_on_dask(problem):
    from distributed import Client, LocalCluster  # the lowest versions are tested without it

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        assert_sound(minimize(problem, dask=client, evaluations=40))


def test_a_file_is_run_and_its_exports_are_read_back(shell):
    (shell.folder / "model.py").write_text(MODEL)
    shell.run("run", "model.py", "--evaluations", 40, "--workers", 1)
    result = skerry.open_run(db=shell.folder / "skerry.db").result()
    assert_sound(result)
    for name in ("front.csv", "front.json", "front.npz"):
        shell.run("front", "--output", name)
        lines = shell.run("evaluate", "model.py", name).stdout.splitlines()[1:]
        assert np.loadtxt(lines, delimiter=",")[:, :2].tolist() == result.F.tolist()


def test_a_file_and_a_sessions_problem_are_sent_to_a_server(shell):
    server = shell.server()
    shell.worker(server.url, "friend", "--trust", shell.run("key").stdout.strip())
    (shell.folder / "model.py").write_text(MODEL)
    (shell.folder / "session.py").write_text(
        f"{MODEL}\nskerry.minimize(problem, server={server.url!r}, **{WAYS['islands']})"
    )
    shell.run("submit", "model.py", "--evaluations", 40, "--server", server.url, "--wait")
    shell.python("session.py")
    for run in (1, 2):
        assert_sound(skerry.open_run(run, server=server.url).result())


POINT = {"width": 2, "route": ["c", "a", "b"], "ribs": 4, "metal": "tin", "bolt": 10, "on": True}
POINT |= {"depth (mm)": 2, "wave": "cos", "jobs": (1, 2, 0)}
MASS = 14 + 4 + 10 + 1 + 2 + np.cos(1) + 2 + 1


def test_points_by_name_are_evaluated_started_from_known_and_told(problem):
    assert problem.evaluate(POINT).F.tolist() == pytest.approx([MASS, MASS + 2])
    other = POINT | {"depth (mm)": None}
    assert problem.evaluate([POINT, other]).F[:, 0] == pytest.approx([MASS, MASS - 2])
    assert minimize(problem, start_from=POINT, evaluations=1).F[0, 0] == pytest.approx(MASS)
    known = minimize(problem, known=([POINT], [[0, 999]], [[20]]), evaluations=5).to_dict()
    assert [known[name] for name in ("mass", "route_1", "depth (mm)")] == [[0], ["c"], ["2"]]

    search = skerry.Search(problem, seed=1)
    values = problem.evaluate(X := search.ask(5))
    search.tell(X, values.F, values.G)
    search.tell(POINT, [0, 999], [20])
    assert pickle.loads(pickle.dumps(search)).result().to_dict()["jobs_2"] == [2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"depth (mm)": 3}, "variable 'depth (mm)': unknown category 3"),
        ({"metal": "tim"}, "did you mean 'tin'?"),
        ({"ribs": 3}, "variable 'ribs': 3 is not 0 and some steps of 2"),
        ({"bolt": 9}, "variable 'bolt': 9 is not one of [8, 10, 12]"),
        ({"route": ["a", "b"]}, "variable 'route': ['a', 'b'] is not an order of 3 items"),
        ({"route": ["a", "b", "a"]}, "'route_1' to 'route_3' must have each value once"),
        ({"route": [0, 1, 2]}, "unknown category '0'"),
        ({"jobs": 1}, "variable 'jobs': its order: 1 is not a list"),
    ],
)
def test_a_point_that_it_does_not_have_is_refused(problem, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        problem.evaluate(POINT | changes)


def cost(n, size, metal):
    return n * size * (1 + (metal == "tin")), 1 / (n + size)


def test_plain_vectorised_jitted_and_pickled_functions_give_the_same_run():
    def made(fn, **options):
        kinds = Integer(1, 5), Choice(x / 2 for x in range(9)), Choice({"iron": 1, "tin": 2}.keys())
        variables = dict(zip(["n", "size", "metal"], kinds, strict=True))
        return Problem(fn, variables=variables, objectives=["a", "b"], **options)

    problems = [
        made(cost, vectorized=True),
        made(numba.njit(cost)),
        pickle.loads(pickle.dumps(made(cost))),
    ]
    first = minimize(made(cost), seed=1, **WAYS["islands"])
    assert first.F.tolist() == [
        list(cost(*x)) for x in first.to_dataframe()[["n", "size", "metal"]].values
    ]
    for problem in problems:
        assert minimize(problem, seed=1, **WAYS["islands"]).F.tolist() == first.F.tolist()


def test_a_vectorised_function_gets_an_array_for_each_variable():
    seen = {}
    variables = {"n": Integer(0, 3), "on": Choice([False, True]), "p": Permutation(["a", "b"])}
    problem = Problem(
        lambda **given: seen.update(given) or given["n"],
        variables=variables,
        objectives=["f"],
        vectorized=True,
    )
    assert problem.evaluate([[3, 0, 1, 0], [2, 1, 0, 1]]).F.tolist() == [[3], [2]]
    assert [each.dtype.kind for each in seen.values()] == ["i", "b", "O"]
    assert (seen["on"].tolist(), seen["p"].tolist()) == ([False, True], [["b", "a"], ["a", "b"]])


def test_decorators_defaults_and_a_keyboards_micro_sign_are_no_obstacle():
    def model(mesh, μ, load=3):
        return mesh * μ * load

    supplied = functools.wraps(model)(lambda **given: model(2, **given))
    for fn in (functools.partial(model, 2), lambda μ: 6 * μ):
        problem = Problem(fn, variables={"\xb5": Real(0, 1)}, objectives=["f"])
        assert problem.evaluate({"\xb5": 0.5}).F.tolist() == [3]
    assert Problem(supplied, variables={"μ": Real(0, 1)}, objectives=["f"]).evaluate([1]).F == [6]


def test_a_run_file_and_both_forms_in_python_describe_the_same_problem(tmp_path):
    (tmp_path / "run.toml").write_text(
        '[problem]\nobjectives = ["f"]\nconstraints = ["g"]\nequalities = ["h"]\n'
        "[problem.variables]\na = { lower = 1, upper = 9, log = true }\n"
        "b = { lower = 1, upper = 8, step = 2 }\nc = { values = [2.5, 1] }\n"
        'd = { values = ["x", "y"] }\ne = { boolean = true }\n0 = { permutation = 2 }'
    )
    kinds = [Real(1, 9, log=True), Integer(1, 8, step=2), Choice([2.5, 1]), Choice(["x", "y"])]
    variables = dict(zip("abcde0", [*kinds, Choice([False, True]), Permutation(2)], strict=True))
    named = Problem(
        None, variables=variables, objectives=["f"], constraints=["g"], equalities=["h"]
    )
    vector = Problem(
        *(None, [1] * 7, [9, 8, *[None] * 5], 1),
        n_constraints=1,
        n_equalities=1,
        constraint_names=["g", "h"],
        variable_names=[*"abcde", "0_1", "0_2"],
        objective_names=["f"],
        log=["a"],
        integers=[1],
        steps={1: 2},
        values={2: [2.5, 1]},
        categories={3: ["x", "y"]},
        booleans=[4],
        permutations=[[5, 6]],
    )
    of_file = load(str(tmp_path / "run.toml"), [], {}).problem.spec
    assert named.spec == vector.spec
    assert (of_file.layout.fields(), of_file.n_equalities) == (named.spec.layout.fields(), 1)
    assert (of_file.upper, of_file.integers) == ([9, 7, 2.5, 1, 1, 1, 1], [1, 4, 5, 6])
    values = of_file.layout.values(np.array([2, 3, 2.5, 1, 1, 1, 0]))
    assert json.dumps(values) == '{"a": 2.0, "b": 3, "c": 2.5, "d": "y", "e": true, "0": [1, 0]}'


def test_variables_that_have_changed_places_in_the_file_are_noticed(tmp_path):
    text = "import skerry\nv = dict.fromkeys({!r}, skerry.Real(0, 1))\n"
    text += "p = skerry.Problem(lambda a, b: a - b, variables=v, objectives=['f'])"
    for folder, order in (("then", "ab"), ("now", "ba")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "model.py").write_text(text.format(order))
    spec = skerry.get_problem(str(tmp_path / "then/model.py")).spec
    with pytest.raises(InputError, match="'b' has moved"):
        build_problem(spec.with_source(folder=str(tmp_path / "now")))


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (Real(10, 1), "the bounds 10 to 1 must be in order"),
        (Real(0, np.inf), "the bounds 0 to inf"),
        (Real(None, 1), "a bound: None is not a number"),
        (Real(0, 1, log=True), "a logarithmic variable needs bounds above 0"),
        (Real(1, 2, log="no"), "log: 'no' is neither True nor False"),
        (
            Real(1, 2, log=True, step=0.5),
            "it is given as two kinds of variable, logarithmic and steps",
        ),
        (Real(0, 1, step=-1), "its step: -1 is outside"),
        (Integer(0, 9, step=1.5), "an integer needs a whole step"),
        (Choice([]), "needs 1 to 10,000 categories"),
        (Choice([1, "1"]), "needs 1 to 10,000 categories, all different: ['1', '1']"),
        (Choice([1, 1.0]), "needs 1 to 10,000 different values"),
        (Choice(range(10_001)), "needs 1 to 10,000 different values"),
        (Choice("abc"), "its values: 'abc' is not a list"),
        (Choice({"a", "b"}), "its values are a set"),
        (Choice([object(), 1]), "<object object at"),
        (Permutation(1), "its length: 1 is outside the allowed range 2 to 1,000"),
        (Permutation(10**12), "its length: 1000000000000 is outside"),
        (Permutation(["a", "a"]), "needs 1 to 10,000 categories, all different"),
        ((0, 1), "(0, 1) is not a skerry.Real(lower, upper)"),
    ],
)
def test_a_bad_variable_is_named(variable, message):
    with pytest.raises(InputError, match=f"^variable 'x(_1)?': {re.escape(message)}"):
        Problem(None, variables={"x": variable}, objectives=["f"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fn": lambda y: y}, "fn takes ['y'], but is called with the keywords ['x']"),
        ({"fn": lambda x, y: y}, "missing a required argument: 'y'"),
        ({"fn": numba.njit(lambda y: y)}, "unexpected keyword argument 'x'"),
        ({"variables": {"x (mm)": Real(0, 1)}}, "or **values"),
        ({"variables": {1: Real(0, 1)}}, "variable 1: its name must be text"),
        ({"variables": {"x_1": Real(0, 1), "x": Permutation(2)}}, "'x_1' is used twice"),
        ({"variables": {f"p{k}": Permutation(1000) for k in range(101)}}, "over 100,000 columns"),
        ({"variables": [Real(0, 1)]}, "is not a dict"),
        ({"variables": {}}, "0 variables is outside"),
        ({"variables": None}, "variables is missing"),
        ({"variables": None, "objectives": None}, "lower is missing"),
        ({"objectives": None}, "objectives is missing"),
        ({"objectives": "f"}, "objectives: 'f' is not a list"),
        ({"objectives": {"f": "max"}}, "is not a list of names"),
        ({"constraints": {"g": "<= 1"}, "equalities": ["g"]}, "'g' is used twice"),
        ({"lower": np.zeros(2)}, "variables and lower do not go together"),
        ({"n_constraints": 1}, "variables and n_constraints do not go together"),
        ({"integers": ["x"]}, "variables and integers do not go together"),
    ],
)
def test_a_bad_definition_is_refused_at_once(arguments, message):
    usual = {"fn": lambda x: x, "variables": {"x": Real(0, 1)}, "objectives": ["f"]}
    with pytest.raises(InputError, match=re.escape(message)):
        Problem(**usual | arguments)


@pytest.mark.parametrize(
    "name", ["Real", "Integer", "Choice", "Permutation", "Problem", "get_problem", "Result"]
)
def test_the_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"skerry": skerry, "result": minimize("zdt1", evaluations=5000, seed=1)}
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(skerry, name), name, extraglobs=names):
        runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)


def test_a_position_among_mixed_categories_still_serves_and_is_warned_of():
    problem = skerry.Problem(lambda x: x[0], [0], [2], 1, categories={0: ["auto", "8", "16"]})
    with pytest.warns(UserWarning, match="1 is none of .* taken for a position"):
        assert problem.evaluate({"x1": 1}).F.tolist() == [1]
