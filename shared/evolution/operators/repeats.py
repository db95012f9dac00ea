"""Finding individuals with the same variables, through a hash table of row numbers."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.kernels.intrinsics import bits_of, scratch
from skerry.shared.kernels.jit import kernel, scalar

_LOW = 0xFFFFFFFF


@scalar
def table_size(count: int) -> int:
    """A sparse table has few collisions, each of which is a mispredicted branch."""
    n_slots = 4
    while n_slots < 8 * count:
        n_slots *= 2
    return n_slots


@scalar
def clear(table: Ints) -> None:
    for slot in range(len(table)):
        table[slot] = -1


@scalar
def is_repeat(table: Ints, rows: Floats, newcomers: Floats, i: int, n_var: int) -> bool:
    """Return whether the table has a row like row i, counting on from `rows` into `newcomers`.

    If it has not, row i is entered.
    """
    size, last_slot = len(rows), len(table) - 1
    row = rows[i] if i < size else newcomers[i - size]
    key = 0
    for j in range(n_var):
        bits = bits_of(row[j] + 0.0)  # −0 becomes 0
        key += ((bits ^ (bits >> 32)) & _LOW) * ((2 * j + 1) & _LOW)  # 32 bits each vectorise
    slot = (((key ^ (key >> 32)) * 0x2545F4914F6CDD1D) >> 32) & last_slot
    while table[slot] >= 0:
        other = rows[table[slot]] if table[slot] < size else newcomers[table[slot] - size]
        j = 0
        while j < n_var and other[j] == row[j]:
            j += 1
        if j == n_var:
            return True
        slot = (slot + 1) & last_slot
    table[slot] = i
    return False


@kernel
def without_repeats(rows: Matrix, newcomers: Matrix, n_var: int) -> Floats:
    """Return copies of the newcomers whose variables are not those of a row or an earlier one."""
    table = scratch(table_size(len(rows) + len(newcomers)), np.int64)
    clear(table)
    kept = np.empty((len(newcomers), rows.shape[1]))
    n_kept = 0
    for i in range(len(rows) + len(newcomers)):
        if not is_repeat(table, rows, newcomers, i, n_var) and i >= len(rows):
            copy_row(newcomers, i - len(rows), kept, n_kept)
            n_kept += 1
    return kept[:n_kept]
