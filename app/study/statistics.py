"""Means with confidence intervals, and tests between setups."""

from collections.abc import Sequence
from itertools import combinations, groupby

import msgspec
import numpy as np
from scipy import stats

from skerry.server.records import Score
from skerry.shared.basics.arrays import Floats
from skerry.study.design import SETUPS, Cell
from skerry.study.runner import Outcomes

CONFIDENCE = 0.95
#: A front is degenerate if one objective's range is less than this share of another's.
DEGENERATE_BREADTH = 0.01


class Mean(msgspec.Struct):
    mean: float
    margin: float | None  # half the width of the confidence interval; None with one trial

    @classmethod
    def of(cls, values: Sequence[float]) -> "Mean":
        if len(values) < 2:
            return cls(float(values[0]), None)
        quantile = stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1)
        return cls(float(np.mean(values)), float(quantile * stats.sem(values)))


class CellSummary(msgspec.Struct):
    problem: str
    islands: int
    population: int
    setup: str
    trials: int
    gave_up: int  # such trials count with the generations that they had
    generations: Mean
    evaluations: Mean
    seconds: Mean
    spread: Mean | None
    degenerate: int | None


class Comparison(msgspec.Struct):
    problem: str
    islands: int
    population: int
    setup: str
    against: str
    ratio: float | None  # of the mean generations: `setup` over `against`; None if both gave up
    bound: str | None  # ">=" or "<=", if trials of one of them gave up
    p: float | None  # of the generations' logarithms
    spread_p: float | None


def summarise(cell: Cell, outcomes: Sequence[Score]) -> CellSummary:
    spreads = [each.spread for each in outcomes if each.spread is not None]
    # Only the benchmarks' objectives are known to be of like size.
    is_scaled = cell.goal.spec.problem.has_convergence
    return CellSummary(
        cell.problem,
        *cell.size,
        cell.setup,
        trials=len(outcomes),
        gave_up=sum(not each.reached for each in outcomes),
        generations=Mean.of([each.generations for each in outcomes]),
        evaluations=Mean.of([each.evaluations for each in outcomes]),
        seconds=Mean.of([each.seconds for each in outcomes]),
        spread=Mean.of(spreads) if spreads else None,
        degenerate=sum(o.breadth is not None and o.breadth < DEGENERATE_BREADTH for o in outcomes)
        if is_scaled
        else None,
    )


def report(cells: list[Cell], found: Outcomes) -> tuple[list[CellSummary], list[Comparison]]:
    """Sum up each cell, and compare the setups of each problem and size, seed by seed."""
    problems, setups = list(dict.fromkeys(cell.problem for cell in cells)), list(SETUPS)
    ordered = sorted(
        cells, key=lambda c: (problems.index(c.problem), c.size, setups.index(c.setup))
    )
    comparisons = [
        _compare(first, second, found)
        for _, alike in groupby(ordered, key=lambda cell: (cell.problem, cell.size))
        for first, second in combinations(alike, 2)
    ]
    return [summarise(cell, list(found[cell.key].values())) for cell in ordered], comparisons


def _compare(first: Cell, second: Cell, found: Outcomes) -> Comparison:
    seeds = sorted(found[first.key].keys() & found[second.key].keys())
    pairs = [[found[cell.key][seed] for seed in seeds] for cell in (first, second)]
    ours, theirs = (np.array([each.generations for each in side]) for side in pairs)
    spreads = np.array([[each.spread for each in side] for side in pairs], dtype=float)
    gave_up = [not all(each.reached for each in side) for side in pairs]
    return Comparison(
        first.problem,
        *first.size,
        first.setup,
        second.setup,
        ratio=float(ours.mean() / theirs.mean()) if theirs.any() and not all(gave_up) else None,
        bound=None if gave_up[0] == gave_up[1] else ">=" if gave_up[0] else "<=",
        p=None if all(gave_up) else _paired_p(np.log1p(ours) - np.log1p(theirs)),
        spread_p=_paired_p(spreads[0] - spreads[1]),
    )


def _paired_p(differences: Floats) -> float | None:
    """The two-sided t-test of whether paired differences have a mean of zero."""
    if len(differences) < 2 or np.isnan(differences).any():
        return None
    if np.ptp(differences) < 1e-12:  # t would be infinite; this is the sign test's p
        return 0.5 ** (len(differences) - 1) if differences[0] else 1.0
    return float(stats.ttest_1samp(differences, 0.0).pvalue)
