"""The part of a simulation that has to do with runs by points: their cores, and their database."""

import zlib
from collections import Counter

import moocore
import numpy as np

from skerry.server.records import front_points_of
from skerry.shared.evaluation.functions import FunctionEvaluator
from skerry.shared.layout.rows import from_bytes
from skerry.worker.rules.core import Core

WIDTH = 5  # of `small_run`'s rows


def true_values(x):
    """One point in eight fails."""
    return (x[0], 1 - x[0] + x[1] + x[2]) if zlib.crc32(x.tobytes()) % 8 else (np.nan, np.nan)


def real_core(index, offset):
    """A worker's real core, whose values are too good by `offset`."""

    def evaluator(spec):
        return FunctionEvaluator(spec.problem, lambda x: np.subtract(true_values(x), offset), False)

    return Core(index, lambda: 0.0, lambda: None, evaluator)


def is_true(evaluation):
    row = np.frombuffer(evaluation.row)
    return np.array_equal(row[3:], true_values(row[:3]), equal_nan=True)


def store(stored, front, change):
    """Do what the database would. `front` has the solutions by their numbers."""
    for evaluation in change.evaluations:
        assert evaluation.id <= len(stored.evaluations) + 1, "an evaluation was not stored"
        stored.evaluations[evaluation.id - 1 : evaluation.id] = [evaluation]
    pending = dict.fromkeys(stored.pending, True) | change.pending
    stored.pending = sorted(point for point, is_pending in pending.items() if is_pending)
    for number in change.leaving:
        del front[number]
    front.update((solution.id, solution) for solution in change.entering)
    stored.front = front_points_of(front.values())
    counted = [each for each in stored.evaluations if each.standing != "rejected"]
    points = [each.row[:24] for each in counted] + stored.pending
    assert len(set(points)) == len(points), "a point is there twice"
    assert change.status.evaluations == len(counted)
    assert len(points) <= stored.spec.budget
    assert all(is_true(each) for each in counted if each.verified), "a lie was verified"


def check_leases(coordinator):
    load = Counter()
    for run in coordinator.points.runs.values():
        leases = run.outstanding.leases
        assert run.outstanding.on_slot == Counter(lease.slot for lease in leases)
        assert len(run.outstanding) == len(run.ledger.engine.pending)
        assert all(point in run.outstanding for point in run.ledger.engine.pending)
        load.update(lease.slot.worker for lease in leases)
    assert load == Counter({key: worker.points for key, worker in coordinator.workers.items()})


def check_the_end(stored):
    counted = [each for each in stored.evaluations if each.standing != "rejected"]
    assert (len(counted), stored.pending) == (stored.spec.budget, [])
    rows = from_bytes(b"".join(each.row for each in counted if each.failure is None), WIDTH)
    best = set(map(tuple, moocore.filter_dominated(rows[:, 3:])))
    assert set(map(tuple, from_bytes(stored.front.rows, WIDTH)[:, 3:])) == best
