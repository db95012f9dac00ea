"""What counts as a change of a model, and what it is called."""

import sys

import pytest

from skerry.inputs.runfile import peek
from skerry.launch.digests import parts_in, parts_of
from skerry.shared.protocol.provenance import changed_parts

MODEL = """
import functools, numpy, skerry, tempfile
import helper
LOAD, TABLE, CALLS, WORK, count = 500, numpy.ones(3), [], tempfile.mktemp(), 0
class Beam:
    def __init__(self):
        self.length, self.calls = 2.0, 0
    def sag(self, width):
        self.calls += 1
        return self.length / width
beam = Beam()
@functools.cache
def mass(width):
    return 8 * width
def solve(width):
    "Solves."
    global count
    count += 1
    CALLS.append((width, WORK))
    return mass(width) * TABLE[0], LOAD * beam.sag(width) * helper.FACTOR
problem = skerry.Problem(solve, variables={"width": skerry.Real(1, 10)}, objectives=["a", "b"])
"""
HARMLESS = {"Real(1, 10)": "Real(2, 5, step=1)", '["a", "b"]': '["a", "b"], maximize=["a"]'}
HARMLESS |= {'"Solves."': '"Solves it."  # well'}
CHANGES = {
    "= 500": ("= 1000", "LOAD"),
    "ones": ("zeros", "TABLE"),
    "2.0": ("3.0", "init length"),
    "8 *": ("7 *", "mass"),
    "/ width": ("* width", "sag"),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text("FACTOR = 1")
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    sys.modules.pop("helper", None)


def of_session(source):
    exec(source, names := {"__name__": "__main__"})
    before = parts_of(names["problem"])
    names["problem"].evaluate([3])
    assert parts_of(names["problem"]) == before
    return before


def of_file(folder, source, name="model.py"):
    (folder / name).write_text(source)
    found, _, include = peek(str(folder / name), [])
    return parts_in(found, include)


@pytest.mark.parametrize("old", HARMLESS)
def test_a_description_or_a_comment_is_no_part_of_a_model(folder, old):
    edited = MODEL.replace(old, HARMLESS[old])
    assert of_file(folder, MODEL) == of_file(folder, edited)
    assert of_session(MODEL) == of_session(edited)


@pytest.mark.parametrize("old", CHANGES)
def test_a_change_is_named_by_its_file_or_by_what_the_function_reads(folder, old):
    edited, name = MODEL.replace(old, CHANGES[old][0]), CHANGES[old][1]
    assert changed_parts(of_file(folder, MODEL), of_file(folder, edited)) == ["model.py"]
    assert changed_parts(of_session(MODEL), of_session(edited)) == name.split()


def test_an_imported_module_is_a_part(folder):
    before = of_file(folder, MODEL), of_session(MODEL)
    (folder / "helper.py").write_text("FACTOR = 2")
    sys.modules["helper"].FACTOR = 2
    assert changed_parts(before[0], of_file(folder, MODEL)) == ["helper.py"]
    assert changed_parts(before[1], of_session(MODEL)) == ["FACTOR"]


def test_bounds_are_a_part_if_the_function_goes_by_them(folder):
    scaled = MODEL.replace("8 * width", "width / problem.upper[0]")
    assert of_file(folder, scaled) != of_file(folder, scaled.replace("1, 10", "1, 5"))


def test_each_part_of_a_simulator_has_its_name(folder):
    text = """
        include = ["data.txt"]
        [problem]
        command = ["{python}", "{dir}/solve.py", "-q"]
        post-process = ["{python}", "{dir}/post.py"]
        templates = { "job.inp" = "job.in" }
        copy = ["mesh"]
        objectives = ["mass"]
        results.mass = { file = "job.dat" }
        variables.x = { lower = 0, upper = 1 }
    """
    (folder / "mesh").mkdir()
    names = ["data.txt", "solve.py", "post.py", "job.in", "mesh/nodes"]
    for name in names:
        (folder / name).write_text("{x}")
    before = of_file(folder, text, "run.toml")
    for name in names:
        (folder / name).write_text("{x}, 2")
    after = of_file(folder, text.replace("-q", "-v").replace("job.dat", "job.frd"), "run.toml")
    expected = {*names, "the command", "the result 'mass'", "post-process's post.py"} - {"post.py"}
    assert set(changed_parts(before, after)) == expected
