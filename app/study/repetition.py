"""One trial: an archipelago in this process, on the island code of every run, until its target."""

import math
import sys
import time

import moocore
import msgspec
import numpy as np

from skerry.server.records import Score
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.tally import Tally
from skerry.shared.evaluation import children, host
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.trial_run import TrialRun
from skerry.shared.evolution.topologies.graph import Graph
from skerry.shared.fronts.indicators import spread
from skerry.shared.layout.coding import Coding
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import signs, violations
from skerry.shared.problems.benchmarks import Benchmark
from skerry.shared.protocol.messages import Lease, encode
from skerry.shared.protocol.runspec import RunSpec
from skerry.study.design import Goal
from skerry.worker.island import Island
from skerry.worker.processes.evaluators import evaluator_for
from skerry.worker.processes.warmup import kernels_of, load
from skerry.worker.rules.shard import Shard


def run_trial(goal: Goal, seed: int, evaluator: Evaluator) -> Score:
    """An island draws its first population first, so a seed gives every setup the same ones."""
    # With a hypervolume, a target that is never met keeps each turn to one epoch.
    target = -math.inf if goal.spec.settings.target is None else goal.spec.settings.target
    settings = msgspec.structs.replace(goal.spec.settings, seed=seed, target=target)
    spec = RunSpec(goal.spec.problem, settings, goal.spec.islands)
    graph = Graph(spec.islands, settings.edges(spec.islands))
    shard, began = Shard(evaluator, spec, 0.0), time.perf_counter()
    leases = [Lease(k, 1, graph.neighbours(k), Tally(), None) for k in range(spec.islands)]
    shard.add(spec, leases, 0.0)
    islands, has_volume = [held.island for held in shard.held.values()], False
    while shard.held and not has_volume:
        for _ in islands:
            if shard.held:
                shard.take_turn(0.0)
        shard.check_not_all_failed()
        has_volume = goal.hypervolume is not None and _volume(islands, spec) >= goal.hypervolume
    seconds, problem = time.perf_counter() - began, spec.problem
    islands = [island for island in islands if island.is_populated]
    winners = [island for island in islands if spec.meets_target(island.measure())]
    winner = max(winners or islands, key=lambda island: island.generation)
    return Score(
        reached=has_volume or bool(winners),
        generations=winner.generation,
        evaluations=sum(island.tally.evaluations for island in islands),
        seconds=seconds,
        spread=_spread(_objectives(islands, problem), problem),
        breadth=_breadth(_objectives([winner], problem)) if winners else None,
    )


def _objectives(islands: list[Island], problem: ProblemSpec) -> Floats:
    rows = np.vstack([island.population.rows for island in islands])
    plain = Coding(problem).plain  # as populations hold it
    return rows[violations(rows, plain) == 0, problem.objective_columns]


def _volume(islands: list[Island], spec: RunSpec) -> float:
    problem = spec.problem
    points, reference = (
        _objectives(islands, problem),
        signs(problem) * (problem.reference_point or []),
    )
    return float(moocore.hypervolume(points, ref=reference)) if len(points) else 0.0


def _spread(points: Floats, problem: ProblemSpec) -> float | None:
    """Δ of the front of all islands together, for the ZDT problems."""
    if not (problem.has_convergence and problem.name.startswith("zdt")):
        return None
    truth = Benchmark(problem.name, problem.params).pareto_front()
    return spread(moocore.filter_dominated(points), truth)


def _breadth(points: Floats) -> float | None:
    """The narrowest objective's range over the widest one's: near 0 for a degenerate front."""
    if len(points) == 0 or points.shape[1] == 1:
        return None
    ranges = np.ptp(points / 2, axis=0)
    return float(ranges.min() / ranges.max()) if ranges.max() > 0 else 0.0


def main() -> None:
    """Be a child process: answer each (goal, seed) with an outcome, or with why there is none."""
    host.become_host(sys.argv[1])
    children.die_with_parent()
    source, sink = children.take_pipes()
    evaluators: dict[bytes, Evaluator] = {}
    for body in children.read_frames(source):
        goal, seed = msgspec.msgpack.decode(body, type=tuple[Goal, int])
        key = encode(goal.spec.problem)
        try:
            if key not in evaluators:
                evaluators[key] = evaluator_for(goal.spec)
                evaluators[key].warm_up()
                TrialRun(evaluators[key]).check(must_repeat=False)
            load(kernels_of(goal.spec, evaluators[key]))
            evaluators[key].repeats = goal.spec.settings.repeats
            body = encode(run_trial(goal, seed, evaluators[key]))
        except InputError as error:
            body = encode(str(error))
        sink.write(children.framed(body))
        sink.flush()
    for evaluator in evaluators.values():
        evaluator.close()
