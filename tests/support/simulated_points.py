"""The part of a simulation that has to do with runs by points: their cores, and their database."""

import errno
import zlib
from collections import Counter

import moocore
import numpy as np

from skerry.server.records import Solutions
from skerry.shared.evaluation.functions import FunctionEvaluator
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import PENDING
from skerry.worker.rules.core import Core

WIDTH = 5  # of `small_run`'s rows


def true_values(x):
    """One point in eight fails."""
    return (x[0], 1 - x[0] + x[1] + x[2]) if zlib.crc32(x.tobytes()) % 8 else (np.nan, np.nan)


def real_core(index, offset, worker):
    """A worker's real core, whose values are too good by `offset`."""

    def values(x):
        if worker.is_broken:
            raise OSError(errno.ENOSPC, "No space left on device")
        return np.subtract(true_values(x), offset)

    def evaluator(spec):
        return FunctionEvaluator(spec.problem, values, False)

    return Core(index, lambda: 0.0, lambda: None, evaluator)


def is_true(evaluation):
    row = np.frombuffer(evaluation.row)
    return np.array_equal(row[3:], true_values(row[:3]), equal_nan=True)


def store(stored, change):
    """Do what the database would."""
    book, new = stored.entries, change.entries
    for evaluation in new.evaluations:
        assert evaluation.id <= len(book.evaluations) + 1, "an evaluation was not stored"
        book.evaluations[evaluation.id - 1 : evaluation.id] = [evaluation]
    trials = {each.number: each for each in book.trials + new.trials}
    attempts = {each.number: each for each in book.attempts + new.attempts}
    book.trials, book.attempts = list(trials.values()), list(attempts.values())
    assert sorted(trials) == list(range(1, len(trials) + 1)), "a trial has vanished"
    assert Counter(each.state for each in book.trials) == change.status.trials
    held = {each.trial for each in book.attempts if each.outcome is None and not each.is_check}
    assert held == {each.number for each in book.trials if each.state in ("running", "suspended")}
    assert set(change.leaving) <= set(stored.front.ids)
    stored.front = Solutions.of(stored.front, WIDTH).after(change).as_points()
    counted = [each for each in book.evaluations if each.standing != "rejected"]
    evaluated = [each.number for each in book.trials if each.state in ("done", "failed")]
    assert sorted(each.trial for each in counted) == sorted(evaluated)
    points = [each.row[:24] for each in counted]
    points += [each.point for each in book.trials if each.state in PENDING]
    assert len(set(points)) == len(points), "a point is there twice"
    assert change.status.evaluations == len(counted)
    assert len(points) <= stored.spec.budget
    assert all(is_true(each) for each in counted if each.verified), "a lie was verified"


def check_leases(coordinator):
    load = Counter()
    for run in coordinator.points.runs.values():
        leases = list(run.leases)
        assert run.leases.on_slot == Counter(lease.slot for lease in leases)
        within_reach = {each for each in run.book.under_way() if each.is_running}
        assert {lease.attempt for lease in leases} == within_reach
        assert run.leases.absent.keys() == set(run.book.under_way()) - within_reach
        load.update(lease.slot.worker for lease in leases)
    assert load == Counter({key: worker.points for key, worker in coordinator.workers.items()})


def check_the_end(stored, finished):
    counted = [each for each in stored.entries.evaluations if each.standing != "rejected"]
    assert len(counted) == stored.spec.budget
    assert not stored.status.trials.keys() & set(PENDING)
    assert all(each.outcome for each in stored.entries.attempts)
    rows = from_bytes(b"".join(each.row for each in counted if each.failure is None), WIDTH)
    best = set(map(tuple, moocore.filter_dominated(rows[:, 3:])))
    assert set(map(tuple, from_bytes(stored.front.rows, WIDTH)[:, 3:])) == best
    stored_points = {each.row[:24] for each in stored.entries.evaluations}
    assert finished <= stored_points, "a finished report was not stored"
    return Counter(reports=len(finished))
