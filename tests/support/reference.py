"""NSGA-II and migration, slow and obvious: the specification of the kernels.

It draws the same random words in the same order, so whole generations can be compared.
"""

import math
import operator

import numpy as np


class Stream:
    def __init__(self, seed, island=0):
        self._generator = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(island,)))

    def word(self):
        return int(self._generator.random_raw())

    def below(self, limit):
        return (self.word() >> 32) * limit >> 32

    def permutation(self, count):
        order = []
        for i in range(count):
            j = self.below(i + 1)
            order.append(i)
            order[i], order[j] = order[j], order[i]
        return order


def unit(word):
    return ((word >> 12) + 0.5) / 2**52


def violation(values, n_obj):
    objectives, constraints = values[:n_obj], values[n_obj:]
    if not all(map(math.isfinite, objectives)) or any(map(math.isnan, constraints)):
        return math.inf
    return sum(max(0.0, g) for g in constraints)


def beats(a, b):
    """Feasibility first, then Pareto dominance, on (violation, objectives)."""
    if a[0] or b[0]:
        return a[0] < b[0]
    return a[1] != b[1] and all(map(operator.le, a[1], b[1]))


def rank_and_crowd(values, n_obj):
    """Peel off one non-dominated front after another."""
    values = [list(row) for row in np.asarray(values).tolist()]
    rank, crowding = [0] * len(values), [0.0] * len(values)
    points = [(violation(row, n_obj), row[:n_obj]) for row in values]
    better = [{j for j, b in enumerate(points) if beats(b, a)} for a in points]
    left, level = set(range(len(values))), 0
    while left:
        front = sorted(i for i in left if not better[i] & left)
        left -= set(front)
        for i in front:
            rank[i] = level
        level += 1
        if violation(values[front[0]], n_obj) == 0:
            for i, distance in crowding_distances(values, front, n_obj).items():
                crowding[i] = distance
    return rank, crowding


def crowding_distances(values, front, n_obj):
    if len(front) <= 2:
        return dict.fromkeys(front, math.inf)
    distance = dict.fromkeys(front, 0.0)
    lexical = sorted(front, key=lambda i: values[i][:n_obj])
    for k in range(n_obj):
        # With two objectives both walk along the same chain, which settles ties between repeats.
        chain = (
            lexical[::-1] if (n_obj, k) == (2, 1) else sorted(lexical, key=lambda i: values[i][k])
        )
        halves = [values[i][k] / 2 for i in chain]
        if halves[-1] > halves[0]:
            distance[chain[0]] = distance[chain[-1]] = math.inf
            for j in range(1, len(chain) - 1):
                distance[chain[j]] += (halves[j + 1] - halves[j - 1]) / (halves[-1] - halves[0])
    return distance


def first_by_crowding_comparison(values, n_obj, count):
    rank, crowding = rank_and_crowd(values, n_obj)
    return sorted(sorted(range(len(values)), key=lambda i: (rank[i], -crowding[i]))[:count])


def tournament(stream, rank, crowding):
    contestants = stream.permutation(len(rank)) + stream.permutation(len(rank))
    pairs = zip(contestants[0::2], contestants[1::2], strict=True)
    return [min(pair, key=lambda i: (rank[i], -crowding[i])) for pair in pairs]


def spread_factor(beta, u, eta):
    alpha = 2 - beta ** -(eta + 1)
    return (u * alpha if u <= 1 / alpha else 1 / (2 - u * alpha)) ** (1 / (eta + 1))


def cross_gene(a, b, j, lower, upper, u, swaps, eta):
    low, high = sorted((a[j], b[j]))
    if high - low > 1e-14 * (upper - lower):
        down = spread_factor(1 + 2 * (low - lower) / (high - low), u, eta)
        up = spread_factor(1 + 2 * (upper - high) / (high - low), u, eta)
        children = [(low + high - down * (high - low)) / 2, (low + high + up * (high - low)) / 2]
        children = [min(max(child, lower), upper) for child in children]
        a[j], b[j] = children[::-1] if swaps else children


def crossover_as_published(stream, a, b, lower, upper, probability, eta):
    if unit(stream.word()) >= probability:
        return
    for j in range(len(lower)):
        if j % 64 == 0:
            crossing = stream.word()
        if crossing >> (j % 64) & 1:
            word = stream.word()
            cross_gene(a, b, j, lower[j], upper[j], unit(word), word & 1, eta)


def scattered(word):
    """Return 32 bits for each of 16 lanes."""
    bits = (np.arange(16, dtype=np.uint64) * 0x61C88647 + word % 2**32) % 2**32
    bits = ((bits ^ bits >> 16) * 0x7FEB352D + (word >> 32)) % 2**32
    bits = (bits ^ bits >> 15) * 0x846CA68B % 2**32
    return (bits ^ bits >> 16).tolist()


