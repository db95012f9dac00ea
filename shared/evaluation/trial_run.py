"""Trying a problem on a few points before any work is spent on it."""

import time

import numpy as np

from skerry.shared.arrays import Floats
from skerry.shared.errors import InputError
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.rows import disagree, from_bytes, violations

#: A problem is taken to be broken when this many evaluations have failed, and none has not.
FAILURES_TO_GIVE_UP = 200

#: The trial gives up on finding a point that works after this long, and lets the run try.
TRIAL_SECONDS = 5.0

UNREPEATABLE = (
    "the problem does not repeat its own values, so workers' results cannot be checked; "
    "seed its randomness, or use --verify off"
)


def trial_run(evaluator: Evaluator, start: bytes, *, must_repeat: bool) -> None:
    """Raise `InputError` if a problem returns the wrong shape, always fails, or is noisy.

    Some of the `start` points go first. A vectorised function gets a small matrix,
    whose shape no transposed result could have.
    """
    spec, size = evaluator.spec, 1
    if evaluator.vectorized:
        n_values = spec.width - spec.n_var
        size = 3 if n_values == 2 else 2
    lower, upper, kind = evaluator.box
    random = np.random.default_rng(0)
    began, tried = time.monotonic(), 0
    given = from_bytes(start, spec.n_var)[: FAILURES_TO_GIVE_UP // 2]
    while tried < FAILURES_TO_GIVE_UP:
        points = random.uniform(lower, upper, (size, spec.n_var))
        mine = given[tried : tried + size]
        points[: len(mine)] = mine
        rows = np.zeros((size, spec.width))
        rows[:, : spec.n_var] = np.where(kind == 0, points, np.rint(points))
        evaluator.fill_values(rows, repeat=True)
        if evaluator.wrong_shape:
            raise InputError(f"{spec.name}: {evaluator.wrong_shape}")
        if np.isfinite(violations(rows, spec)).any():
            if must_repeat and not repeats(evaluator, rows):
                raise InputError(f"{spec.name}: {UNREPEATABLE}")
            return
        tried += size
        if time.monotonic() - began > TRIAL_SECONDS:
            return
    raise InputError(
        f"{spec.name} failed at all of {FAILURES_TO_GIVE_UP} points", evaluator.first_failure
    )


def repeats(evaluator: Evaluator, rows: Floats) -> bool:
    """Return whether rows get the values that they have once more."""
    again = rows.copy()
    evaluator.fill_values(again, repeat=True)
    return not disagree(rows, again, evaluator.spec).any()


def has_changed(evaluator: Evaluator, stored: Floats) -> bool:
    """Return whether a few stored rows now get other values, and not by noise."""
    sample = stored[:: max(1, len(stored) // 3)][:3].copy()
    fresh = sample.copy()
    evaluator.fill_values(fresh, repeat=True)
    return bool(disagree(sample, fresh, evaluator.spec).any()) and repeats(evaluator, fresh)
