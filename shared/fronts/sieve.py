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
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.kernels.intrinsics import unsigned
from skerry.shared.kernels.jit import kernel, scalar
from skerry.shared.kernels.lanes import smaller

#: With more objectives, nearly every point is non-dominated, and only a constraint rules one out.
MOST_OBJECTIVES = 3
CELLS_PER_MEMBER, MOST_CELLS = 4, 1 << 14
#: Strips are so narrow that the members fill this share of their own number, and so many at least.
FILLED_SHARE, LEAST_STRIPS, MOST_STRIPS = 0.8, 4096, 1 << 20
#: A grid reaches this share of the front's extent beyond it, and is laid anew if that has changed.
MARGIN = 0.1

#: The rows of `axes`, which has a column for each objective.
ORIGIN, STEPS_PER_UNIT, BEST = range(3)
#: The columns of a table of cells; the witness has one for each objective.
FLOOR, WITNESS = 0, 1
#: Those of a table of strips. The slot is where the row with the record waits, or −1.
RECORD, SLOT = 0, 1


class Sieve:
    """Owns that table, and the rows that have passed, until they are taken for the front.

    It learns from each, so the front must get them all. In a strip, one takes the slot of another.
    """

    def __init__(self, n_obj: int, first: int, width: int, limit: int) -> None:
        """`first` is the column of the first objective in the `values` that it will sift."""
        self._first = first
        self._n_obj, self._limit = n_obj, limit
        self.learns = 1 < n_obj <= MOST_OBJECTIVES  # otherwise `learn` does nothing
        self._violation = 1e308  # the least so far
        self._axes, self._steps = np.zeros((3, n_obj)), 1
        self._table = np.full((int(n_obj <= MOST_OBJECTIVES), 1 + n_obj), np.inf)
        self.has_strips, self._span = False, np.zeros((2, n_obj))
        self._rows, self._tags = np.empty((0, width)), np.empty(0, np.int64)
        #: For each of the last rows that were sifted, the slot in which it waits, or −1.
        self.slots = np.empty(0, np.int64)
        self.n_waiting = self.n_passed = 0

    def sift(self, rows: Floats, values: Floats, tag: int) -> None:
        """Keep the rows that may enter. `values` ends in their objectives and their excesses."""
        if self.n_waiting + len(rows) > len(self._rows):
            self._grow(len(rows))
        if len(rows) > len(self.slots):
            self.slots = np.empty(len(rows), np.int64)
        grid = self._axes, self._steps, self._table, self.has_strips
        kept = self._rows, self._tags, self.slots
        self._violation, self.n_waiting, passed = sift(
            rows, values, self._first, tag, *grid, self._violation, self.n_waiting, *kept
        )
        self.n_passed += passed

    def take(self) -> tuple[Floats, Ints]:
        """Return the rows that wait, and their tags. The next sifting overwrites them."""
        count, self.n_waiting, self.n_passed = self.n_waiting, 0, 0
        if self.has_strips:
            self._table[:, SLOT] = -1
        return self._rows[:count], self._tags[:count]

    def _grow(self, more: int) -> None:
        old, room = self._rows[: self.n_waiting], 4 * self.n_waiting + more
        self._rows, self._tags = np.empty((room, old.shape[1])), np.resize(self._tags, room)
        self._rows[: len(old)] = old

    @np.errstate(all="ignore")
    def learn(self, members: Floats) -> None:
        """Bring the table up to date with the objectives of a feasible front. No row may wait."""
        if not (self.learns and len(members)):
            return
        few = np.sort(members[:: 1 + len(members) // 1000], axis=0)
        span = few[[len(few) // 200, -1 - len(few) // 200]]  # without outliers
        is_similar = (np.abs(span - self._span) < MARGIN / 2 * (span[1] - span[0])).all()
        if self.has_strips and is_similar and len(members) >= (1 - MARGIN) * self._limit:
            return
        self._span, members = span, np.ascontiguousarray(members)
        self.has_strips = len(members) >= self._limit and self._lay_strips(members)
        if not self.has_strips:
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
        """Return False if an objective does not vary. A curve in space gets the finest grid."""
        sides, count = self._n_obj - 1, max(len(members), LEAST_STRIPS)
        while True:
            # A difference of two objectives may have either sign.
            self._lay(int(min(count, MOST_STRIPS) ** (1 / sides)), length=2.0)
            if not self._axes[STEPS_PER_UNIT].all():
                return False
            self._table = np.full((self._steps**sides, 2), np.inf)
            self._axes[BEST], self._table[:, SLOT] = [each.min() for each in members.T], -1
            filled = fill_strips(members, self._axes, self._steps, self._table)
            if filled >= FILLED_SHARE * len(members) or count >= MOST_STRIPS:
                return True
            count = int(count * max(1.4, FILLED_SHARE * len(members) / filled))


@kernel
def sift(
    rows: Matrix,
    values: Matrix,
    first: int,
    tag: int,
    axes: Matrix,
    steps: int,
    table: Matrix,
    has_strips: bool,
    least: float,
    n_waiting: int,
    waiting: Matrix,
    tags: Ints,
    slots: Ints,
) -> tuple[float, int, int]:
    """Copy the rows that pass into slots of `waiting`.

    Return the least violation so far, how many rows now wait, and how many of these have passed.
    """
    n_obj, n_passed = axes.shape[1], 0
    for i in range(len(rows)):
        slots[i], own, strip = -1, _objectives_of(values, i, first, n_obj), unsigned(0)
        total, is_best = 0.0, False
        if has_strips:
            strip, total = _strip_of(own, axes, steps)
            best = _objectives_of(axes, BEST, 0, n_obj)
            is_best = (own[0] < best[0]) | (own[1] < best[1]) | (own[2] < best[2])
            if not ((total < table[strip, RECORD]) | is_best):
                continue
        elif len(table) and least == 0.0:
            strip = _cell_of(own[0], own[1], axes, steps)
            a, b, c = _objectives_of(table, int(np.int64(strip)), WITNESS, n_obj)
            if ((own[0] >= a) & (own[1] >= b) & (own[2] >= c)) | (own[2] >= table[strip, FLOOR]):
                continue
        violation = violation_of(values, i, first, n_obj)
        if violation * (1.0 - 1e-9) > least:  # the front adds up in another order
            continue
        least, slot = smaller(least, violation), n_waiting
        if has_strips:  # an end of the front shares its slot with nobody
            if not is_best:
                slot = int(table[strip, SLOT]) if table[strip, SLOT] >= 0.0 else slot
                table[strip, SLOT] = slot
            table[strip, RECORD] = smaller(total, table[strip, RECORD])
            for k in range(n_obj if is_best else 0):
                axes[BEST, k] = smaller(values[i, first + k], axes[BEST, k])
        elif len(table) and least == 0.0:
            for k in range(n_obj if own[2] < table[strip, n_obj] else 0):
                table[strip, WITNESS + k] = values[i, first + k]
        copy_row(rows, i, waiting, slot)
        slots[i], tags[unsigned(slot)] = slot, tag
        n_waiting, n_passed = n_waiting + (slot == n_waiting), n_passed + 1
    return least, n_waiting, n_passed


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


@scalar
def _strip_of(own: tuple[float, float, float], axes: Floats, steps: int) -> tuple[int, float]:
    """Return a point's strip, and the sum of its objectives on the grid's scale."""
    n_obj, half = axes.shape[1], 0.5 * steps
    a, b, c = _along(own[0], axes, 0), _along(own[1], axes, 1), _along(own[2], axes, n_obj - 1)
    line = _step_of(b - c + half, steps) if n_obj == 3 else 0
    total = a + c + (b if n_obj == 3 else 0.0)
    return unsigned(line * steps + _step_of(a - c + half, steps)), total


@kernel
def fill_strips(members: Matrix, axes: Matrix, steps: int, strips: Matrix) -> int:
    """Enter the members' records, and return how many strips have one."""
    count = 0
    for i in range(len(members)):
        strip, total = _strip_of(_objectives_of(members, i, 0, axes.shape[1]), axes, steps)
        count += strips[strip, RECORD] == np.inf
        strips[strip, RECORD] = smaller(total, strips[strip, RECORD])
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
