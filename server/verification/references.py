"""Points of a built-in problem with the server's own values, to try workers on."""

import numpy as np

from skerry.shared.evaluation.report import measure
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.problems.building import build_problem
from skerry.shared.protocol.control import Evaluation


def references_for(problem: ProblemSpec, count: int = 8) -> list[Evaluation]:
    """No other problem's code runs here. Its submitter's trial run has given it some."""
    if problem.source.kind != "built-in":
        return []
    points = np.random.default_rng().uniform(problem.lower, problem.upper, (count, problem.n_var))
    found = measure(build_problem(problem).evaluator, points)
    return [Evaluation.of(each, "local") for each in found]
