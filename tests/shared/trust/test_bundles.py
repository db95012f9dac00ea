from pathlib import Path

import msgspec
import pytest

from skerry import InputError
from skerry.shared.trust.bundles import BundleLoader, own_key, sign
from support.builders import problem_spec

PROBLEM = problem_spec().with_source(kind="file", entry="model.py:problem")
FILES = {"model.py": b"harmless", "data/table.csv": b"1"}


def test_trusted_code_is_unpacked_and_later_removed():
    loader = BundleLoader([own_key()])
    folder = Path(loader.admit(PROBLEM, sign(PROBLEM, FILES)).source.folder)
    assert (folder / "data/table.csv").read_bytes() == b"1"
    loader.keep_only([])
    assert not folder.exists()


def test_an_untrusted_key_is_named():
    with pytest.raises(InputError, match=f"--trust {own_key()}"):
        BundleLoader([]).admit(PROBLEM, sign(PROBLEM, FILES))


@pytest.mark.parametrize(
    ("problem", "change"),
    [
        (PROBLEM, lambda code: code.replace(b"harmless", b"harmful!")),
        (PROBLEM, lambda code: code[:-1]),
        (PROBLEM, lambda code: None),
        (PROBLEM.with_source(entry="other.py:problem"), lambda code: code),
        (PROBLEM.with_source(kind="command", command=["anything"]), lambda code: code),
        (PROBLEM.with_source(kind="python", entry="some.pickle"), lambda code: None),
        (msgspec.structs.replace(PROBLEM, params={"path": "other"}), lambda code: code),
    ],
)
def test_a_server_cannot_change_what_is_run(problem, change):
    with pytest.raises(InputError):
        BundleLoader([own_key()]).admit(problem, change(sign(PROBLEM, FILES)))


@pytest.mark.parametrize(
    "name", ["../out.py", "a/../../out.py", "/out.py", "C:out.py", "..\\out.py"]
)
def test_no_file_lands_outside_its_folder(name):
    with pytest.raises(InputError, match="leads out"):
        BundleLoader(None).admit(PROBLEM, sign(PROBLEM, {name: b""}))
