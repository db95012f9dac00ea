"""Local workers, whose compute processes on Linux are forked from one that has the kernels."""

import json
from contextlib import suppress

import psutil

from support.processes import until

NOISY = """
import os, random, sys, numpy as np, skerry
if "compute" in " ".join(sys.modules):
    facts = [np.random.random(), random.random(), os.getpgrp() == os.getpid()]
    open(f"{os.getpid()}.facts", "w").write(str(facts).lower())
problem = skerry.Problem(lambda x: (x[0], 1 - x[0]), [0], [1], 2)
"""


def test_each_has_random_numbers_and_a_process_group_of_its_own(shell):
    (shell.folder / "noisy.py").write_text(NOISY)

    shell.run("run", "noisy.py", "--workers", 3, "--islands", 3, "--generations", 20)

    facts = [json.loads(path.read_text()) for path in shell.folder.glob("*.facts")]
    numpys, pythons, leads = map(set, zip(*facts, strict=True))
    assert (len(numpys), len(pythons), leads) == (3, 3, {True})
    names = [each["worker"] for each in shell.json("workers")["workers"]]
    assert names == ["local-1", "local-2", "local-3"]


def test_they_get_the_environment_as_a_persons_file_has_left_it(shell):
    (shell.folder / "threads.py").write_text(
        "import os, skerry\nopen('seen', 'a').write(os.environ.get('SOLVER_THREADS', '-'))\n"
        "os.environ['SOLVER_THREADS'] = '4'\n"
        "problem = skerry.Problem(lambda x: (x[0], 1 - x[0]), [0], [1], 2)"
    )
    shell.run("run", "threads.py", "--workers", 1, "--islands", 1, "--generations", 2)
    assert (shell.folder / "seen").read_text().endswith("4")


def test_they_end_with_their_command_while_they_compile(shell):
    shell.env["NUMBA_CACHE_DIR"] = str(shell.folder / "cache")
    command = shell.start("run", "zdt1", "--workers", 1)
    until(lambda: "Compiling" in command.output())
    family = psutil.Process(command.pid).children(recursive=True)

    command.kill()

    until(lambda: not any(is_alive(each) for each in family))
    assert len(list(shell.folder.rglob("*.done"))) < 10


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
