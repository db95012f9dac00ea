"""Telling in a few instructions that a point cannot enter a front.

One look into a table answers for most points. The table is rebuilt from the front now and then.

- While the front has room, it is a grid over all objectives but the last. Each *cell* knows the
  least last objective in the cells wholly below it, and one *witness*. A point that either of
  those dominates cannot enter. No other point is turned away.
- Once the front is full, it is a grid across the diagonal, with a *strip* or two for each member.
  A point must beat the least sum of objectives that its strip has seen, or be the best in some
  objective. Any other is dominated, or is so near a member that thinning would drop one of them.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.evolution.operators.genes import clip
from skerry.shared.evolution.operators.ranking import violation_of
from skerry.shared.kernels.intrinsics import unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar

#: With more objectives, nearly every point is non-dominated, and only a constraint rules one out.
MOST_OBJECTIVES = 3
CELLS_PER_MEMBER, MOST_CELLS = 4, 1 << 14
#: Strips are so narrow that the members fill this share of their own number, and so many at least.
FILLED_SHARE, LEAST_STRIPS, MOST_STRIPS = 0.8, 4096, 1 << 20
#: A grid reaches this share of the front's extent beyond it, and is laid anew if that has changed.
MARGIN = 0.1

#: The rows of `axes`, which has a column for each objective.
ORIGIN, STEPS_PER_UNIT, BEST = range(3)
#: The columns of a table of cells; the witness has one for each objective. Strips have only one.
FLOOR, WITNESS = 0, 1


class Sieve:
    """Owns that table. It learns from each point that it passes, so the front must get them all."""

    def __init__(self, n_obj: int, limit: int) -> None:
        self._n_obj, self._limit = n_obj, limit
        self.learns = 1 < n_obj <= MOST_OBJECTIVES  # otherwise `learn` does nothing
        self._violation = np.full(1, 1e308)  # the least so far
        self._axes, self._steps = np.zeros((3, n_obj)), 1
        self._table = np.full((int(n_obj <= MOST_OBJECTIVES), 1 + n_obj), np.inf)
        self._span, self._places = np.zeros((2, n_obj)), np.empty(0, np.int64)

    def passing(self, rows: Floats, n_var: int) -> Ints:
        """Return the places of the rows that may enter. The next call overwrites them."""
        if len(rows) > len(self._places):
            self._places = np.empty(len(rows), np.int64)
        grid = self._axes, self._steps, self._table
        return self._places[: sift(rows, n_var, self._violation, *grid, self._places)]

    @np.errstate(all="ignore")
    def learn(self, members: Floats) -> None:
        """Bring the table up to date with the objectives of a feasible front."""
        if not (self.learns and len(members)):
            return
        few = np.sort(members[:: 1 + len(members) // 1000], axis=0)
        span = few[[len(few) // 200, -1 - len(few) // 200]]  # without outliers
        has_strips = self._table.shape[1] == 1 and len(members) >= (1 - MARGIN) * self._limit
        if has_strips and (np.abs(span - self._span) < MARGIN / 2 * (span[1] - span[0])).all():
            return
        self._span, members = span, np.ascontiguousarray(members)
        if len(members) < self._limit or not self._lay_strips(members):
            sides = self._n_obj - 1
            self._lay(int(min(CELLS_PER_MEMBER * sides * len(members), MOST_CELLS) ** (1 / sides)))
            self._table = np.full((self._steps**sides, 1 + self._n_obj), np.inf)
            fill_cells(members, self._axes, self._steps, self._table)

    def _lay(self, steps: int, length: float = 1.0) -> None:
        """The grid is `length` times as long as the front's extent with its margins."""
        extent = self._span[1] - self._span[0]
        per_unit = steps / (length * (1 + 2 * MARGIN) * extent)
        is_sound = (per_unit > 0) & (per_unit < 1e300)
        self._axes[ORIGIN] = np.where(is_sound, self._span[0] - MARGIN * extent, 0.0)
        self._axes[STEPS_PER_UNIT], self._steps = np.where(is_sound, per_unit, 0.0), steps

    def _lay_strips(self, members: Floats) -> bool:
        """Return False if no grid is fine enough, as for a front that is a curve in space."""
        sides = self._n_obj - 1
        steps = max(len(members), LEAST_STRIPS) ** (1 / sides)
        while steps**sides <= MOST_STRIPS:
            self._lay(int(steps), length=2.0)  # a difference of two objectives may have either sign
            self._table = np.full((self._steps**sides, 1), np.inf)
            self._axes[BEST] = np.inf
            self.passing(members, 0)
            if np.isfinite(self._table).sum() >= FILLED_SHARE * len(members):
                return bool(self._axes[STEPS_PER_UNIT].all())
            steps *= 1.4 ** (1 / sides)
        return False


