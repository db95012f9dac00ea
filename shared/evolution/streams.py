"""Random numbers for kernels: numpy's SFC64 generator, with its state in a plain array.

The four words of state go into a checkpoint, so a resumed island draws what it would have drawn.
"""

import math
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints, Matrix, Words
from skerry.shared.kernels.intrinsics import unsigned
from skerry.shared.kernels.jit import kernel, loop, scalar
from skerry.shared.kernels.lanes import Lanes, as_type, from_bits, lane_numbers
from skerry.shared.kernels.vectormath import cos_turns, log2, single_exp2, single_log2


def island_stream(seed: int, island: int) -> Words:
    """Return the start of an island's own stream."""
    generator = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(island,)))
    return np.array(generator.state["state"]["state"], dtype=np.uint64)


@scalar
def advance(state: Any) -> tuple[int, Any]:
    """Return 64 random bits as a signed integer, and the four words of the next state."""
    a, b, c, counter = state
    word = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    later = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + word, counter + np.uint64(1)
    return int(np.int64(word)), later


@scalar
def next_word(stream: Words) -> int:
    """Draw 64 random bits, as a signed integer."""
    word, state = advance((stream[0], stream[1], stream[2], stream[3]))
    stream[0], stream[1], stream[2], stream[3] = state
    return word


@scalar
def unit_of(word: int) -> float:
    """Turn the highest 52 bits of a word into a number strictly between 0 and 1.

    They become the fraction of a float from 1 to 2, since converting an integer does not vectorise.
    """
    return from_bits(((word >> 12) & 0xFFFFFFFFFFFFF) | 0x3FF0000000000000) - (1.0 - 2.0**-53)


@scalar
def scattered(word: int) -> Lanes:
    """Turn a word into 32 random bits for each lane: a hash of it and the lane's number.

    The multipliers are those of Wellons' lowbias32.
    """
    bits = lane_numbers() * 0x61C88647 + word
    bits = (bits ^ ((bits >> 16) & 0xFFFF)) * 0x7FEB352D + (word >> 32)
    bits = (bits ^ ((bits >> 15) & 0x1FFFF)) * 0x846CA68B
    return bits ^ ((bits >> 16) & 0xFFFF)


@scalar
def units_of(bits: Lanes) -> Lanes:
    """As `unit_of`, from the highest 23 bits of each lane, in single precision."""
    return from_bits(((bits >> 9) & 0x7FFFFF) | 0x3F800000) - (1.0 - 2.0**-24)


@scalar
def nearly_normal(word: int) -> Lanes:
    """Turn a word into lanes of Tukey's distribution with λ = 0.135, and a variance of 1."""
    draws = units_of(scattered(word))
    rising, falling = 0.135 * single_log2(draws), 0.135 * single_log2(1.0 - draws)
    return as_type((single_exp2(rising) - single_exp2(falling)) * (1 / 0.1975), np.float64)


@scalar
def below(word: int, limit: int) -> int:
    """Turn a word into a whole number from 0 to limit − 1, for a limit under 2³¹."""
    return (((word >> 32) & 0xFFFFFFFF) * limit) >> 32


@scalar
def next_below(stream: Words, limit: int) -> int:
    return below(next_word(stream), limit)


@scalar
def fill_normal(stream: Words, normal: Floats, spare: Floats) -> None:
    """Fill `normal` by Box and Muller's method. `spare`, which is as long, is left at 0."""
    for i in range(len(normal)):
        normal[i], spare[i] = unit_of(next_word(stream)), unit_of(next_word(stream))
    for i in range(len(normal)):
        length = math.sqrt(abs(2.0 * math.log(2.0) * log2(normal[i])))
        normal[i], spare[i] = length * cos_turns(spare[i]), 0.0


@loop
def shuffle_into(stream: Words, order: Ints) -> None:
    """Fill `order` with a random permutation of its indices (inside-out Fisher–Yates)."""
    state = stream[0], stream[1], stream[2], stream[3]  # in registers
    for i in range(len(order)):
        word, state = advance(state)
        j = unsigned(below(word, i + 1))
        order[i] = order[j]
        order[j] = i
    stream[0], stream[1], stream[2], stream[3] = state


@kernel
def permutation(stream: Words, count: int) -> Ints:
    """Return 0 … count − 1 in random order."""
    order = np.empty(count, np.int64)
    shuffle_into(stream, order)
    return order


@kernel
def fill_uniform(stream: Words, rows: Matrix, box: Matrix) -> None:
    """Fill the variables of every row with uniform values. `box` is (lower, upper, kind)."""
    for i in range(len(rows)):
        for j in range(box.shape[1]):
            lower, upper, is_whole = box[0, j], box[1, j], box[2, j] != 0.0
            offset = unit_of(next_word(stream)) * (upper - lower + is_whole)
            rows[i, j] = min(lower + (np.floor(offset) if is_whole else offset), upper)
