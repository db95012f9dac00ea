"""All that the server does only because a worker may be of a released version."""

import msgspec

from skerry.server.rules.effects import Outbox
from skerry.server.rules.run import ActiveRun
from skerry.server.rules.worker_state import WorkerState
from skerry.shared.evaluation.evaluator import INTERRUPTED
from skerry.shared.evolution.algorithms import algorithm_named
from skerry.shared.protocol.messages import MIXED, MODELS, POINTS, SOLVERS, Decline, Grant
from skerry.shared.protocol.runspec import RunSpec

TOO_OLD = "this run needs a newer Skerry than this worker has; please upgrade it"
#: The algorithms and migration policies of a worker without the feature `MIXED`.
_KNOWN_TO_ALL = {"nsga2", "jde", "cmaes", "crowding", "random", "best"}


def features_for(spec: RunSpec) -> set[str]:
    """Return the features that a worker needs for a run."""
    problem = spec.problem
    is_new = not problem.is_plain or problem.source.case or problem.booleans
    needs = {POINTS: spec.is_points, MODELS: is_new or spec.settings.repeats > 1}
    needs[SOLVERS] = problem.is_for_solvers
    settings = stand_in(spec).settings
    is_known = {settings.algorithm, settings.migration} <= _KNOWN_TO_ALL
    is_focused = spec.settings.prefer is not None
    needs[MIXED] = not spec.is_points and (not is_known or is_focused)
    return {feature for feature, is_needed in needs.items() if is_needed}


def stand_in(spec: RunSpec) -> RunSpec:
    """Return the run as a worker without the feature `MIXED` can take part in it, if it can."""
    settings = spec.settings
    algorithm = algorithm_named(settings.algorithm).stand_in
    if algorithm is None:
        return spec
    migration = settings.migration if settings.migration in _KNOWN_TO_ALL else "crowding"
    settings = msgspec.structs.replace(settings, algorithm=algorithm, migration=migration)
    own = msgspec.structs.asdict(settings.own().for_problem(spec.problem))
    settings = msgspec.structs.replace(settings, **own)
    return msgspec.structs.replace(spec, settings=settings)


def spec_for(worker: WorkerState, spec: RunSpec) -> RunSpec:
    """Return a run of islands as a worker is to run it."""
    return spec if MIXED in worker.features else stand_in(spec)


def excuse_if_too_old(run: ActiveRun, worker: WorkerState, outbox: Outbox) -> None:
    """Keep a run from a worker that lacks a feature for it.

    Such a worker has no message for this. But it logs why it declines a run, and quotes the name of
    an algorithm that it does not know.
    """
    if worker.key not in run.declines and features_for(run.spec) - worker.features:
        run.declines.add(worker.key, worker.name, TOO_OLD, worker.start)
        run.unsaved.status = True
        settings = msgspec.structs.replace(run.spec.settings, algorithm=f"none: {TOO_OLD}")
        spec = msgspec.structs.replace(run.spec, settings=settings)
        outbox.send(worker.key, Grant(0, run.id, spec, []))


def is_interrupted(decline: Decline) -> bool:
    """Whether its objective raised `KeyboardInterrupt`. Released workers say so only in words."""
    return decline.is_interrupted or decline.reason == INTERRUPTED
