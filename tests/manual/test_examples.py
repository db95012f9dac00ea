import re
import sys
from pathlib import Path

import numpy as np

import skerry

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def front(shell):
    return skerry.open_run(db=shell.folder / "skerry.db").result()


def test_spring(shell):
    shell.run("run", f"{EXAMPLES}/spring.py:spring", "--islands", 4, "--generations", 40)
    found = front(shell).to_dataframe()
    assert found.coils.dtype.kind == "i"
    assert (found[["stress", "length", "windable"]] <= 0).all().all()
    assert found.travel_mm.is_monotonic_increasing  # more travel costs more mass


def test_pymoo_truss(shell):
    shell.run("run", f"{EXAMPLES}/pymoo_truss.py:Truss", "--param", "load=50", "--generations", 40)
    assert 4000 < front(shell).F[:, 1].min() < 4400  # half of the usual load's least, 8,433 kPa


def test_simulator_and_its_front_read_back(shell):
    file = EXAMPLES / "simulator/run.toml"
    shell.run("run", file, "--evaluations", 30)
    shell.run("front", "--output", "front.csv")
    again = shell.run("evaluate", file, "front.csv").stdout.splitlines()
    assert again[0] == "mass_kg,watts,too_close"
    assert np.array_equal(np.loadtxt(again[1:], delimiter=",", ndmin=2)[:, :2], front(shell).F)


def test_the_readmes_own_example(shell):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    (shell.folder / "beam.py").write_text(code, "utf-8")
    assert shell.json("run", "beam.py:problem", "--generations", 5)["front_size"] > 10
    shell.command = [sys.executable]
    assert "finished" in shell.run("beam.py").stdout


def test_the_example_of_ask_and_tell_finds_the_front():
    text, names = (ROOT / "docs/how-to/ask-and-tell.md").read_text("utf-8"), {}
    exec(re.findall(r"```python\n(.*?)```", text, re.S)[0], names)
    assert np.median(names["search"].result().X[:, 1]) < 0.01
