"""How children are made: binary tournament, bounded SBX, probes, mutation."""

import math

import numpy as np

from skerry.shared.arrays import Floats, Ints, Words
from skerry.shared.evolution.repeats import empty_table, is_repeat
from skerry.shared.evolution.streams import next_below, next_word, shuffle_into, unit_of
from skerry.shared.evolution.survival import copy_row
from skerry.shared.intrinsics import lowest_bit
from skerry.shared.jit import kernel, loop, scalar, step
from skerry.shared.vectormath import exp2, log2, power

#: Kinds of variable, as `Evaluator.box` numbers them. A real one is 0.
INTEGER, CATEGORICAL = 1.0, 2.0

#: Parents closer than this share of a variable's range pass that gene on unchanged.
SAME_GENE = 1e-14

#: Crossed genes are worked off in batches of about this many, which stay in the processor's cache.
BATCH = 256

#: The share of a differential step is log-uniform, from 1 down to 2 to the minus this.
SMALLEST_STEP = 6.0

#: A small discrete space may have no new point left; a child that is still a repeat then stays.
TRIES_FOR_A_NEW_POINT = 8


@kernel
def breed(
    stream: Words,
    rows: Floats,
    rank: Ints,
    crowding: Floats,
    box: Floats,
    operators: Floats,
    distinct: bool,
    children: Floats,
) -> None:
    """Fill the variables of `children`, a matrix shaped like `rows`.

    `box` is each variable's (lower, upper, kind), and `operators` is (p_c, η_c, p_m, η_m, the
    share of children that are probes).
    """
    binary_tournament(stream, rows, rank, crowding, children)
    crossing = len(rows) - int(operators[4] * len(rows) + 0.5)
    simulated_binary_crossover(stream, children[:crossing], box, operators[0], operators[1])
    probe(stream, rows, rank, crowding, children[crossing:], box)
    polynomial_mutation(stream, children, box, operators[2], operators[3])
    if distinct:
        mutate_repeats(stream, rows, children, box, operators[3])


@step
def binary_tournament(
    stream: Words, rows: Floats, rank: Ints, crowding: Floats, winners: Floats
) -> None:
    """Fill `winners` with copies of rows that beat another by rank, then crowding distance.

    Contestants come from two shuffles of the population, so each takes part twice.
    """
    size = len(rows)
    contestants = np.empty(2 * size, np.int64)
    shuffle_into(stream, contestants[:size])
    shuffle_into(stream, contestants[size:])
    for i in range(size):
        a, b = contestants[2 * i], contestants[2 * i + 1]
        b_wins = (rank[b] < rank[a]) | ((rank[b] == rank[a]) & (crowding[b] > crowding[a]))
        copy_row(rows, a + b_wins * (b - a), winners, i)


@step
def simulated_binary_crossover(
    stream: Words, rows: Floats, box: Floats, probability: float, eta: float
) -> None:
    """Cross rows 0 and 1, 2 and 3, … in place (bounded SBX; Deb and Agrawal 1995).

    A pair crosses with `probability`, and then each of its genes with probability ½. An odd last
    row has no partner. The crossing genes are gathered so that their powers run as flat vectors.
    Integers are rounded afterwards. Categories have no order, so they are only swapped.
    """
    lower, upper, kind = box[0], box[1], box[2]
    n_var, width = len(lower), rows.shape[1]
    genes = rows.reshape(rows.size)
    gathered = np.empty((3, BATCH + 64), np.int64)
    where, variable, words = gathered[0], gathered[1], gathered[2]
    scratch = np.empty((2, 2 * (BATCH + 64)))
    count = 0
    for first in range(0, len(rows) - 1, 2):
        if unit_of(next_word(stream)) >= probability:
            continue
        for base in range(0, n_var, 64):
            crossing = next_word(stream)  # one bit for each gene
            if n_var - base < 64:
                crossing &= (1 << (n_var - base)) - 1
            while crossing != 0:
                j = base + lowest_bit(crossing)
                crossing &= crossing - 1
                gap = abs(rows[first, j] - rows[first + 1, j])
                where[count], variable[count] = first * width + j, j
                words[count] = next_word(stream)
                if kind[j] != CATEGORICAL:
                    count += gap > SAME_GENE * (upper[j] - lower[j])
                elif words[count] & 1:
                    rows[first, j], rows[first + 1, j] = rows[first + 1, j], rows[first, j]
            if count >= BATCH:
                _cross(genes, width, where[:count], variable, words, lower, upper, eta, scratch)
                count = 0
    _cross(genes, width, where[:count], variable, words, lower, upper, eta, scratch)
    for j in range(n_var):
        if kind[j] == INTEGER:
            for i in range(len(rows)):
                rows[i, j] = np.rint(rows[i, j])


