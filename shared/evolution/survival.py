"""Who stays: the crowding comparison, used by NSGA-II's survival and by crowding migration."""

import numpy as np

from skerry.shared.arrays import Floats, Ints
from skerry.shared.evolution.pruning import last_front, prune_last_front
from skerry.shared.evolution.ranking import rank_rows
from skerry.shared.evolution.sorting import argsort
from skerry.shared.jit import kernel, scalar


@scalar
def copy_row(source: Floats, i: int, target: Floats, j: int) -> None:
    """Copy a row. A plain loop compiles faster, and runs faster, than slice assignment."""
    for k in range(source.shape[1]):
        target[j, k] = source[i, k]


@kernel
def mark_best(rank: Ints, crowding: Floats, wanted: int) -> Ints:
    """Return 1 for each of the first `wanted` by rank, then crowding distance, then position."""
    count = len(rank)
    chosen = np.empty(count, np.int64)
    last, wanted = last_front(rank, wanted)
    members, keys = np.empty(count + 1, np.int64), np.empty(count + 1)
    size = 0
    for i in range(count):
        chosen[i] = rank[i] < last
        members[size], keys[size] = i, -crowding[i]
        size += rank[i] == last
    for i in argsort(keys[:size])[:wanted]:
        chosen[members[i]] = 1
    return chosen


@kernel
def survive(
    rows: Floats,
    rank: Ints,
    crowding: Floats,
    newcomers: Floats,
    n_var: int,
    n_obj: int,
    prune: bool,
) -> int:
    """Rank a population and newcomers together, keep the first p, and return how many are new.

    With `prune`, the front that does not fit is thinned one point at a time.
    A newcomer that stays takes the place of a row that goes, so few rows move.
    """
    size, total = len(rows), len(rows) + len(newcomers)
    values = np.empty((total, rows.shape[1] - n_var))
    for k in range(values.shape[1]):
        for i in range(size):
            values[i, k] = rows[i, n_var + k]
        for i in range(size, total):
            values[i, k] = newcomers[i - size, n_var + k]
    joint_rank, joint_crowding = np.empty(total, np.int64), np.empty(total)
    no_variables = int(np.int64(0))  # a literal would compile `rank_rows` twice
    rank_rows(values, no_variables, n_obj, joint_rank, joint_crowding)
    if prune:
        prune_last_front(values, n_obj, joint_rank, joint_crowding, size)
    stays = mark_best(joint_rank, joint_crowding, size)

    leaving, arriving = np.empty(total, np.int64), np.empty(total, np.int64)
    n_leaving = n_arriving = 0
    for i in range(size):
        rank[i], crowding[i] = joint_rank[i], joint_crowding[i]
        leaving[n_leaving] = i
        n_leaving += 1 - stays[i]
    for i in range(size, total):
        arriving[n_arriving] = i
        n_arriving += stays[i]
    for k in range(n_arriving):
        place, i = leaving[k], arriving[k]
        copy_row(newcomers, i - size, rows, place)
        rank[place], crowding[place] = joint_rank[i], joint_crowding[i]
    return n_arriving
