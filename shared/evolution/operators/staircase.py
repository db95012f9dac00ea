"""An archive of a front of two objectives, which keeps those that add most to its hypervolume.

`stairs` has a column for each point, in rising order of the first objective: its two objectives,
and the row of `points` that has its variables and its step size. The columns behind the points
have the rows that are free. Numbers from a checkpoint are never trusted as indices.
"""

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.evolution.operators.genes import clip
from skerry.shared.evolution.operators.ranking import violation_of
from skerry.shared.kernels.intrinsics import copy_numbers, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar
from skerry.shared.kernels.lanes import bits_of

FIRST, SECOND, ROW = range(3)
FIRST_STEP = 0.1
#: The hypervolume reaches this share of the front's extent beyond its ends.
MARGIN = 0.1
PLACE_BITS = (1 << 20) - 1  # the lowest of an area's bits make way for its place


@scalar
def row_at(stairs: Floats, place: int) -> int:
    return int(clip(stairs[ROW, place], 0.0, stairs.shape[1] - 1.0))


@scalar
def area_at(stairs: Floats, place: int) -> float:
    """Return the hypervolume that only this point adds. It must not be an end."""
    width = stairs[FIRST, place + 1] - stairs[FIRST, place]
    return float(width * (stairs[SECOND, place - 1] - stairs[SECOND, place]))


@kernel
def offer(
    stairs: Matrix, points: Matrix, count: int, rows: Matrix, entered: Ints
) -> tuple[int, float, int]:
    """Take in feasible rows. Return the new count, the gain in hypervolume, and how many entered.

    `entered` gets each one's row of `points`, or −1.
    """
    n_var, gain, n_entered = points.shape[1] - 1, 0.0, 0
    least_area = -1.0  # that any point adds, once that has been looked for
    if count == 0:
        for place in range(stairs.shape[1]):
            stairs[ROW, place] = place
    for i in range(len(rows)):
        entered[i], first, second = -1, rows[i, n_var], rows[i, n_var + 1]
        if violation_of(rows, i, n_var, 2) != 0.0:
            continue
        place = _place_of(stairs[FIRST], count, first)
        is_tied = place < count and stairs[FIRST, place] == first
        if place + is_tied > 0 and stairs[SECOND, place + is_tied - 1] <= second:
            continue
        end = place
        while end < count and stairs[SECOND, end] >= second:
            end += 1
        added = _area_added(stairs, count, place, end, first, second)
        if end == place and 0 < place < count == stairs.shape[1] - 1:  # it would need room
            if least_area < 0.0:
                least_area = area_at(stairs, _least_useful(stairs, count))
            if added <= least_area:
                continue
        step = points[row_at(stairs, min(place, count - 1)), n_var] if count else FIRST_STEP
        if end == place:
            _move(stairs, count, place)
        for _ in range(place + 1, end):
            _move(stairs, place + 1, count - 1)
        stairs[FIRST, place], stairs[SECOND, place] = first, second
        row, least, count = row_at(stairs, place), -1, count + 1 - (end - place)
        if count == stairs.shape[1]:
            least, count = _least_useful(stairs, count), count - 1
            least_area = area_at(stairs, least)
            _move(stairs, least, count)
        if least != place:
            copy_numbers(rows[i, :n_var], points[row])
            points[row, n_var], entered[i] = step, row
            gain, n_entered = gain + added, n_entered + 1
    return count, gain, n_entered


@scalar
def _place_of(values: Floats, count: int, value: float) -> int:
    """Return how many of the first values, which rise, are less."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        is_less = values[unsigned(middle)] < value
        low, high = middle + 1 if is_less else low, high if is_less else middle
    return low


@loop
def _area_added(
    stairs: Floats, count: int, place: int, end: int, first: float, second: float
) -> float:
    """The new point dominates those from `place` up to `end`."""
    if count == 0:
        return 0.0
    left, right = min(first, stairs[FIRST, 0]), max(first, stairs[FIRST, count - 1])
    bottom, top = min(second, stairs[SECOND, count - 1]), max(second, stairs[SECOND, 0])
    height = (stairs[SECOND, place - 1] if place else top + MARGIN * (top - bottom)) - second
    area, edge = 0.0, first
    for k in range(place, end):
        area += (stairs[FIRST, k] - edge) * height
        edge, height = stairs[FIRST, k], stairs[SECOND, k] - second
    beyond = stairs[FIRST, end] if end < count else right + MARGIN * (right - left)
    return float(area + (beyond - edge) * height)


@loop
def _move(stairs: Floats, source: int, target: int) -> None:
    """Move a column. Those in between close up."""
    for k in range(3):
        values = stairs[k]
        moved = values[source]
        if source < target:
            copy_numbers(values[source + 1 : target + 1], values[source:])
        else:
            copy_numbers(values[target:source], values[target + 1 :])
        values[target] = moved


@loop
def _least_useful(stairs: Floats, count: int) -> int:
    """Positive numbers are ordered as their bits, so this is a least integer, which vectorises."""
    least, first, second = 2**63 - 1, stairs[FIRST], stairs[SECOND]
    for place in range(count - 2):
        area = (first[place + 2] - first[place + 1]) * (second[place] - second[place + 1])
        least = min(least, bits_of(abs(area)) & ~PLACE_BITS | place)
    return int(least & PLACE_BITS) + 1
