"""Finding individuals with the same variables, through a hash table of row numbers."""

import math

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.kernels.intrinsics import LANES, scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar
from skerry.shared.kernels.lanes import as_type, bits_of, lane_numbers, larger, load, total, where

#: So near 1 that early genes of a long row still count.
_FADING = math.exp(-0.01)


@kernel
def mark_repeats(rows: Matrix, newcomers: Matrix, n_var: int, is_repeat: Ints) -> None:
    """Mark with 1 each newcomer that has the variables of a row, or of an earlier newcomer."""
    size, count = len(rows), len(rows) + len(newcomers)
    keys, n_slots = scratch(count, np.int64), 4
    while n_slots < 8 * count:  # a sparse table has few collisions, which are mispredicted branches
        n_slots *= 2
    table = scratch(n_slots, np.int32)
    for slot in range(n_slots):
        table[slot] = -1
    _hash_rows(rows, n_var, keys)
    _hash_rows(newcomers, n_var, keys[size:])
    for i in range(count):
        slot, is_known = (keys[i] >> 32) & (n_slots - 1), False
        while table[unsigned(slot)] >= 0 and not is_known:
            other = np.int64(table[unsigned(slot)])
            if keys[unsigned(other)] == keys[i]:
                theirs = rows[other] if other < size else newcomers[other - size]
                is_known = _agree(rows[i] if i < size else newcomers[i - size], theirs, n_var)
            slot = (slot + 1) & (n_slots - 1)
        if not is_known:
            table[unsigned(slot)] = i
        is_repeat[unsigned(larger(i - size, 0))] = is_known


@loop
def _hash_rows(rows: Floats, n_var: int, keys: Ints) -> None:
    """Each lane makes a weighted sum of its genes, and the bits of those sums are added up."""
    weights = 1.0 / (as_type(lane_numbers(), np.float64) + math.pi)
    for i in range(len(rows)):
        sums = 0.0 * weights  # which also turns a gene of −0 into 0
        for j in range(0, n_var, LANES):
            sums = sums * _FADING + load(rows, i * rows.shape[1] + j, n_var - j)
        key = total(bits_of(sums * weights))
        keys[i] = (key ^ (key >> 32)) * 0x2545F4914F6CDD1D


@scalar
def _agree(a: Floats, b: Floats, n_var: int) -> bool:
    differences = 0
    for j in range(0, n_var, LANES):
        is_same = load(a, j, n_var - j) == load(b, j, n_var - j)
        differences += total(where(is_same, 0, lane_numbers() + 1))
    return differences == 0


@kernel
def without_repeats(rows: Matrix, newcomers: Matrix, n_var: int) -> Floats:
    """Return copies of the newcomers whose variables are not those of a row or an earlier one."""
    is_repeat, kept = (
        scratch(len(newcomers) + 1, np.int64),
        np.empty((len(newcomers), rows.shape[1])),
    )
    mark_repeats(rows, newcomers, n_var, is_repeat)
    n_kept = 0
    for i in range(len(newcomers)):
        copy_row(newcomers, i, kept, n_kept)
        n_kept += 1 - is_repeat[i]
    return kept[:n_kept]