@loop
def _cross(
    genes: Floats,
    width: int,
    where: Ints,
    variable: Ints,
    words: Ints,
    lower: Floats,
    upper: Floats,
    eta: float,
    scratch: Floats,
) -> None:
    """Replace genes[where] and their partners one row down by a pair of children each.

    A gene's random word sets the spread of both children, and its last bit who gets the lower.
    """
    spread, draws = scratch[0], scratch[1]
    for k in range(len(where)):
        a, b, j = genes[where[k]], genes[where[k] + width], variable[k]
        low, high = _smaller(a, b), _larger(a, b)
        scale = 2.0 / (high - low)
        spread[2 * k] = 1.0 + scale * (low - lower[j])
        spread[2 * k + 1] = 1.0 + scale * (upper[j] - high)
        draws[2 * k] = draws[2 * k + 1] = unit_of(words[k])
    spread_factors(spread[: 2 * len(where)], draws, eta)
    for k in range(len(where)):
        a, b, j = genes[where[k]], genes[where[k] + width], variable[k]
        middle, half_gap = 0.5 * a + 0.5 * b, 0.5 * abs(a - b)
        low, high = middle - spread[2 * k] * half_gap, middle + spread[2 * k + 1] * half_gap
        swap = width * (words[k] & 1)
        genes[where[k] + swap] = _clip(low, lower[j], upper[j])
        genes[where[k] + width - swap] = _clip(high, lower[j], upper[j])


@loop
def spread_factors(beta: Floats, draws: Floats, eta: float) -> None:
    """Turn each β, the spread that would reach the bound, into SBX's random spread β_q.

    α = 2 − β^−(η+1), and β_q = (uα)^(1/(η+1)) if uα ≤ 1, else (2 − uα)^−(1/(η+1)).
    Short loops let the processor overlap more of their long chains of arithmetic.
    """
    for k in range(len(beta)):
        beta[k] = log2(beta[k])
    for k in range(len(beta)):
        draws[k] *= 2.0 - exp2(-(eta + 1.0) * beta[k])
    root = 1.0 / (eta + 1.0)
    for k in range(len(beta)):
        contracts = draws[k] <= 1.0
        beta[k] = log2(draws[k] if contracts else 2.0 - draws[k]) * (root if contracts else -root)
    for k in range(len(beta)):
        beta[k] = exp2(beta[k])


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
        for j in range(n_var):
            if box[2, j] != CATEGORICAL:
                value = children[i, j] + share * (rows[a, j] - rows[b, j])
                value = float(np.rint(value)) if box[2, j] == INTEGER else value
                children[i, j] = _clip(value, box[0, j], box[1, j])


@loop
def polynomial_mutation(
    stream: Words, rows: Floats, box: Floats, probability: float, eta: float
) -> None:
    """Mutate each gene with `probability`, in place (bounded polynomial mutation; Deb 2001).

    The distance to the next mutated gene is geometric, so one draw skips all genes in between.
    """
    if probability <= 0.0:
        return
    n_var = box.shape[1]
    n_genes = len(rows) * n_var
    genes_per_bit = math.log(2.0) / math.log1p(-probability)
    position = -1
    while True:
        skipped = log2(unit_of(next_word(stream))) * genes_per_bit
        if not skipped < n_genes - position - 1:
            return
        position += 1 + int(skipped)
        _mutate(stream, rows, position // n_var, position % n_var, box, eta)


@step
def mutate_repeats(stream: Words, rows: Floats, children: Floats, box: Floats, eta: float) -> None:
    """Mutate a random gene of each child that repeats a parent or a sibling, until it is new."""
    n_var, table = box.shape[1], empty_table(len(rows) + len(children))
    for i in range(len(rows) + len(children)):
        for _ in range(TRIES_FOR_A_NEW_POINT):
            if not is_repeat(table, rows, children, i, n_var) or i < len(rows):
                break
            _mutate(stream, children, i - len(rows), next_below(stream, n_var), box, eta)


@loop
def _mutate(stream: Words, rows: Floats, i: int, j: int, box: Floats, eta: float) -> None:
    """Mutate one gene. An integer moves by at least 1, and a category becomes any other."""
    value, lower, upper, kind = rows[i, j], box[0, j], box[1, j], box[2, j]
    draw, extent = unit_of(next_word(stream)), upper - lower
    if not extent > 0.0:
        return
    if kind == CATEGORICAL:
        other = np.floor(draw * extent)
        rows[i, j] = _smaller(other + (other >= value), upper)
        return
    down = draw < 0.5
    room = (value - lower if down else upper - value) / extent
    side = 2.0 * (draw if down else 1.0 - draw)
    weight = side + (1.0 - side) * power(1.0 - room, eta + 1.0)
    shift = (1.0 - power(weight, 1.0 / (eta + 1.0))) * extent
    if kind == INTEGER:
        shift = _larger(float(np.rint(shift)), 1.0) if room > 0.0 else -1.0
    rows[i, j] = _clip(value + (-shift if down else shift), lower, upper)


@scalar
def _smaller(a: float, b: float) -> float:
    return a if a < b else b


@scalar
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@scalar
def _clip(value: float, lower: float, upper: float) -> float:
    """Bring a value within bounds. NaN becomes the lower bound."""
    return _smaller(_larger(value, lower), upper)
