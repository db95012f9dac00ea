"""A report says what one attempt gave, and a failure is a value that is made where it happens."""

import errno
import os
import sys
from contextlib import closing

import numpy as np
import pytest

from skerry import Problem
from skerry.shared.evaluation.evaluator import Notes
from skerry.shared.evaluation.report import measure
from skerry.shared.fronts.export import evaluation_columns
from skerry.shared.layout.problemspec import Case, Reading
from skerry.shared.layout.rows import rows_for
from skerry.shared.problems.building import build_problem
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.problems.session import for_own_processes
from skerry.shared.protocol.control import Evaluation
from skerry.shared.released.causes import cause_of
from support.builders import problem_spec

POINTS = np.arange(7.0)[:, None]
NAN = "the objective returned NaN or infinity"
EXPECTED = [
    None,
    ("design", "ValueError: x is #", False),
    ("design", NAN, False),
    ("machine", "OSError: [Errno #] No space left on device", False),
    ("design", "FileNotFoundError: mesh.dat", True),
    ("shape", "the function returned # value(s); expected #: # objective(s), then # con", False),
    None,
]


def troubled():
    def fn(x):
        errors = {
            1: ValueError(f"x is {x[0]}"),
            3: OSError(errno.ENOSPC, "No space left on device"),
            4: FileNotFoundError("mesh.dat"),
        }
        if x[0] in errors:
            raise errors[x[0]]
        return {2: [np.nan, 0], 5: [1, 2, 3]}.get(x[0], {"f1": x[0], "f2": 0, "twice": 2 * x[0]})

    return Problem(fn, [0], [9], 2)


def faults(reports):
    found = (each.fault for each in reports)
    return [each and (each.kind, each.cause[:72], each.lacks_file) for each in found]


@pytest.mark.parametrize("repeats", [1, 2])
def test_each_point_of_a_batch_has_its_own_failure_and_outputs(repeats):
    evaluator = troubled().evaluator
    evaluator.repeats = repeats
    reports = measure(evaluator, POINTS)
    assert faults(reports) == EXPECTED
    assert [reports[k].extras.outputs["twice"] for k in (0, 6)] == [0, 12]
    assert np.isnan([each.row[1:] for each in reports[1:6]]).all()
    assert reports[1].failure.startswith("Traceback")
    assert (reports[0].failure, reports[0].cause) == (None, None)
    assert [each.cause for each in reports[1:6]] == [cause_of(r.failure) for r in reports[1:6]]


@pytest.mark.processes
@pytest.mark.parametrize("repeats", [1, 2])
def test_a_child_process_gives_the_same_reports(repeats):
    with for_own_processes(troubled()) as spec, closing(isolated_evaluator(spec, 30)) as evaluator:
        evaluator.repeats = repeats
        reports = measure(evaluator, POINTS)
    assert faults(reports) == EXPECTED
    assert reports[6].extras.outputs["twice"] == 12


@pytest.mark.processes
def test_a_crash_is_the_failure_of_its_own_point():
    problem = Problem(lambda x: os._exit(3) if x[0] == 4 else 1 / float(x[0]), [0], [9], 1)
    with for_own_processes(problem) as spec, closing(isolated_evaluator(spec, 30)) as evaluator:
        causes = [each.cause for each in measure(evaluator, POINTS)]
    assert causes[0].startswith("ZeroDivisionError")
    assert causes[1:] == [None, None, None, "the process ended with exit status 3", None, None]


def test_an_evaluator_keeps_nothing_of_one_call_for_the_next():
    evaluator = troubled().evaluator
    measure(evaluator, POINTS)
    assert evaluator.fill_values(rows_for(evaluator.spec, [[7]])).failures == {}


@pytest.mark.parametrize(("most", "places"), [(0, []), (1, [1]), (2, [1, 3])])
def test_only_so_many_failures_are_described_but_all_are_counted(most, places):
    evaluator = troubled().evaluator
    notes = evaluator.fill_values(rows_for(evaluator.spec, POINTS), notes=Notes(most))
    assert (list(notes.failures), evaluator.tally.failures) == (places, 5)


def test_a_wrong_matrix_is_the_failure_of_all_its_points():
    evaluator = Problem(lambda X: X.T, [0], [9], 2, vectorized=True).evaluator
    assert {each.fault.kind for each in measure(evaluator, POINTS)} == {"shape"}


def test_a_violation_that_overflows_is_a_failure():
    problem = Problem(lambda x: [0.0, 1e308, 1.7e308], [0], [9], 1, n_constraints=2)
    assert measure(problem.evaluator, POINTS[:1])[0].cause == NAN


def of_command(folder, *words, **case):
    source = {"command": list(words), "folder": str(folder), "case": Case(**case)}
    spec = problem_spec().with_source(kind="command", **source)
    [report] = measure(build_problem(spec).evaluator, np.array([[0.5]]))
    return report


@pytest.mark.processes
@pytest.mark.parametrize(
    ("script", "case", "cause"),
    [
        ("exit(3)", {}, "the command ended with exit status 3"),
        ("exit('step 17')", {}, "the command ended with exit status 1: step #"),
        (
            "print('FATAL at step 17'); exit('Bye')",
            {"keep_failed": "failed"},
            "the command ended with exit status 1: FATAL at step #",
        ),
        (
            "print(1.2, 3)",
            {"results": {"f1": Reading(), "f2": Reading()}},
            "what the command printed has no value for 'f1'",
        ),
    ],
)
def test_a_commands_cause_is_that_of_released_workers(tmp_path, script, case, cause):
    report = of_command(tmp_path, sys.executable, "-c", script, **case)
    assert (report.fault.kind, report.cause, cause_of(report.failure)) == ("design", cause, cause)
    assert ("Its files are kept" in report.failure) == ("keep_failed" in case)


@pytest.mark.processes
def test_a_missing_program_is_the_machines_fault_and_a_missing_file_is_noted(tmp_path):
    assert of_command(tmp_path, str(tmp_path / "solver")).fault.kind == "machine"
    assert of_command(tmp_path, sys.executable, "solver.py").fault.lacks_file


def test_an_export_has_the_given_cause_and_reads_the_text_only_if_there_is_none():
    row = np.array([0.5, np.nan, np.nan]).tobytes()
    evaluations = [
        Evaluation(row, failure="why\nstep 3", cause="no licence\x1b"),
        Evaluation(row, failure="why\nstep 3"),
        Evaluation(np.zeros(3).tobytes()),
    ]
    causes = evaluation_columns(problem_spec(), evaluations)["cause"]
    assert causes == ["no licence\\x1b", "step #", None]
