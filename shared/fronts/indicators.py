"""Measures of a front's quality. All objectives are minimised."""

import warnings
from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.fronts.volume import VolumeEstimate
from skerry.shared.layout.columns import by_name, parts_of, real_numbers
from skerry.shared.layout.rows import rows_for
from skerry.shared.problems.problem import Problem

MAX_HYPERVOLUME_OBJECTIVES = 31  # moocore's limit
#: By the number of objectives, the points on a sphere whose exact hypervolume takes a minute.
EXACT_POINTS = {5: 50_000, 6: 3300, 7: 600, 8: 250, 9: 140, 10: 100, 11: 70, 12: 50, 13: 40}
LEAST_EXACT_POINTS = 30
RAYS = 1 << 16  # of an estimate


def convergence(problem: Problem, X: ArrayLike) -> float:
    """Measure Υ, how far some points of a ZDT or DTLZ problem are from its Pareto set.

    Args:
        problem: A ZDT or DTLZ problem, from `get_problem`.
        X: The points' variables, with one point in each row.

    Returns:
        The mean of g(x) − g(x*) over the points. It is 0 on the Pareto set.

    Raises:
        InputError: The problem's Pareto set is not known, or the points do not fit the problem.

    Example:
        >>> convergence(skerry.get_problem("zdt1", n_var=2), [[0.25, 0.0]])
        0.0
    """
    if not isinstance(problem, Problem):
        raise InputError(f"{shorten(problem)} is not a Problem; get_problem makes one from a name")
    rows = rows_for(problem.spec, X)
    value = problem.evaluator.measure(rows) if problem.spec.has_convergence and len(rows) else None
    if value is None:
        raise InputError("Υ needs a problem whose Pareto set is known, and at least one point")
    return value


def spread(F: ArrayLike, true_front: ArrayLike) -> float:
    """Measure Deb's Δ, how evenly some points cover a front of two objectives.

    Args:
        F: The points' two objectives, with one point in each row.
        true_front: Points of the true front. Only its two ends count.

    Returns:
        Δ. It is 0 if the points are evenly spaced and reach both ends of the true front.

    Raises:
        InputError: An argument is not a matrix of finite numbers with two columns.

    Example:
        >>> spread([[0, 2], [1, 1], [2, 0]], [[0, 2], [2, 0]])
        0.0
    """
    points, truth = _matrix("F", F, 2), _matrix("true_front", _in_order_of(F, true_front), 2)
    points, truth = (array[np.lexsort((-array[:, 1], array[:, 0]))] for array in (points, truth))
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    ends = np.linalg.norm(points[[0, -1]] - truth[[0, -1]], axis=1).sum()
    unevenness = np.abs(gaps - gaps.mean()).sum() if len(gaps) else 0.0
    total = ends + gaps.sum()
    return float((ends + unevenness) / total) if total else 0.0


def hypervolume(F: ArrayLike, reference_point: ArrayLike, *, exact: bool = False) -> float:
    """Measure the volume that some points dominate, up to a reference point. More is better.

    Where the exact volume would take minutes, it warns and gives an estimate.

    Args:
        F: The points' objectives, with one point in each row.
        reference_point: For each objective, the worst value that still counts.
        exact: Never estimate, however long it takes.

    Returns:
        The volume. It is 0 if no point is below the reference point in every objective.

    Raises:
        InputError: A value is not finite, the shapes do not fit, or there are over 31 objectives.

    Example:
        >>> hypervolume([[0, 1], [1, 0]], [2, 2])
        3.0
    """
    reference = _matrix("reference_point", _in_order_of(F, reference_point))[0]
    if len(reference) > MAX_HYPERVOLUME_OBJECTIVES:
        raise InputError(f"hypervolume takes at most {MAX_HYPERVOLUME_OBJECTIVES} objectives")
    if np.size(F) == 0:
        return 0.0
    points = _matrix("F", F, len(reference))
    if not (points < reference).all(axis=1).any():
        warnings.warn("No point is below the reference point in every objective.", stacklevel=2)
    n_obj = len(reference)
    most = len(points) if exact or n_obj <= 4 else EXACT_POINTS.get(n_obj, LEAST_EXACT_POINTS)
    if len(points) > most:
        points = points[(points < reference).all(axis=1)]
        points = points[moocore.is_nondominated(points)] if len(points) > 1 else points
    if len(points) > most:
        text = f"The hypervolume of {len(points):,} points in {n_obj} objectives is an estimate."
        warnings.warn(f"{text} With exact=True it may take hours.", stacklevel=2)
        return VolumeEstimate(reference, points, RAYS).volume
    return float(moocore.hypervolume(points, ref=reference)) if len(points) else 0.0


def igd_plus(F: ArrayLike, true_front: ArrayLike) -> float:
    """Measure IGD+, how near some points come to all parts of the true front. Less is better.

    Args:
        F: The points' objectives, with one point in each row.
        true_front: Points that are spread over the true front.

    Returns:
        The mean distance from the points of `true_front` to the region that `F` dominates.

    Raises:
        InputError: A value is not finite, or the two have different numbers of objectives.

    Example:
        >>> igd_plus([[0, 1]], [[0, 1], [1, 0]])
        0.5
    """
    truth = _matrix("true_front", _in_order_of(F, true_front))
    return float(moocore.igd_plus(_matrix("F", F, truth.shape[1]), ref=truth))


def _in_order_of(F: Any, other: Any) -> Any:
    """If both have names, return the other's columns in the order of F's."""
    names = [str(name) for name, _ in parts_of(F) or ()]
    found = by_name("the reference", other, names) if names else None
    return real_numbers("the reference", found[0]).T if found else other


def _matrix(name: str, values: ArrayLike, columns: int | None = None) -> Floats:
    try:
        matrix = np.atleast_2d(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a matrix of numbers: {error}") from None
    if matrix.ndim != 2 or matrix.size == 0 or columns not in (None, matrix.shape[1]):
        needed = f"rows of {columns} objectives" if columns else "rows of objectives"
        raise InputError(f"{name} has shape {np.shape(values)}, but needs one or more {needed}")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds a value that is not finite")
    return matrix
