"""Why points have failed, and where."""

from typing import NamedTuple

import numpy as np

from skerry.shared.analysis.table import Column, Table
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Flags, Floats, Ints

MOST_CAUSES, MOST_POINTS = 8, 20_000
#: A condition's G statistic must pass this, and twice the logarithm of the number of those tried.
SIGNIFICANT = 5.0
#: Each condition needs so many failures: a search's points are too alike to go by the test alone.
LEAST_FAILURES = 5
#: A region is named if it is wrong about at most this share of the failures' number. Otherwise they
#: must be scattered, in it and outside it: their nearest neighbours fail no more often than others,
#: within so many standard deviations. That is tried on so many points.
WRONG_SHARE, SCATTERED, MOST_NEIGHBOURS = 0.05, 2.5, 2000
#: Fewer failures than this look scattered in any shape, so they can be put down only to a category.
LEAST_SCATTERED = 30


class Cause(NamedTuple):
    cause: str
    points: int
    example: str
    #: Such as "width <= 0.41 and metal == tin". It is empty if no such limits describe them.
    region: str
    share_inside: float  # of the points there, and of the others, that have failed in this way
    share_outside: float
    columns: list[str]  # those in which they are best seen
    is_patterned: bool  # they do depend on those, even if there is no region


class _Condition(NamedTuple):
    column: Column
    sign: str
    value: float

    @property
    def met(self) -> Flags:
        test = {"==": np.equal, "<=": np.less_equal, ">=": np.greater_equal}[self.sign]
        return np.asarray(test(self.column.values, self.value))

    def __str__(self) -> str:
        labels = self.column.labels
        shown = f"{self.value:.12g}" if labels is None else labels[int(self.value)]
        return f"{self.column.name} {self.sign} {shown}"


def causes_in(table: Table) -> list[Cause]:
    """Return the commonest causes."""
    causes, failures = table.record("cause"), table.record("failure")
    counts = np.bincount(causes.values[~np.isnan(causes.values)].astype(int))
    candidates = [*table.having("variable")[: limits.SHOWN_COLUMNS], table.record("worker")]
    found = []
    for place in np.argsort(-counts, kind="stable")[:MOST_CAUSES].tolist():
        is_hit = causes.values == place
        conditions = _region(candidates, is_hit)
        is_inside = np.all([np.ones_like(is_hit), *(each.met for each in conditions)], axis=0)
        telling = list({each.column.name: each.column for each in conditions}.values())
        is_patterned = 0 < LEAST_FAILURES * len(conditions) <= counts[place]
        missed = _missed(candidates, telling, is_inside, is_hit) if is_patterned else telling
        if missed:
            conditions, telling, is_inside = [], missed, np.ones_like(is_hit)
        found.append(
            Cause(
                (causes.labels or [])[place],
                int(counts[place]),
                (failures.labels or [])[int(failures.values[is_hit.argmax()])],
                " and ".join(map(str, conditions)),
                float(is_hit[is_inside].mean()),
                float(is_hit[~is_inside].mean()) if conditions else 0.0,
                [each.name for each in telling],
                bool(is_patterned),
            )
        )
    return found


def telling_variables(table: Table, causes: list[Cause]) -> list[str]:
    """Return the two columns in which failures are best seen."""
    variables = [column.name for column in table.having("variable")]
    named = [name for cause in causes for name in cause.columns]
    return list(dict.fromkeys([*named, *variables, table.record("evaluation_id").name]))[:2]


def _region(candidates: list[Column], is_hit: Flags) -> list[_Condition]:
    """Find a condition as a decision tree does, a second within it, and then the first again."""
    first = _best_condition(candidates, is_hit, np.ones(len(is_hit), dtype=bool))
    second = first and _best_condition(candidates, is_hit, first.met)
    if first and second:
        return [_best_condition([first.column], is_hit, second.met) or first, second]
    return [first] if first else []


