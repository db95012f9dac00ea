"""Where a run's points are evaluated: in the compute process, or in a child of it."""

from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.host import guard_descendants
from skerry.shared.problems.building import build_problem
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.runspec import RunSpec


def needs_isolation(spec: RunSpec) -> bool:
    """A command, or a time limit on anything but a built-in problem, needs a child process."""
    kind = spec.problem.source.kind
    return kind == "command" or (kind != "built-in" and bool(spec.settings.evaluation_timeout))


def evaluator_for(spec: RunSpec) -> Evaluator:
    """Single points are slow, so a child costs them nothing, and a crash then costs only one."""
    if spec.problem.source.kind != "built-in":
        guard_descendants()
    if needs_isolation(spec) or (spec.is_points and spec.problem.source.kind != "built-in"):
        return isolated_evaluator(spec.problem, spec.settings.timeout)
    return build_problem(spec.problem).evaluator
