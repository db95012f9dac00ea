"""Designs of experiments: points that fill a problem's space, whatever their values will be."""

import itertools
import math
import warnings
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.layout.fidelity import at_level
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.requirements import OTHER_MACHINE
from skerry.shared.layout.rows import distinct
from skerry.shared.layout.space import Space
from skerry.shared.parsing.inputs import OneOf, whole_number

DESIGNS = OneOf(("lhs", "sobol", "grid"))
#: Where points are few, a sample may have some twice. More are then drawn, up to so often.
MOST_DRAWS = 30
MOST_SOBOL_VARIABLES = 21_201  # scipy's limit


def sample(problem: ProblemSpec, design: object, count: object, seed: object) -> Floats:
    """Return different points, each in a row. `skerry.sample` describes the arguments."""
    design, most = DESIGNS.check("design", design), limits.MAX_START_VALUES // problem.n_var
    seed = None if seed is None else whole_number("seed", seed, 0, 2**63 - 1)
    if count is None and not (design == "grid" and problem.is_discrete):
        raise InputError("count: say how many points you want")
    wanted = most if count is None else whole_number("count", count, 1, most)
    if design == "grid":
        return _grid(problem, wanted, is_whole=count is None)
    space, points = Space(problem), np.empty((0, problem.n_var))
    draw = _sampler(design, problem.n_var, np.random.default_rng(seed))
    for _ in range(MOST_DRAWS):
        points = distinct(np.vstack([points, space.sampled(wanted, draw)]))[:wanted]
        if len(points) >= min(wanted, space.size):
            break
    return points


def _sampler(design: object, n_var: int, random: np.random.Generator) -> Callable[[int], Floats]:
    from scipy.stats import qmc  # scipy takes long to import

    if design == "sobol" and n_var > MOST_SOBOL_VARIABLES:
        raise InputError(f"a Sobol sequence has at most {MOST_SOBOL_VARIABLES:,} variables")
    engine = (qmc.Sobol if design == "sobol" else qmc.LatinHypercube)(n_var, seed=random)

    def draw(count: int) -> Floats:
        with warnings.catch_warnings(action="ignore"):  # that it prefers powers of 2
            return np.asarray(engine.random(count))

    return draw


def _grid(problem: ProblemSpec, most: int, *, is_whole: bool) -> Floats:
    """Each ordered variable gets as many levels as fit. Categories and orders are all there."""
    layout = problem.layout
    lower, upper = (np.array(layout.plain_fields[key]) for key in ("lower", "upper"))
    groups = list(problem.permutations.values())
    singles = [j for j in range(problem.n_var) if not layout.group_of(j)]
    own = {  # how many values each has
        j: (problem.upper[j] - problem.lower[j] if layout.axis(j)[1] else upper[j] - lower[j]) + 1
        if layout.column_is_discrete(j)
        else math.inf
        for j in singles
    }

    if problem.fidelity:  # only the real one
        corner = layout.plain_points(at_level(problem, np.array([problem.lower])))
        own[singles[-1]], lower[-1] = 1, corner[0, -1]

    def counts(levels: int) -> list[int]:
        return [int(own[j] if j in problem.categories else min(own[j], levels)) for j in singles]

    def size(levels: int) -> int:
        return math.prod([*counts(levels), *(math.factorial(len(each)) for each in groups)])

    levels = max(bisect_right(range(1, most + 1), most, key=size), 2)
    if (needed := size(most + 1 if is_whole else levels)) > most:
        how_many = f"{needed:,}" if needed < 10**15 else "too many"
        raise InputError(f"a grid of {problem.name} needs {how_many} points, and may have {most:,}")
    axes = [
        np.linspace(lower[j], upper[j], n)[:, None]
        for j, n in zip(singles, counts(levels), strict=True)
    ]
    axes += [np.array(list(itertools.permutations(range(len(each)))), float) for each in groups]
    plain, stride = np.empty((needed, problem.n_var)), needed
    for axis, columns in zip(axes, [*([j] for j in singles), *groups], strict=True):
        stride //= len(axis)
        plain[:, columns] = axis[np.arange(needed) // stride % len(axis)]
    real = [j for j in singles if not (layout.column_is_discrete(j) or layout.axis(j)[1])]
    tidy = np.vectorize(lambda x: float(f"{x:.15g}"))  # 0.3, and not 0.30000000000000004
    plain[:, real] = np.clip(tidy(plain[:, real]), lower[real], upper[real]) if real else 0.0
    points = distinct(layout.real_points(layout.rounded(plain)) + 0.0)
    if problem.requirements:
        points = points[problem.requirements.are_met(points, OTHER_MACHINE)]
    if not len(points):
        raise InputError("no point of this grid meets `require`; give another count, or design")
    return points
