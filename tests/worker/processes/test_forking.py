"""Local workers, whose compute processes on Linux are forked from one that has the kernels."""

import json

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
