"""Who stays in NSGA-III (Deb and Jain 2014): by rank, then for the emptiest reference direction."""

import math

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evolution.operators.pruning import last_front
from skerry.shared.evolution.operators.ranking import rank_rows, violation_of
from skerry.shared.evolution.operators.sorting import argsort
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.evolution.streams import shuffle_into
from skerry.shared.kernels.jit import kernel, loop, step

#: In the search for an axis's extreme point, the other objectives weigh so much, and count as 0
#: below this share of their mean.
OFF_AXIS_WEIGHT, NEGLIGIBLE = 1e6, 5e-3

#: The rules. By the textbook, a niche takes the point nearest to its line. That gives no pressure
#: to converge where nearly all are non-dominated, so the next takes the least far along the line,
#: plus `PENALTY` times the distance from it (as in θ-DEA, Yuan et al. 2016). The last also ignores
#: dominance, and compares violations only within a niche, so that no niche can empty another.
TEXTBOOK, CONVERGING, UNRANKED = range(3)
PENALTY = 5.0


@kernel
def survive_by_niches(
    stream: Words,
    rows: Matrix,
    rank: Ints,
    crowding: Floats,
    newcomers: Matrix,
    n_var: int,
    directions: Matrix,
    rule: int,
) -> int:
    """Keep the best p of a population and newcomers, and return how many of those are new.

    `crowding` becomes 0, so that a tournament goes by rank alone.
    """
    size, total, n_obj = len(rows), len(rows) + len(newcomers), directions.shape[1]
    values = np.empty((total, rows.shape[1] - n_var))
    for i in range(total):
        source = rows[i] if i < size else newcomers[i - size]
        for k in range(values.shape[1]):
            values[i, k] = source[n_var + k]
    joint_rank, unused = np.empty(total, np.int64), np.empty(total)
    rank_rows(values, 0, n_obj, 0, joint_rank, unused, np.empty(len(values), np.int64))
    for i in range(total if rule == UNRANKED else 0):
        joint_rank[i] = violation_of(values, i, 0, n_obj) == np.inf
    stays = _choose(stream, values, joint_rank, size, directions, rule)
    place = n_new = 0
    for i in range(size):
        rank[i], crowding[i] = joint_rank[i], 0.0
    for i in range(size, total):
        if stays[i]:
            while stays[place]:
                place += 1
            copy_row(newcomers, i - size, rows, place)
            rank[place], place, n_new = joint_rank[i], place + 1, n_new + 1
    return n_new


@step
def _choose(
    stream: Words, values: Floats, rank: Ints, size: int, directions: Floats, rule: int
) -> Ints:
    """Return 1 for each row that stays."""
    total, n_obj = len(rank), directions.shape[1]
    last, wanted = last_front(rank, size)
    stays, order = np.empty(total, np.int64), np.empty(total, np.int64)
    shuffle_into(stream, order)
    rivals, count = np.empty(total, np.int64), 0  # in random order, which breaks all ties
    for i in order:
        stays[i] = rank[i] < last
        if rank[i] <= last:
            rivals[count], count = i, count + 1
    rivals, violation, worst = rivals[:count], np.zeros(total), 0.0
    for i in rivals:
        violation[i] = violation_of(values, int(i), 0, n_obj)
        worst = violation[i] if violation[i] > worst else worst
    niche, distance = np.zeros(total, np.int64), np.zeros(total)
    if worst == 0.0 or (rule == UNRANKED and worst < np.inf):
        points, penalty = normalised(values, rank, rivals, n_obj), PENALTY * (rule != TEXTBOOK)
        associate(points, rivals, directions, penalty, niche, distance)
        for i in rivals:
            if violation[i] > 0.0:  # which is worse than any distance
                distance[i] = 1e20 + 1e200 * (violation[i] / worst)
        if rule != TEXTBOOK:
            _sort_by(distance, rivals)
    _fill_niches(rivals, niche, distance, len(directions), wanted, stays)
    return stays


@step
def _sort_by(keys: Floats, which: Ints) -> None:
    own, order = np.empty(len(which)), np.empty(len(which), np.int64)
    for place, i in enumerate(which):
        own[place] = keys[i]
    argsort(own, order)
    for place in range(len(which)):
        order[place] = which[order[place]]
    for place in range(len(which)):
        which[place] = order[place]


