"""How children are made: binary tournament, bounded SBX, probes, mutation."""

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.evolution.operators.crossover import simulated_binary_crossover
from skerry.shared.evolution.operators.genes import store_allowed, unless_category
from skerry.shared.evolution.operators.mutation import mutate_repeats, polynomial_mutation
from skerry.shared.evolution.operators.survival import copy_row
from skerry.shared.evolution.streams import next_below, next_word, shuffle_into, unit_of
from skerry.shared.kernels.intrinsics import LANES, scratch, unsigned
from skerry.shared.kernels.jit import kernel, loop
from skerry.shared.kernels.lanes import load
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
    children: Matrix,
) -> None:
    """Fill the variables of `children`, a matrix shaped like `rows`.

    `box` is each variable's (lower, upper, kind), and `operators` is (p_c, η_c, p_m, η_m, the
    share of children that are probes, whether repeats are mutated). The column after a child's
    variables is copied from its first parent.
    """
    size, n_var, winners = len(rows), box.shape[1], scratch(2 * len(rows), np.int64)
    binary_tournament(stream, rank, crowding, winners)
    crossing = size - int(operators[4] * size + 0.5)
    pairs = winners[:crossing]
    simulated_binary_crossover(stream, rows, pairs, box, operators[0], operators[1], children)
    _start_from_ends(stream, rank, crowding, winners[size:], winners[crossing:size])
    for i in range(crossing & -2, size):  # an odd one has no partner
        copy_row(rows, winners[i], children, i)
    for i in range(size if rows.shape[1] > n_var else 0):
        children[i, unsigned(n_var)] = rows[unsigned(winners[i]), unsigned(n_var)]
    _probe(stream, rows, children[crossing:], box)
    polynomial_mutation(stream, children, box, operators[2], operators[3])
    if operators[5]:
        mutate_repeats(stream, rows, children, box, operators[3])


@loop
def binary_tournament(stream: Words, rank: Ints, crowding: Floats, contestants: Ints) -> None:
    """Fill the first half of `contestants` with rows that beat another by rank, then crowding.

    They come from two shuffles of the population, so each takes part twice.
    """
    size = len(rank)
    shuffle_into(stream, contestants[:size])
    shuffle_into(stream, contestants[size:])
    for i in range(size):
        a, b = contestants[2 * i], contestants[2 * i + 1]
        ahead = rank[unsigned(a)] - rank[unsigned(b)]
        b_wins = 2 * ahead + (crowding[unsigned(b)] > crowding[unsigned(a)]) > 0
        contestants[i] = a + ((b - a) & -int(b_wins))


@loop
def _start_from_ends(
    stream: Words, rank: Ints, crowding: Floats, ends: Ints, parents: Ints
) -> None:
    """Replace every other parent by an end of the front. `ends` is room to list those."""
    count = 0
    for i in range(len(rank)):
        ends[unsigned(count)] = i
        count += (rank[i] == 0) & (crowding[i] == np.inf)
    for i in range(0, len(parents) if count else 0, 2):
        parents[i] = ends[unsigned(next_below(stream, count))]


@loop
def _probe(stream: Words, rows: Floats, children: Floats, box: Floats) -> None:
    """Move children in ways that SBX is poor at.

    Most move by a share of the difference between two rows (Storn and Price 1997). That changes
    all genes together, as following an active constraint needs. One in four instead puts a gene on
    a bound, where engineering optima often lie (Michalewicz's boundary mutation).
    """
    size, width, n_var = len(rows), rows.shape[1], box.shape[1]
    for i in range(len(children)):
        word = next_word(stream)
        if word & 3 == 0:
            gene = unsigned(next_below(stream, n_var))
            children[i, gene] = box[(word >> 2) & 1, gene]
            continue
        plus, minus = next_below(stream, size) * width, next_below(stream, size) * width
        share = exp2(-SMALLEST_STEP * unit_of(word))
        for j in range(0, n_var, LANES):
            move = share * (load(rows, plus + j, n_var - j) - load(rows, minus + j, n_var - j))
            moved = load(children, i * width + j, n_var - j) + unless_category(move, j, box)
            store_allowed(children, i, j, moved, box)
