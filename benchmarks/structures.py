"""Design problems with many variables, simple enough to have a known best front."""

import numpy as np

import skerry


def cantilever(segments: int) -> skerry.Problem:
    """A stepped beam under a load at its tip (Vanderplaats 1984): volume against deflection.

    Each segment has a width and a height, in cm. The largest stress is limited.
    """
    load, modulus, ends = 5e4, 2e7, np.linspace(500, 0, segments + 1)

    def values(X: np.ndarray) -> tuple[np.ndarray, ...]:
        width, height = np.split(X, 2, axis=1)
        bending = -np.diff(ends**3) / 3 / (width * height**3 / 12)
        stress = 6 * load * ends[:-1] / (width * height**2)
        volume = (width * height).mean(axis=1) * ends[0]
        return volume, load / modulus * bending.sum(axis=1), stress.max(axis=1) / 2e4 - 1

    lower, upper = np.repeat([[2.0, 30.0], [5.0, 65.0]], segments, axis=1)
    return skerry.Problem(values, lower, upper, 2, n_constraints=1, vectorized=True)


def bridge(bays: int) -> skerry.Problem:
    """A cross-braced truss with loads along its deck: its bars' volume against its compliance."""
    nodes = np.array([(x, y) for x in range(bays + 1) for y in (0, 1)], float)
    bars = [(0, 1)] + [
        (2 * bay + a, 2 * bay + b)
        for bay in range(bays)
        for a, b in ((0, 2), (1, 3), (0, 3), (1, 2), (2, 3))
    ]
    strains, lengths = np.zeros((len(bars), len(nodes), 2)), np.empty(len(bars))
    for k, (a, b) in enumerate(bars):
        lengths[k] = np.hypot(*(along := nodes[b] - nodes[a]))
        strains[k, b], strains[k, a] = along / lengths[k], -along / lengths[k]
    free = np.setdiff1d(np.arange(nodes.size), [0, 1, 4 * bays + 1])
    strains, loads = strains.reshape(len(bars), -1)[:, free], 1.0 * (free % 4 == 1)

    def values(X: np.ndarray) -> tuple[np.ndarray, ...]:
        moved = [np.linalg.solve(strains.T * (x / lengths) @ strains, loads) for x in X]
        return X @ lengths, np.array(moved) @ loads

    return skerry.Problem(values, [1] * len(bars), [10] * len(bars), 2, vectorized=True)


def portfolio(assets: int) -> skerry.Problem:
    """Markowitz's risk against return, for amounts of assets that share five factors."""
    random = np.random.default_rng(assets)
    factors, own = random.normal(0.05, 0.1, (assets, 5)), random.uniform(0.05, 0.4, assets)
    returns = factors.sum(axis=1) / 10 + own / 5 + random.normal(0, 0.02, assets)

    def values(X: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.sqrt(np.square(X @ factors).sum(axis=1) + X**2 @ own**2), -X @ returns

    return skerry.Problem(values, [0] * assets, [1] * assets, 2, vectorized=True)


def cascade(stages: int) -> skerry.Problem:
    """Stirred tanks in a row, in which A turns into B and B decays, each at its own temperature:
    the yield of B against the heat that is spent.
    """

    def values(X: np.ndarray) -> tuple[np.ndarray, ...]:
        a, b = np.ones(len(X)), np.zeros(len(X))
        for kelvin in X.T:
            making, decay = 4e3 * np.exp(-2500 / kelvin), 6.2e5 * np.exp(-5000 / kelvin)
            a = a / (1 + making / stages)
            b = (b + making / stages * a) / (1 + decay / stages)
        return -b, (X - 298).mean(axis=1) + np.abs(np.diff(X)).mean(axis=1) / 2

    return skerry.Problem(values, [298] * stages, [398] * stages, 2, vectorized=True)
