import os
import shutil
import subprocess
import sys
from importlib import import_module
from inspect import ismodule

import pytest

from skerry.shared.kernels.jit import Lazy
from support.checkout import ROOT
from support.vectors import HOT_LOOPS, vector_operations

EVERY_PATH = """
import skerry
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    for name in ("zdt4", "dtlz7"):
        for migration in ("crowding", "random"):
            skerry.minimize(name, migration=migration, generations=10, target=1e-9, islands=3)
print(len(compiled.buffer))
"""
LOADED_LATE = """
import gc, skerry, skerry.launch.inprocess as here
from skerry.shared.kernels.jit import Kernel
def loaded():
    return {{each.name for each in gc.get_objects() if type(each) is Kernel and each.is_loaded}}
ahead, load = set(), here.load
here.load = lambda kernels: (load(kernels), ahead.update(loaded()))
skerry.minimize({!r}, evaluations=30_000, seed=1, **{!r})
print(sorted(loaded() - ahead), ahead, sep="\\n")
"""


def python(*arguments, **env):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | env, capture_output=True, text=True, cwd=ROOT)


@pytest.mark.processes
def test_a_later_process_compiles_nothing():
    done = python("-c", EVERY_PATH)
    assert (done.stdout, done.stderr) == ("0\n", "")


@pytest.mark.parametrize(
    ("name", "settings"),
    [("zdt3", {}), ("dtlz2", {}), ("zdt4", {"preset": "paper"}), ("dtlz1", {"algorithm": "nsga3"})],
)
@pytest.mark.processes
def test_a_run_loads_ahead_all_kernels_that_it_calls_and_not_those_of_others(name, settings):
    done = python("-c", LOADED_LATE.format(name, settings))
    late, ahead = done.stdout.splitlines()
    assert late == "[]"
    assert "trajectory" not in ahead
    assert ("niching" in ahead) == ("algorithm" in settings)


@pytest.mark.processes
def test_editing_a_helper_moves_the_cache_and_an_unwritable_one_is_done_without(tmp_path):
    shutil.copytree(ROOT / "shared", tmp_path / "copy")
    module = tmp_path / "copy/kernels/cache.py"
    script = f"import runpy; print(runpy.run_path(r'{module}')['cache_folder']())"
    before = python("-c", script, NUMBA_CACHE_DIR=str(tmp_path)).stdout
    with (tmp_path / "copy/kernels/vectormath.py").open("a") as helper:
        helper.write("# edited\n")
    after = python("-c", script, NUMBA_CACHE_DIR=str(tmp_path)).stdout

    assert str(tmp_path) in before
    assert before != after
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), os.devnull)
    assert python("-c", script, **nowhere).stdout == "None\n"


@pytest.mark.parametrize("name", HOT_LOOPS)
def test_a_hot_loop_has_vector_instructions(name):
    assert vector_operations(name) > 0


def test_compiled_code_names_what_it_calls_directly():
    """Otherwise a kernel could be loaded before one that it calls."""
    for path in (ROOT / "shared").rglob("*.py"):
        if "skerry.shared.kernels.jit" in path.read_text("utf-8"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            things = vars(import_module(f"skerry.{name}"))
            for code in (e.source.__code__ for e in things.values() if isinstance(e, Lazy)):
                ours = [n for n in code.co_names if ismodule(things.get(n))]
                assert not [n for n in ours if things[n].__name__.startswith("skerry")], code
