"""Individuals as rows of variables, objectives and constraints, and rows as bytes.

On the wire and in the database, rows are little-endian float64 in row order, with no header.
"""

import numpy as np

from skerry.shared.arrays import Flags, Floats
from skerry.shared.runspec import ProblemSpec


def to_bytes(rows: Floats) -> bytes:
    return rows.astype("<f8", copy=False).tobytes()


def from_bytes(blob: bytes, width: int) -> Floats:
    """Return a writable copy. The caller has checked that the blob holds whole rows."""
    return np.frombuffer(blob, "<f8").astype(np.float64).reshape(-1, width)


def within_bounds(rows: Floats, lower: Floats, upper: Floats) -> Flags:
    """Return, for each row, whether all its variables are numbers within their bounds."""
    variables = rows[:, : len(lower)]
    return np.asarray(((variables >= lower) & (variables <= upper)).all(axis=1))


def violations(rows: Floats, problem: ProblemSpec) -> Floats:
    """Return each row's total constraint violation: 0 if feasible, infinite if it failed."""
    end = problem.n_var + problem.n_obj
    with np.errstate(over="ignore"):
        total = np.maximum(rows[:, end:], 0.0).sum(axis=1)
    sound = np.isfinite(rows[:, problem.n_var : end]).all(axis=1) & ~np.isnan(total)
    return np.where(sound, total, np.inf)
