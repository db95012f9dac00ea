import ctypes
import os
import re
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import psutil
import pytest

from skerry import Problem
from skerry.shared.evaluation import isolation
from skerry.shared.layout.rows import rows_for
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.problems.session import for_own_processes
from support.builders import problem_spec
from support.processes import is_gone, until

pytestmark = pytest.mark.processes


def evaluated(spec, points, timeout=1.0):
    rows = rows_for(spec, [[x] for x in points])
    with closing(isolated_evaluator(spec, timeout)) as evaluator:
        notes = evaluator.fill_values(rows)
    return rows[:, 1:], evaluator.tally, notes.first_failure(spec, rows)


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (lambda: os._exit(3), "ended with exit status 3"),
        (lambda: time.sleep(99), "time limit of 1 s"),
    ],
)
def test_a_crash_or_a_hang_costs_that_one_point(trouble, cause):
    problem = Problem(
        lambda x: trouble() if x[0] == 1 else (x[0], print("noise") or 0), [0], [1], 2
    )
    with for_own_processes(problem) as spec:
        values, tally, failure = evaluated(spec, [0.1, 0.2, 0.3, 1, 0.4])

    assert np.array_equal(values[:, 0], [0.1, 0.2, 0.3, np.nan, 0.4], equal_nan=True)
    assert (tally.evaluations, tally.failures) == (5, 1)
    assert failure.startswith("At x = [1.0]")
    assert cause in failure


def command(script, *arguments):
    return problem_spec().with_source(
        kind="command", command=[sys.executable, "-Sc", script, *arguments]
    )


def test_a_command_gets_a_fresh_folder_and_no_shell():
    script = (
        "import json, os, sys; x = json.load(open('input.json'))['x1']; n = len(os.listdir());"
        "json.dump({'f1': x + n, 'f2': len(sys.argv[1]), 'note': 'more'}, open('output.json', 'w'))"
    )
    assert evaluated(command(script, "$HOME; *"), [0.25, 0.5], 30)[0].tolist() == [
        [1.25, 8],
        [1.5, 8],
    ]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("import sys; sys.exit('no licence')", "exit status 1, after printing:\nno licence"),
        ("pass", "wrote no output.json"),
        ("open('output.json', 'w').write('1 2')", "not JSON"),
        ("open('output.json', 'w').write('{\"f1\": 1}')", "no number for 'f2'"),
    ],
)
def test_a_failing_command_is_explained(script, cause):
    values, _, failure = evaluated(command(script), [0.5], 30)
    assert np.isnan(values).all()
    assert cause in failure


def test_the_time_limit_ends_the_command_and_all_that_it_started():
    child = "import subprocess, sys; subprocess.run([sys.executable, '-Sc', 'while True: pass'])"
    spec, seen = command(child), set()
    before = set(psutil.Process().children(recursive=True))
    with closing(isolated_evaluator(spec, 2.0)) as evaluator:
        evaluator.on_progress = lambda: seen.update(psutil.Process().children(recursive=True))
        evaluator.fill_values(rows_for(spec, [[0.5]]))

    assert len(seen - before) == 4  # with the shell that guards them
    until(lambda: all(map(is_gone, seen - before)), 10)


def test_a_slow_vectorised_function_still_gets_all_points_at_once():
    problem = Problem(lambda X: (time.sleep(0.1), X * 0 + len(X))[1], [0], [1], 1, vectorized=True)
    with for_own_processes(problem) as spec:
        assert set(evaluated(spec, [0.5] * 9)[0].ravel()) == {9}


def test_a_child_that_cannot_be_killed_is_named_and_left(monkeypatch, caplog):
    def refuse(_):
        raise PermissionError

    problem = Problem(lambda x: ctypes.PyDLL(None).sleep(99), [0], [1], 1)  # it keeps the GIL
    monkeypatch.setattr(isolation, "DYING_SECONDS", 0.2)
    monkeypatch.setattr(subprocess.Popen, "kill", refuse)
    with for_own_processes(problem) as spec:
        *_, failure = evaluated(spec, [0.5], timeout=0.5)

    [pid] = re.findall(r"Process (\d+) could not be ended", caplog.text)
    psutil.Process(int(pid)).kill()
    assert "time limit" in failure
