"""When the copy that workers would get does not work, the way out depends on why."""

from pathlib import Path

import pytest

import skerry
from skerry.client.sources import Source
from skerry.launch.draft import Inputs, draft_run
from skerry.launch.sending import with_code

pytestmark = pytest.mark.processes

INCLUDE = "name its data files with --include"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.txt").write_text("2")


def refusal(problem):
    draft = draft_run(problem, {"evaluations": 5}, Source(None, "unused.db"), Inputs())
    with pytest.raises(skerry.InputError) as raised:
        with_code(draft, must_repeat=True)
    return raised.value.message


@pytest.mark.parametrize(
    ("code", "has_hint"),
    [
        ("k = float(open('data.txt').read())\nfn = lambda x: k * x", True),
        ("fn = lambda x: float(open('data.txt').read()) * x", True),
        ("fn = lambda x: int('FileNotFoundError')", False),
    ],
)
def test_only_a_file_that_was_left_behind_calls_for_include(code, has_hint):
    Path("model.py").write_text(f"import skerry\n{code}\np = skerry.Problem(fn, [0], [1], 1)")
    assert (INCLUDE in refusal(skerry.get_problem("model.py"))) == has_hint


def test_an_object_whose_copy_fails_is_better_put_in_a_file():
    def fn(x):
        raise RuntimeError("no licence")

    assert "if it works here, put it in a file" in refusal(skerry.Problem(fn, [0], [1], 1))
