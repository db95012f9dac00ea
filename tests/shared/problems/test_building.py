import math
import re

import msgspec
import pytest

from skerry import InputError, get_problem
from skerry.shared.problems.building import build_problem

MODEL = """
import skerry

def fn(x):
    import helper
    return x[0], helper.OFFSET

def make(top=1):
    return skerry.Problem(fn, [0], [top], 2)

problem = make()
"""


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.syspath_prepend(".")


def write(folder, text=MODEL, offset=0):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(text)
    (folder / "helper.py").write_text(f"OFFSET = {offset}")
    return folder / "model.py"


def test_two_files_keep_their_own_neighbours(tmp_path):
    first, second = (get_problem(f"{write(tmp_path / n, offset=n)}") for n in "12")
    assert [each.evaluate([0]).F[1] for each in (first, second, first)] == [1, 2, 1]


def test_a_factory_gets_the_params_and_a_changed_file_is_noticed(tmp_path):
    spec = get_problem(f"{write(tmp_path)}:make", top=7).spec
    assert build_problem(spec).upper.tolist() == [7]
    write(tmp_path, MODEL.replace("[top]", "[top + 1]"))
    with pytest.raises(InputError, match="its upper differ"):
        build_problem(spec)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (MODEL, "problme", "did you mean 'problem'?"),
        (MODEL, "fn", "skerry.Problem(fn, lower, upper, n_obj)"),
        (MODEL + "other = make()", "", "say which problem"),
        (MODEL + "skerry.minimize(problem)", "problem", 'if __name__ == "__main__"'),
        ("import no_such_package", "problem", "model.py, line 1: ModuleNotFoundError"),
        ("\ndef (", "problem", "model.py, line 2: SyntaxError"),
    ],
)
def test_a_bad_file_gets_one_line(tmp_path, text, name, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        get_problem(f"{write(tmp_path, text)}:{name}")
    assert "\n" not in str(error.value)


def test_a_package_registers_a_problem_by_entry_point(shell):
    write(shell.folder / "site")
    info = shell.folder / "site/models-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: models\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[skerry.problems]\nbeam = model:make\n")
    shell.env["PYTHONPATH"] = str(shell.folder / "site")

    assert "beam" in shell.run("problems").stdout
    run = shell.json("run", "beam", "--param", "top=3", "--generations", 2, "--workers", 1)
    assert (run["state"], run["params"]) == ("finished", {"top": 3})


def test_a_bound_that_another_system_rounds_otherwise_gives_way_to_the_runs(tmp_path):
    (tmp_path / "model.py").write_text(
        "import math, skerry\nproblem = skerry.Problem(sum, [0], [math.exp(1.7)], 1)"
    )
    spec = get_problem(f"{tmp_path}/model.py").spec
    theirs = math.nextafter(spec.upper[0], math.inf)

    problem = build_problem(msgspec.structs.replace(spec, upper=[theirs]))

    assert problem.evaluator.box[1, 0] == problem.evaluate([[theirs]]).F[0, 0] == theirs
    with pytest.raises(InputError, match="its upper differ"):
        build_problem(msgspec.structs.replace(spec, upper=[theirs + 1e-9]))
