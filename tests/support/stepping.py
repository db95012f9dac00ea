"""Runs of the solver in stepper.py, and what its log shows."""

import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skerry.shared.protocol.control import Extend
from skerry.shared.trust.bundles import own_key
from support import stepper

RUN_FILE = """
[problem]
command = ['{{python}}', '{{dir}}/stepper.py', '{steps}', '{seconds}', '{log}']
objectives = ["f", "g"]
variables = {{ x = {{ lower = 0, upper = 1 }} }}
{restart}
"""
MODEL = """
import skerry, stepper
def solve(x):
    return stepper.solve(x, {steps}, {seconds}, {log!r}, skerry.folder())
variables = {{"x": skerry.Real(0, 1)}}
problem = skerry.Problem(solve, variables=variables, objectives=["f", "g"], restart=["*.txt"])
"""


class Event(NamedTuple):
    who: str
    x: float
    step: int
    pid: int


class Stepping:
    def __init__(self, shell, steps, seconds, *, kind="command", restart=True):
        self._shell, self._steps = shell, steps
        (logs := shell.folder / "logs").mkdir()
        (model := shell.folder / "model").mkdir()
        self._log = logs / "steps"
        self._log.touch()
        shutil.copy(stepper.__file__, model)
        self.problem = model / ("run.toml" if kind == "command" else "model.py")
        fields = {"steps": steps, "seconds": seconds, "log": str(self._log)}
        fields["restart"] = 'restart = ["state.txt"]' * restart
        self.problem.write_text((RUN_FILE if kind == "command" else MODEL).format(**fields))

    def submit(self, server, count, *options):
        """The submitter's own try of the problem gives one more evaluation."""
        usual = ["--server", server.url, "--work", "points", "--evaluations", 1]
        self._shell.run("submit", self.problem, *usual, *options)
        server.until(lambda status: status.state == "finished")
        server.ask(Extend(None, {"evaluations": count}))

    def worker(self, url, name, *options, sandbox="off", **env):
        terms = ["--trust", own_key(), "--sandbox", sandbox, "--allow-write", self._log.parent]
        return self._shell.worker(url, name, *terms, "--cpu-share", 1, *options, WHO=name, **env)

    def events(self, kind, who=None):
        lines = (line.split() for line in Path(self._log).read_text().split("\n")[:-1])
        found = (Event(w, float(x), int(s), int(p)) for k, w, x, s, p in lines if k == kind)
        return [each for each in found if each.who != "-" and who in (None, each.who)]

    def are_true(self, result):
        wanted = [list(stepper.result(x, self._steps).values()) for x in result.X[:, 0]]
        return np.array_equal(result.F, wanted)