@kernel
def sift(
    rows: Matrix,
    n_var: int,
    least_violation: Floats,
    axes: Matrix,
    steps: int,
    table: Matrix,
    places: Ints,
) -> int:
    """Fill in the places of the rows that pass, and return their number."""
    n_obj, count, least = axes.shape[1], 0, least_violation[0]
    for i in range(len(rows)):
        violation = violation_of(rows, i, n_var, n_obj)
        places[unsigned(count)] = i
        count += violation * (1.0 - 1e-9) <= least  # the front adds up in another order
        if violation < least:
            count, least = 1 if violation == 0.0 else count, violation
            places[unsigned(count - 1)] = i
    least_violation[0] = least
    if least > 0.0 or len(table) == 0:
        return count
    if table.shape[1] == 1:
        return _by_strips(rows, n_var, axes, steps, table, places[:count])
    return _by_cells(rows, n_var, axes, steps, table, places[:count])


@scalar
def _along(value: float, axes: Floats, k: int) -> float:
    return float((value - axes[ORIGIN, k]) * axes[STEPS_PER_UNIT, k])


@scalar
def _step_of(along: float, steps: int) -> int:
    return int(clip(along, 0.0, steps - 1.0))


@scalar
def _cell_of(first: float, middle: float, axes: Floats, steps: int) -> int:
    """A point in a lower cell has a lower value, however that is rounded."""
    line = _step_of(_along(middle, axes, 1), steps) if axes.shape[1] == 3 else 0
    return unsigned(line * steps + _step_of(_along(first, axes, 0), steps))


@scalar
def _objectives_of(rows: Floats, i: int, n_var: int, n_obj: int) -> tuple[float, float, float]:
    """Return the first, the middle and the last. With fewer than three, some are the same."""
    row, middle, last = unsigned(i), unsigned(n_var + n_obj // 2), unsigned(n_var + n_obj - 1)
    return rows[row, unsigned(n_var)], rows[row, middle], rows[row, last]


@loop
def _by_cells(
    rows: Floats, n_var: int, axes: Floats, steps: int, cells: Floats, places: Ints
) -> int:
    n_obj, count = axes.shape[1], 0
    for i in places:
        first, middle, last = _objectives_of(rows, i, n_var, n_obj)
        cell = _cell_of(first, middle, axes, steps)
        a, b, c = _objectives_of(cells, int(np.int64(cell)), WITNESS, n_obj)
        if not ((first >= a) & (middle >= b) & (last >= c)) | (last >= cells[cell, FLOOR]):
            places[unsigned(count)], count = i, count + 1
            for k in range(n_obj if last < c else 0):
                cells[cell, WITNESS + k] = rows[i, n_var + k]
    return count


@loop
def _by_strips(
    rows: Floats, n_var: int, axes: Floats, steps: int, records: Floats, places: Ints
) -> int:
    n_obj, count, half = axes.shape[1], 0, 0.5 * steps
    for i in places:
        first, middle, last = _objectives_of(rows, i, n_var, n_obj)
        a, b = _along(first, axes, 0), _along(middle, axes, n_obj // 2)
        c = _along(last, axes, n_obj - 1)
        line = _step_of(b - c + half, steps) if n_obj == 3 else 0
        strip = unsigned(line * steps + _step_of(a - c + half, steps))
        total = a + c + (b if n_obj == 3 else 0.0)
        is_best = (first < axes[BEST, 0]) | (middle < axes[BEST, n_obj // 2])
        if (total < records[strip, 0]) | is_best | (last < axes[BEST, n_obj - 1]):
            places[unsigned(count)], count = i, count + 1
            records[strip, 0] = min(records[strip, 0], total)
            for k in range(n_obj):
                axes[BEST, k] = min(axes[BEST, k], rows[i, n_var + k])
    return count


@kernel
def fill_cells(members: Matrix, axes: Matrix, steps: int, cells: Matrix) -> None:
    """A cell's witness is the member with the least last objective in it or in any lower cell.

    With two objectives the grid is one line of `steps` cells, and with three it has so many lines.
    """
    n_obj = axes.shape[1]
    for i in range(len(members)):
        cell = _cell_of(members[i, 0], members[i, 1], axes, steps)
        for k in range(n_obj if members[i, n_obj - 1] < cells[cell, n_obj] else 0):
            cells[cell, WITNESS + k] = members[i, k]
    for line in range(len(cells) // steps):
        for place in range(steps):
            own = line * steps + place
            left, under = own - (place > 0), own - steps * (line > 0)
            lower = left if cells[left, n_obj] < cells[under, n_obj] else under
            for k in range(n_obj if cells[lower, n_obj] <= cells[own, n_obj] else 0):
                cells[own, WITNESS + k] = cells[lower, WITNESS + k]
            if place > 0 and (line > 0 or n_obj == 2):
                cells[own, FLOOR] = cells[under - 1, n_obj]
