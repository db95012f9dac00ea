"""What `require` asks of a design, and how a point that breaks it is moved to one that does not.

A repair depends on nothing but its own point, and leaves a sound point as it is. So a point means
the same on every island, whatever batch it is in.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.layout.layout import Layout
from skerry.shared.parsing.conditions import Condition, Term

#: Another machine's exp or sin may round the other way.
OTHER_MACHINE = 1e-9
ROUNDS, NEWTON_STEPS, DISCRETE_STEPS = 3, 12, 12
#: A step aims this far inside an inequality, as a share of its terms, and rounding keeps it there.
INSIDE = 1e-10
MOST_CHOICES = 16  # that are tried for a category, or for a place in a permutation
#: So many random points are repaired to find some sound ones; the second number, if that fails.
DRAWS = (64, 4096)
BATCH_VALUES = 2_000_000  # of the derivatives of the points that are repaired together


class Requirements:
    """A problem's conditions, as they bear on points with real values."""

    def __init__(self, layout: Layout, texts: list[str]) -> None:
        if len(texts) > limits.MAX_CONDITIONS:
            raise InputError(f"require: there are more than {limits.MAX_CONDITIONS} conditions")
        try:
            self._conditions = [Condition(each, layout.names, layout.labels) for each in texts]
        except InputError as error:
            raise InputError(f"require: {error}") from None
        self._comparisons = [each for whole in self._conditions for each in whole.comparisons]
        named = frozenset[int]().union(*(each.columns for each in self._conditions))
        self._layout, self._columns = layout, np.array(layout.bearing_on(named), dtype=int)
        if max(len(self._columns), len(self._comparisons)) > limits.MAX_CONDITION_PARTS:
            most = limits.MAX_CONDITION_PARTS
            raise InputError(f"require: there are more than {most} variables or comparisons in it")
        self._lower, self._upper, kinds = layout.box
        self._ordered = [j for j in named if kinds[j] < 2 and not layout.group_of(j)]
        self._real = [j for j in self._ordered if not layout.column_is_discrete(j)]
        self._is_equality = np.array([each.sign == "==" for each in self._comparisons])

    def as_data(self) -> dict[str, object]:
        """Return each condition's tree, by its text."""
        return {each.text: each.as_data() for each in self._conditions}

    def check(self) -> None:
        """Raise `InputError` if no design can be found that meets them."""
        if not len(self._anchors):
            texts = [each.text for each in self._conditions]
            for text in texts if len(texts) > 1 else ():
                Requirements(self._layout, [text]).check()
            what = shorten(texts[0]) if len(texts) == 1 else "all of its conditions together"
            raise InputError(f"require: no design was found within the bounds that meets {what}")

    def are_met(self, points: Floats, slack: float = 0.0, rounding: float = 0.0) -> Flags:
        """Return which points meet all conditions.

        Args:
            slack: By which share of its terms a comparison may be off.
            rounding: The same, for an equality of real variables that a person may have rounded.
        """
        return np.asarray(sum(self._violations(points, slack, rounding)) == 0)

    def first_broken(self, point: Floats, slack: float) -> str:
        violations = self._violations(point[None], slack, slack)
        return self._conditions[int(np.argmax(np.ravel(violations) > 0))].text

    def repaired(self, points: Floats) -> Floats:
        """Return points that meet all conditions, near some that the layout has."""
        points = self._mended(points)
        if (is_stuck := ~self.are_met(points)).any():
            from scipy.spatial.distance import cdist  # scipy takes long to import

            columns, stuck = self._columns, points[is_stuck]
            scale, anchors = self._extent[columns], self._anchors[:, columns]
            nearest = cdist(stuck[:, columns] / scale, anchors / scale).argmin(axis=1)
            stuck[:, columns] = anchors[nearest]
            points[is_stuck] = self._layout.blanked(stuck)
        return points

    @cached_property
    def _extent(self) -> Floats:
        return np.where(self._upper > self._lower, self._upper - self._lower, 1.0)

    @cached_property
    def _anchors(self) -> Floats:
        """Some sound points, for those that no repair brings to one."""
        lower, upper = (self._layout.plain_fields[key] for key in ("lower", "upper"))
        for count in DRAWS:
            plain = np.tile(lower, (max(1, min(count, BATCH_VALUES // len(lower))), 1))
            shares = np.random.default_rng(0).random((len(plain), len(self._columns)))
            plain[:, self._columns] += shares * np.subtract(upper, lower)[self._columns]
            points = self._mended(self._layout.real_points(self._layout.rounded(plain)))
            if (is_met := self.are_met(points)).any():
                break
        return np.asarray(points[is_met][: DRAWS[0]])

    def _terms(self, points: Floats, absent: Flags) -> list[Term]:
        return [each.difference(points, absent) for each in self._comparisons]

    def _by_condition(
        self, terms: list[Term], slack: float = 0.0, rounding: float = 0.0
    ) -> Iterator[tuple[Floats, list[Flags]]]:
        """Yield what `Condition.total` gives. A comparison that says nothing is met."""
        remaining = iter(terms)
        for condition in self._conditions:
            violations = []
            for each, term in zip(condition.comparisons, remaining, strict=False):
                is_rounded = each.sign == "==" and not each.columns.isdisjoint(self._real)
                violation = each.violation(term, max(slack, rounding * is_rounded))
                violations.append(np.where(term.is_absent, 0.0, violation))
            yield condition.total(violations)

    def _violations(
        self, points: Floats, slack: float = 0.0, rounding: float = 0.0
    ) -> list[Floats]:
        with np.errstate(all="ignore"):
            terms = self._terms(points, self._layout.absent(points))
            return [total for total, _ in self._by_condition(terms, slack, rounding)]

    def _mended(self, points: Floats) -> Floats:
        """Move ordered variables together, then real ones alone, and then single discrete ones."""
        points = points.copy()
        size = max(1, BATCH_VALUES // (len(self._comparisons) * len(self._columns)))
        stages = [self._ordered, self._real] if self._real != self._ordered else [self._real]
        for movable in [*stages, None] * ROUNDS:
            broken = np.flatnonzero(~self.are_met(points))
            for first in range(0, len(broken) if movable != [] else 0, size):
                some = broken[first : first + size]
                with np.errstate(all="ignore"):
                    moved = self._projected(points[some], movable) if movable else None
                points[some] = self._stepped(points[some]) if moved is None else moved
            if not len(broken):
                break
        return points

    def _projected(self, points: Floats, movable: list[int]) -> Floats:
        """Gauss-Newton: the shortest step after which the broken comparisons would just hold.

        One that was broken once is held at its limit, and so is a variable that reaches a bound.
        """
        layout, absent, going = self._layout, self._layout.absent(points), np.arange(len(points))
        lower, upper, points = self._lower[movable], self._upper[movable], points.copy()
        is_log = np.array([layout.axis(j)[1] for j in movable])
        is_held = np.tile(self._is_equality, (len(points), 1))
        is_free = np.tile(upper > lower, (len(points), 1))
        for _ in range(NEWTON_STEPS):
            x, terms = points[going], self._terms(points[going], absent[going])
            is_needed = np.column_stack([e for _, each in self._by_condition(terms) for e in each])
            sizes = np.column_stack([each.size + 1e-300 + 0 * each.value for each in terms])
            gaps = np.column_stack([np.where(e.is_absent, np.nan, e.value) for e in terms])
            aims = np.nan_to_num(gaps / sizes + INSIDE * ~self._is_equality)
            is_held[going] |= is_needed & (aims > INSIDE / 2)
            is_active = is_held[going] & is_needed & np.isfinite(gaps)
            is_off = (is_active & (np.where(self._is_equality, abs(aims), aims) > 1e-15)).any(
                axis=1
            )
            scale = np.where(is_log, x[:, movable], upper - lower) * is_free[going]
            slopes = np.zeros((*gaps.shape, len(movable)))
            for k, j in enumerate(movable):
                nudge = np.where(x[:, j] > (lower[k] + upper[k]) / 2, -1e-6, 1e-6)
                (nudged := x.copy())[:, j] += nudge * scale[:, k]
                after = np.column_stack([e.value for e in self._terms(nudged, absent[going])])
                slopes[..., k] = (after - gaps) / sizes / nudge[:, None]
            slopes = np.nan_to_num(slopes, posinf=0, neginf=0) * is_active[..., None]
            step = np.einsum("nkc,nc->nk", np.linalg.pinv(slopes, 1e-8), aims * is_active)
            wanted = x[:, movable] - np.clip(step * is_off[:, None], -1, 1) * scale
            x[:, movable] = np.clip(wanted, lower, upper)
            is_free[going] &= x[:, movable] == wanted
            points[going], going = x, going[is_off]
            if not len(going):
                break
        return layout.real_points(layout.rounded(layout.plain_points(points)))

    def _stepped(self, points: Floats) -> Floats:
        """Take the best change of one discrete variable, for as long as that helps."""
        least, going = sum(self._violations(points)), np.arange(len(points))
        assert isinstance(least, np.ndarray)
        for _ in range(DISCRETE_STEPS):
            before = least[going]
            for plain in self._neighbours(self._layout.plain_points(points[going])):
                tried = self._layout.real_points(plain)
                is_better = (violation := sum(self._violations(tried))) < least[going]
                points[going[is_better]] = tried[is_better]
                least[going] = np.minimum(least[going], violation)
            if not len(going := going[(least[going] < before) & (least[going] > 0)]):
                break
        return points

    def _neighbours(self, plain: Floats) -> Iterator[Floats]:
        layout = self._layout
        lower, upper = (layout.plain_fields[key] for key in ("lower", "upper"))
        for j in filter(layout.column_is_discrete, self._columns.tolist()):
            count, group = int(upper[j] - lower[j] + 1), layout.group_of(j)
            has_order = layout.box[2, j] < 2 and not group
            for step in (-1, 1) if has_order else range(1, min(count, MOST_CHOICES + 1)):
                other = plain.copy()
                if group:
                    k = group[(group.index(j) + step) % count]
                    other[:, [j, k]] = plain[:, [k, j]]
                elif layout.axis(j)[1]:  # a whole number on a logarithmic scale
                    other[:, j] = np.log(np.maximum(np.rint(np.exp(plain[:, j])) + step, 1))
                else:
                    other[:, j] = plain[:, j] + step if has_order else (plain[:, j] + step) % count
                yield np.clip(other, lower, upper)