def _missed(
    candidates: list[Column], named: list[Column], is_inside: Flags, is_hit: Flags
) -> list[Column]:
    """Return columns in which failures have a shape that a region lacks, such as a round one."""
    if np.count_nonzero(is_inside != is_hit) <= WRONG_SHARE * np.count_nonzero(is_hit):
        return []
    if np.count_nonzero(is_hit) < LEAST_SCATTERED and not all(each.labels for each in named):
        return named
    planes = [named, *([named[0], each] for each in candidates if each is not named[0])]
    scores = [_huddling(plane, is_inside, is_hit) for plane in planes]
    return planes[int(np.argmax(scores))] if max(scores) > SCATTERED + np.log10(len(planes)) else []


def _huddling(plane: list[Column], is_inside: Flags, is_hit: Flags) -> float:
    """Return by how many standard deviations failures are each other's nearest neighbours more
    often than their rates on either side of a region would have it."""
    from scipy.spatial import KDTree  # scipy takes long to import

    surplus = variance = 0.0
    for side in (is_inside, ~is_inside):
        rows = np.flatnonzero(side)[:: 1 + np.count_nonzero(side) // MOST_NEIGHBOURS]
        if 1 < (count := np.count_nonzero(hits := is_hit[rows])) < len(rows):
            # Ranks need no scale. Ties are broken by chance, or neighbours in time would count.
            chance = np.random.default_rng(0).random((len(plane), len(rows)))
            ranks = [
                np.lexsort([r, e.values[rows]]).argsort()
                for r, e in zip(chance, plane, strict=True)
            ]
            places = np.column_stack(ranks)
            nearest = KDTree(places).query(places[hits], [2, 3])[1]
            rate = (count - 1) / (len(rows) - 1)
            surplus += np.count_nonzero(hits[nearest]) - nearest.size * rate
            variance += 2 * nearest.size * rate * (1 - rate) ** 2  # most neighbours are mutual
    return float(surplus / np.sqrt(variance + 1))


def _best_condition(candidates: list[Column], is_hit: Flags, among: Flags) -> _Condition | None:
    rows = np.flatnonzero(among)
    rows = rows[:: -(-len(rows) // MOST_POINTS)]
    splits = [(*_best_split(column, rows, is_hit[rows]), column) for column in candidates]
    gain, sign, value, column = max(splits, key=lambda split: split[0])
    is_significant = gain >= SIGNIFICANT + 2 * np.log(len(rows) * len(candidates))
    return _Condition(column, sign, value) if is_significant else None


def _best_split(column: Column, rows: Ints, is_hit: Flags) -> tuple[float, str, float]:
    """Return the gain, the sign and the value of the condition under which most points fail."""
    distinct, places = np.unique(column.values[rows], return_inverse=True)
    if len(distinct) < 2:
        return 0.0, "==", 0.0
    hits, sizes = (
        np.bincount(places, is_hit).astype(np.float64),
        np.bincount(places).astype(np.float64),
    )
    if column.labels is None:
        hits, sizes = hits.cumsum()[:-1], sizes.cumsum()[:-1]
    other_hits, others = is_hit.sum() - hits, len(rows) - sizes
    before = _likelihood(np.array([is_hit.sum()]), np.array([len(rows)]))
    gains = 2 * (_likelihood(hits, sizes) + _likelihood(other_hits, others) - before)
    has_more = hits / sizes > other_hits / others
    if column.labels is not None:
        best = int((gains * has_more).argmax())
        return float(gains[best] * has_more[best]), "==", float(distinct[best])
    best = int(gains.argmax())
    below, above = distinct[best : best + 2].tolist()
    inner = below if has_more[best] else above
    value = inner if column.whole else _round_between(below, above, inner)
    return float(gains[best]), "<=" if has_more[best] else ">=", value


def _likelihood(hits: Floats, sizes: Floats) -> Floats:
    """Return the logarithm of the binomial likelihood, at its best rate."""
    counts = np.array([hits, sizes - hits], dtype=np.float64)
    return np.asarray((counts * np.log(np.maximum(counts, 1) / sizes)).sum(axis=0))


def _round_between(below: float, above: float, otherwise: float) -> float:
    """Return a number of few digits that lies between two others."""
    rounded = (float(f"{below / 2 + above / 2:.{digits}g}") for digits in range(1, 13))
    return next((value for value in rounded if below < value < above), otherwise)