@step
def _fill_niches(
    rivals: Ints, niche: Ints, distance: Floats, n_niches: int, wanted: int, stays: Ints
) -> None:
    """An empty niche takes its nearest point. Then the emptiest take any, one each in a round."""
    members, nearest = np.zeros(n_niches, np.int64), np.zeros(n_niches, np.int64)
    for i in rivals:
        members[niche[i]] += stays[i]
        nearest[niche[i]] = i
    for i in rivals:
        if distance[i] < distance[nearest[niche[i]]]:
            nearest[niche[i]] = i
    level = 0
    while wanted > 0:
        for i in rivals:
            is_due = members[niche[i]] == level and (level > 0 or nearest[niche[i]] == i)
            if wanted > 0 and is_due and not stays[i]:
                stays[i], wanted = 1, wanted - 1
                members[niche[i]] += 1
        level += 1


@step
def normalised(values: Floats, rank: Ints, which: Ints, n_obj: int) -> Floats:
    """Return objectives with the best at 0, and the plane through the extreme points at 1.

    Where there is no such plane, the worst of the first front is at 1.
    """
    points, usual = np.zeros((len(values), n_obj)), np.zeros(n_obj)
    worst, worst_of_front = np.zeros(n_obj), np.zeros(n_obj)
    for k in range(n_obj):
        ideal = np.inf
        for i in which:
            ideal = min(ideal, values[i, k])
        for i in which:
            points[i, k] = 0.5 * values[i, k] - 0.5 * ideal  # halved, so that it cannot overflow
            usual[k] += points[i, k] / len(which)
            worst[k] = max(worst[k], points[i, k])
            worst_of_front[k] = max(worst_of_front[k], points[i, k] * (rank[i] == 0))
        usual[k] = usual[k] if usual[k] > 0.0 else 1.0
    system = np.ones((n_obj, n_obj + 1))
    for axis in range(n_obj):
        extreme = _extreme(points, rank, which, usual, axis)
        for k in range(n_obj):
            system[axis, k] = points[extreme, k] / usual[k]
    has_plane = _solve(system)
    for k in range(n_obj):
        has_plane &= system[k, n_obj] > 0.0
    for k in range(n_obj):
        extent = min(usual[k] / system[k, n_obj], worst[k]) if has_plane else worst_of_front[k]
        extent = extent if extent > 1e-6 * worst[k] else worst[k]
        for i in which:
            points[i, k] = points[i, k] / extent if extent > 0.0 else 0.0
    return points


@loop
def _extreme(points: Floats, rank: Ints, which: Ints, usual: Floats, axis: int) -> int:
    """Return the point of the first front that is nearest to an axis, and of those the best."""
    best, least = which[0], np.inf
    for i in which:
        achieved = 0.0
        for k in range(len(usual)):
            share = points[i, k] / usual[k]
            weight = 1.0 if k == axis else OFF_AXIS_WEIGHT * (share >= NEGLIGIBLE)
            achieved = max(achieved, weight * share)
        if rank[i] == 0 and achieved < least:
            best, least = i, achieved
    return int(best)


@loop
def _solve(system: Floats) -> bool:
    """Solve n equations by Gauss and Jordan, into the last column; or return False."""
    n = len(system)
    for column in range(n):
        pivot = column
        for row in range(column, n):
            pivot = row if abs(system[row, column]) > abs(system[pivot, column]) else pivot
        divisor = system[pivot, column]
        if abs(divisor) < 1e-9:
            return False
        for k in range(n + 1):
            value, system[pivot, k] = system[pivot, k] / divisor, system[column, k]
            system[column, k] = value
        for row in range(n):
            factor = 0.0 if row == column else system[row, column]
            for k in range(n + 1):
                system[row, k] -= factor * system[column, k]
    return True


@step
def associate(
    points: Floats, which: Ints, directions: Floats, penalty: float, niche: Ints, distance: Floats
) -> None:
    """Fill in each point's nearest direction, and its plain or penalised distance."""
    n_directions, n_obj = directions.shape
    units, along = np.empty((n_obj, n_directions)), np.empty(n_directions)
    for d in range(n_directions):
        squares = 0.0
        for k in range(n_obj):
            squares += directions[d, k] * directions[d, k]
        for k in range(n_obj):
            units[k, d] = directions[d, k] / math.sqrt(squares)
    for i in which:
        squares = 0.0
        for d in range(n_directions):
            along[d] = 0.0
        for k in range(n_obj):
            value, row = points[i, k], units[k]
            squares += value * value
            for d in range(n_directions):
                along[d] += value * row[d]
        best = 0
        for d in range(n_directions):
            best = d if along[d] > along[best] else best
        aside = math.sqrt(max(0.0, squares - along[best] * along[best]))
        niche[i], distance[i] = best, along[best] + penalty * aside if penalty > 0.0 else aside
