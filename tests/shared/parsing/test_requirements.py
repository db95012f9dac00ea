from importlib.metadata import version

import pytest

from skerry import InputError
from skerry.shared.parsing.requirements import checked, in_script, lacking

SCRIPT = """#!/usr/bin/env python
# /// script
# requires-python = ">=3.11"
# dependencies = [
#   "cantera >= 3.1",
#
#   "Skerry",
# ]
# ///
import cantera
"""


@pytest.mark.parametrize("ending", ["\n", "\r\n", " \n"])
def test_a_script_names_its_packages_but_never_skerry(ending):
    assert in_script(SCRIPT.replace("\n", ending)) == ["cantera>=3.1"]
    assert in_script("import cantera") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [(SCRIPT.replace("# ///\n", ""), "must end with"), (SCRIPT.replace("# ]", "#"), "not TOML")],
)
def test_a_broken_block_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        in_script(text)


@pytest.mark.parametrize(
    "packages",
    ["numpy", [1], ["-e ."], ["./a"], ["a @ file:///a.whl"], ["a.tar.gz"], ["a\nb"], ["a"] * 101],
)
def test_only_names_and_versions_are_taken(packages):
    with pytest.raises(InputError):
        checked(packages)


def test_what_is_lacking_goes_by_versions_markers_and_extras():
    met = ["NumPy>=2", "nothing-here; python_version < '3'", "python-socks[asyncio]"]
    assert lacking([*met, "numpy<2", "nothing-here>1"]) == {
        "numpy<2": f"numpy<2 (it has {version('numpy')})",
        "nothing-here>1": "nothing-here>1",
    }
    assert lacking(["python-socks[trio]"])["python-socks[trio]"].startswith("trio")
