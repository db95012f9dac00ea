"""Where a run's points are evaluated: in the compute process, or in a child of it."""

from skerry.shared.basics.errors import MissingError
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.host import guard_descendants
from skerry.shared.layout.problemspec import ProblemSource
from skerry.shared.problems.building import build_problem
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.runspec import RunSpec
from skerry.worker.environments import Environment
from skerry.worker.hosting import Hosting, Installing
from skerry.worker.processes.sent import SentEvaluator
from skerry.worker.processes.warmup import kernels_of, load


def needs_isolation(spec: RunSpec) -> bool:
    """A command needs a child process. So does any other problem with needs or a time limit."""
    kind = spec.problem.source.kind
    is_limited = spec.settings.evaluation_timeout or spec.problem.needs
    return kind == "command" or (kind != "built-in" and bool(is_limited))


def evaluator_for(spec: RunSpec, hosting: Hosting | None = None) -> Evaluator:
    """Single points are slow, so a child costs them nothing, and a crash then costs only one."""
    source = spec.problem.source
    if source.kind != "built-in":
        guard_descendants()
    if hosting and source.is_code and source.is_sent:
        environment = _environment_for(source, hosting.installing)
        if hosting.sandbox or environment:
            sent = SentEvaluator(spec.problem, spec.settings.timeout, hosting.sandbox, environment)
            is_plain = not (spec.is_points or environment or needs_isolation(spec))
            if is_plain and spec.settings.repeats == 1:
                load(kernels_of(spec))  # confined code can read our cache, but not add to it
                sent.can_hold_islands = True
            return sent
    if needs_isolation(spec) or (spec.is_points and source.kind != "built-in"):
        return isolated_evaluator(spec.problem, spec.settings.timeout)
    return build_problem(spec.problem).evaluator


def _environment_for(source: ProblemSource, installing: Installing | None) -> Environment | None:
    """Return None if this Python has all the packages that a problem names."""
    if not source.packages:
        return None
    from skerry.shared.parsing.requirements import lacking

    if not (missing := lacking(source.packages)):
        return None
    if installing is None:
        raise MissingError(
            f"it lacks {', '.join(missing.values())}; install that, or start the worker with "
            "--install-packages"
        )
    return Environment(source.packages, list(missing), installing)