def crossover(stream, pairs, lower, upper, probability, eta):
    n_words = math.ceil(len(pairs) * len(lower) / 16)
    draws = iter([bits for _ in range(n_words) for bits in scattered(stream.word())])
    for a, b in pairs:
        crosses = unit(stream.word()) < probability
        for j, bits in zip(range(len(lower)), draws, strict=False):
            if crosses and bits & 1:
                cross_gene(a, b, j, lower[j], upper[j], ((bits >> 9) + 0.5) / 2**23, bits & 2, eta)


def mutation(stream, children, lower, upper, probability, eta):
    genes = [(child, j) for child in children for j in range(len(lower))]
    position = -1
    while probability > 0:
        u = unit(stream.word())
        position += 1 + (0 if probability == 1 else int(math.log(u) / math.log1p(-probability)))
        if position >= len(genes):
            return
        (child, j), u = genes[position], unit(stream.word())
        extent = upper[j] - lower[j]
        if extent == 0:
            continue
        if u < 0.5:
            near = 1 - (child[j] - lower[j]) / extent
            delta = (2 * u + (1 - 2 * u) * near ** (eta + 1)) ** (1 / (eta + 1)) - 1
        else:
            near = 1 - (upper[j] - child[j]) / extent
            delta = 1 - (2 * (1 - u) + 2 * (u - 0.5) * near ** (eta + 1)) ** (1 / (eta + 1))
        child[j] = min(max(child[j] + delta * extent, lower[j]), upper[j])


def probe(stream, children, points, ends, lower, upper):
    for child in children[::2] if ends else ():
        child[:] = points[ends[stream.below(len(ends))]]
    for child in children:
        word = stream.word()
        if word % 4 == 0:
            j = stream.below(len(lower))
            child[j] = (lower, upper)[word >> 2 & 1][j]
        else:
            a, b = stream.below(len(points)), stream.below(len(points))
            child[:] = np.clip(
                child + 2 ** (-6 * unit(word)) * (points[a] - points[b]), lower, upper
            )


def breed_as_published(stream, points, rank, crowding, lower, upper, p_c, eta_c, p_m, eta_m):
    children = [list(points[i]) for i in tournament(stream, rank, crowding)]
    for a, b in zip(children[::2], children[1::2], strict=False):
        crossover_as_published(stream, a, b, lower, upper, p_c, eta_c)
    mutation(stream, children, lower, upper, p_m, eta_m)
    return np.array(children)


def breed(stream, points, rank, crowding, lower, upper, p_c, eta_c, p_m, eta_m, probes):
    children = [list(points[i]) for i in tournament(stream, rank, crowding)]
    crossing = len(children) - int(probes * len(children) + 0.5)
    pairs = list(zip(children[0:crossing:2], children[1:crossing:2], strict=False))
    crossover(stream, pairs, lower, upper, p_c, eta_c)
    ends = [i for i in range(len(points)) if (rank[i], crowding[i]) == (0, math.inf)]
    probe(stream, children[crossing:], points, ends, lower, upper)
    mutation(stream, children, lower, upper, p_m, eta_m)
    return np.array(children)


def pruned(values, n_obj, count):
    """Return who stays when the last front loses its most crowded point, again and again."""
    values = np.asarray(values)
    rank, _ = rank_and_crowd(values, n_obj)
    last = sorted(rank)[count - 1]
    sure, front = (
        [i for i, r in enumerate(rank) if test(r, last)] for test in (int.__lt__, int.__eq__)
    )
    scaled = values / np.ptp(values[front], axis=0)
    ends = {front[end] for end in [*values[front].argmin(axis=0), *values[front].argmax(axis=0)]}
    while len(sure) + len(front) > count:
        distance = {}
        for i in front:
            excess = scaled[[j for j in front if j != i]] - scaled[i]
            shifted = np.linalg.norm(np.maximum(excess, -excess / 8), axis=1)
            if i in ends:
                distance[i] = math.inf
            elif n_obj == 2:
                distance[i] = shifted[excess[:, 0] < 0].min() * shifted[excess[:, 0] > 0].min()
            else:
                distance[i] = shifted.min()
        front.remove(min(front, key=lambda i: (distance[i], -values[i, 0])))
    return sorted(sure + front)


def jde(stream, points, controls, lower, upper, evaluate):
    """Return the points of the next generation, and the F and CR of each."""
    following = []
    for i, (point, (f, cr)) in enumerate(zip(points, controls, strict=True)):
        f = 0.1 + 0.9 * unit(stream.word()) if unit(stream.word()) < 0.1 else f
        cr = unit(stream.word()) if unit(stream.word()) < 0.1 else cr
        chosen = [i]
        while len(chosen) < 4:
            other = stream.below(len(points))
            chosen += [other] * (other not in chosen)
        (a, b, c), trial = (points[k] for k in chosen[1:]), list(point)
        first = stream.below(len(point))
        for j in [*range(first, len(point)), *range(first)]:
            trial[j] = a[j] + f * (b[j] - c[j])
            if not lower <= trial[j] <= upper:
                trial[j] = lower + unit(stream.word()) * (upper - lower)
            if unit(stream.word()) >= cr:
                break
        wins = evaluate(trial).F <= evaluate(point).F
        following.append((trial, (f, cr)) if wins else (point, controls[i]))
    return zip(*following, strict=True)
