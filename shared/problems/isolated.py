"""A problem that is built and evaluated in a child process."""

from skerry.shared.evaluation.isolation import IsolatedEvaluator
from skerry.shared.evaluation.serving import Errands, serve
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.problems.building import build_problem


def isolated_evaluator(
    spec: ProblemSpec, timeout: float, *, one_core: bool = True
) -> IsolatedEvaluator:
    """Return an evaluator that gives each point `timeout` seconds. Close it after use."""
    return IsolatedEvaluator(spec, timeout, __name__, one_core)


def main(errands: Errands | None = None) -> None:
    """Be the child."""
    serve(lambda spec: build_problem(spec).evaluator, errands)
