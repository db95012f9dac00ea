"""Learning from a problem itself how far its values move by rounding and by noise."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.criteria.agreement import disagree, gaps, margin_by_size
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.layout.coding import Coding
from skerry.shared.layout.rows import violations

#: A few probes see less than the worst that an honest machine will give.
SAFETY = 30.0
#: Shares of a variable's size. The first changes all roundings in single precision. A value that
#: has lost digits, or was printed with few, moves only with a larger one, and then by a whole step.
NUDGES = (2e-7, -4e-6, 5e-5, -5e-4)
#: Repeats that differ by less than this many tolerances have only been added up in another order.
NOISY = 10.0
UNREPEATABLE = (
    "the problem does not repeat its own values, so workers' results cannot be checked; "
    "seed its randomness, say noisy = true, or use --repeats or --verify off"
)


def again(evaluator: Evaluator, rows: Floats) -> Floats:
    """Return the rows with new values."""
    fresh = rows.copy()
    evaluator.fill_values(fresh, repeat=True)
    return fresh


def is_noisy(evaluator: Evaluator, rows: Floats) -> bool:
    """Whether rows that have just been evaluated together get quite other values once more."""
    margin = NOISY * margin_by_size(rows, evaluator.spec)
    return bool(disagree(rows, again(evaluator, rows), evaluator.spec, margin).any())


def margins_of(evaluator: Evaluator, rows: Floats, repeats: int = 1) -> Floats:
    """Return how far each value of each row may be off, having tried it alone and nudged.

    Another batch, precision or processor rounds otherwise, and so does a nudged point.
    """
    problem, (lower, upper, kind) = evaluator.spec, evaluator.box
    is_real = kind == 0
    is_real[[*problem.steps, *problem.values]] = False
    probes = [np.vstack([again(evaluator, row[None]) for row in rows]) for _ in range(repeats)]
    seen = np.max([gaps(probe, rows, problem) for probe in probes], axis=0)
    moved, signs = np.zeros_like(seen), is_real * (-1.0) ** np.arange(problem.n_var)
    least = (upper - lower) / 4
    least[problem.logarithmic] = 0.0
    for share in NUDGES if is_real.any() else ():
        nudged = rows.copy()
        points = nudged[:, : problem.n_var]
        points[:] = np.clip(
            points + share * signs * np.maximum(np.abs(points), least), lower, upper
        )
        if problem.require or problem.when:
            points[:] = Coding(problem).real_points(problem.layout.plain_points(points))
        moved = np.where(moved > 0, moved, gaps(again(evaluator, nudged), rows, problem))
        if moved.all():
            break
    seen = np.maximum(seen, moved)
    return np.asarray(SAFETY * np.minimum(seen, 1e300) + margin_by_size(rows, problem))


def repeats_values(evaluator: Evaluator, stored: Floats) -> bool | None:
    """Return whether some stored rows get the same values now, but for rounding.

    Return None if that cannot be told, since they all fail, or since the problem is noisy.
    """
    problem, fresh = evaluator.spec, again(evaluator, stored)
    if not (violations(fresh, problem) < np.inf).any():
        return None
    if not disagree(stored, fresh, problem).any():
        return True
    if disagree(stored, fresh, problem, margins_of(evaluator, fresh, 2)).any():
        return False
    is_near = not disagree(stored, fresh, problem, NOISY**2 * margin_by_size(fresh, problem)).any()
    return is_near or None
