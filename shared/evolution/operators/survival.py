"""Who stays: the crowding comparison, used by NSGA-II's survival and by crowding migration."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.evolution.operators.pruning import PRUNED, last_front, prune_last_front
from skerry.shared.evolution.operators.ranking import rank_rows
from skerry.shared.evolution.operators.sorting import argsort
from skerry.shared.kernels.intrinsics import copy_numbers, scratch, unsigned
from skerry.shared.kernels.jit import kernel, scalar, step


@scalar
def copy_row(source: Floats, i: int, target: Floats, j: int) -> None:
    """Copy a row. Slice assignment would compile slowly, and run slowly too."""
    copy_numbers(source[unsigned(i)], target[unsigned(j)])


@kernel
def best_rows(rows: Matrix, n_var: int, n_obj: int, count: int) -> Floats:
    """Return copies of the first rows by rank, then crowding distance among the rows."""
    rank, crowding = scratch(len(rows), np.int64), scratch(len(rows), np.float64)
    chosen, best = scratch(len(rows), np.int64), np.empty((count, rows.shape[1]))
    rank_rows(rows, n_var, n_obj, count, rank, crowding, chosen)
    _mark_best(rank, crowding, count, chosen)
    n_copied = 0
    for i in range(len(rows)):
        if chosen[i]:
            copy_row(rows, i, best, n_copied)
            n_copied += 1
    return best


@step
def _mark_best(rank: Ints, crowding: Floats, wanted: int, chosen: Ints) -> None:
    """Mark with 1 each of the first `wanted` by rank, then crowding distance, then position."""
    count = len(rank)
    last, wanted = last_front(rank, wanted)
    members, keys = scratch(count + 1, np.int64), scratch(count + 1, np.float64)
    size = 0
    for i in range(count):
        chosen[i] = (rank[i] <= last) & (crowding[i] > PRUNED)
    for i in range(count):
        members[unsigned(size)], keys[unsigned(size)] = i, -crowding[i]
        size += chosen[i] & (rank[i] == last)
    if size > wanted:
        order = scratch(size, np.int64)
        argsort(keys[:size], order)
        for place in range(wanted, size):
            chosen[unsigned(members[unsigned(order[unsigned(place)])])] = 0


@scalar
def _copy_values(rows: Floats, n_var: int, values: Floats) -> None:
    for k in range(values.shape[1]):
        for i in range(len(rows)):
            values[i, k] = rows[i, unsigned(n_var + k)]


@kernel
def survive(
    rows: Matrix,
    rank: Ints,
    crowding: Floats,
    newcomers: Matrix,
    n_var: int,
    n_obj: int,
    prune: bool,
) -> int:
    """Rank a population and newcomers together, keep the first p, and return how many are new.

    With `prune`, the front that does not fit is thinned one point at a time.
    A newcomer that stays takes the place of a row that goes, so few rows move.
    """
    size, total = len(rows), len(rows) + len(newcomers)
    values = scratch((total, rows.shape[1] - n_var), np.float64)
    _copy_values(rows, n_var, values)
    _copy_values(newcomers, n_var, values[size:])
    joint_rank, joint_crowding = scratch(total, np.int64), scratch(total, np.float64)
    order, stays = scratch(total, np.int64), scratch(total, np.int64)
    n_feasible = rank_rows(values, 0, n_obj, size, joint_rank, joint_crowding, order)
    if prune and n_obj > 1:
        prune_last_front(values, n_obj, order[:n_feasible], joint_rank, joint_crowding, size)
    _mark_best(joint_rank, joint_crowding, size, stays)

    leaving, arriving = scratch(total, np.int64), scratch(total, np.int64)
    n_leaving = n_arriving = 0
    for i in range(size):
        rank[i], crowding[i] = joint_rank[i], joint_crowding[i]
        leaving[unsigned(n_leaving)] = i
        n_leaving += 1 - stays[i]
    for i in range(size, total):
        arriving[unsigned(n_arriving)] = i
        n_arriving += stays[unsigned(i)]
    for k in range(n_arriving):
        place, i = unsigned(leaving[k]), unsigned(arriving[k])
        copy_row(newcomers, arriving[k] - size, rows, leaving[k])
        rank[place], crowding[place] = joint_rank[i], joint_crowding[i]
    return n_arriving
