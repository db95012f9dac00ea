"""How children are made: binary tournament, bounded SBX, probes, mutation."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evolution.operators.crossover import simulated_binary_crossover
from skerry.shared.evolution.operators.genes import CATEGORICAL, INTEGER, clip
from skerry.shared.evolution.operators.mutation import mutate_repeats, polynomial_mutation
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.evolution.streams import next_below, next_word, shuffle_into, unit_of
from skerry.shared.kernels.intrinsics import scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop
from skerry.shared.kernels.vectormath import exp2

#: The share of a differential step is log-uniform, from 1 down to 2 to the minus this.
SMALLEST_STEP = 6.0


@kernel
def breed(
    stream: Words,
    rows: Matrix,
    rank: Ints,
    crowding: Floats,
    box: Matrix,
    operators: Floats,
    distinct: bool,
    children: Matrix,
) -> None:
    """Fill the variables of `children`, a matrix shaped like `rows`.

    `box` is each variable's (lower, upper, kind), and `operators` is (p_c, η_c, p_m, η_m, the
    share of children that are probes).
    """
    binary_tournament(stream, rows, rank, crowding, scratch(2 * len(rows), np.int64), children)
    crossing = len(rows) - int(operators[4] * len(rows) + 0.5)
    simulated_binary_crossover(stream, children[:crossing], box, operators[0], operators[1])
    probe(stream, rows, rank, crowding, children[crossing:], box)
    polynomial_mutation(stream, children, box, operators[2], operators[3])
    if distinct:
        mutate_repeats(stream, rows, children, box, operators[3])


@loop
def binary_tournament(
    stream: Words, rows: Floats, rank: Ints, crowding: Floats, contestants: Ints, winners: Floats
) -> None:
    """Fill `winners` with copies of rows that beat another by rank, then crowding distance.

    Contestants come from two shuffles of the population, so each takes part twice.
    """
    size = len(rows)
    shuffle_into(stream, contestants[:size])
    shuffle_into(stream, contestants[size:])
    for i in range(size):
        a, b = contestants[2 * i], contestants[2 * i + 1]
        ahead = rank[unsigned(a)] - rank[unsigned(b)]
        b_wins = 2 * ahead + (crowding[unsigned(b)] > crowding[unsigned(a)]) > 0
        contestants[i] = a + ((b - a) & -int(b_wins))
    for i in range(size):  # apart, or the compiler would branch on who has won
        copy_row(rows, contestants[i], winners, i)


@loop
def probe(
    stream: Words, rows: Floats, rank: Ints, crowding: Floats, children: Floats, box: Floats
) -> None:
    """Make children in ways that SBX is poor at. Every other one starts from an end of the front.

    Most move by a share of the difference between two rows (Storn and Price 1997). That changes
    all genes together, as following an active constraint needs. One in four instead puts a gene on
    a bound, where engineering optima often lie (Michalewicz's boundary mutation).
    """
    size, n_var = len(rows), box.shape[1]
    for i in range(len(children)):
        if i % 2 == 0:
            end = next_below(stream, size)
            for _ in range(size):
                if rank[end] == 0 and crowding[end] == np.inf:
                    copy_row(rows, end, children, i)
                    break
                end = end + 1 if end + 1 < size else 0
        word = next_word(stream)
        if word & 3 == 0:
            j = next_below(stream, n_var)
            children[i, j] = box[(word >> 2) & 1, j]
            continue
        a, b = next_below(stream, size), next_below(stream, size)
        share = exp2(-SMALLEST_STEP * unit_of(word))
        child, plus, minus = children[i], rows[a], rows[b]
        for j in range(n_var):
            value = child[j] + (0.0 if box[2, j] == CATEGORICAL else share) * (plus[j] - minus[j])
            value = float(np.rint(value)) if box[2, j] == INTEGER else value
            child[j] = clip(value, box[0, j], box[1, j])
