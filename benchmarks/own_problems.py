"""The ten published problems as a user would write them for numba: a point in, a tuple out."""

import numpy as np
from numba import njit

import skerry


def zdt1(x):
    g = 1 + 9 * x[1:].mean()
    return x[0], g * (1 - np.sqrt(x[0] / g))


def zdt2(x):
    g = 1 + 9 * x[1:].mean()
    return x[0], g * (1 - (x[0] / g) ** 2)


def zdt3(x):
    g = 1 + 9 * x[1:].mean()
    return x[0], g * (1 - np.sqrt(x[0] / g) - x[0] / g * np.sin(10 * np.pi * x[0]))


def zdt4(x):
    g = 1.0
    for value in x[1:]:
        g += 10 + value**2 - 10 * np.cos(4 * np.pi * value)
    return x[0], g * (1 - np.sqrt(x[0] / g))


def zdt6(x):
    f = 1 - np.exp(-4 * x[0]) * np.sin(6 * np.pi * x[0]) ** 6
    g = 1 + 9 * x[1:].mean() ** 0.25
    return f, g * (1 - (f / g) ** 2)


@njit
def rugged(x):
    g = 0.0
    for value in x[2:]:
        g += 1 + (value - 0.5) ** 2 - np.cos(20 * np.pi * (value - 0.5))
    return 1 + 100 * g


@njit
def smooth(x):
    g = 1.0
    for value in x[2:]:
        g += (value - 0.5) ** 2
    return g


@njit
def on_sphere(radius, a, b):
    a, b = a * np.pi / 2, b * np.pi / 2
    return radius * np.cos(a) * np.cos(b), radius * np.cos(a) * np.sin(b), radius * np.sin(a)


def dtlz1(x):
    half = rugged(x) / 2
    return half * x[0] * x[1], half * x[0] * (1 - x[1]), half * (1 - x[0])


def dtlz2(x):
    return on_sphere(smooth(x), x[0], x[1])


def dtlz3(x):
    return on_sphere(rugged(x), x[0], x[1])


def dtlz4(x):
    return on_sphere(smooth(x), x[0] ** 100, x[1] ** 100)


def dtlz7(x):
    waves = x[0] * (1 + np.sin(3 * np.pi * x[0])) + x[1] * (1 + np.sin(3 * np.pi * x[1]))
    return x[0], x[1], 3 * (2 + 9 * x[2:].mean()) - waves


def zdt1_by_rows(X):
    g = 1 + 9 * X[:, 1:].mean(axis=1)
    return X[:, 0], g * (1 - np.sqrt(X[:, 0] / g))


def own(name: str, function=None, *, is_jitted: bool = True, **options) -> skerry.Problem:
    """It is checked against the built-in problem of that name."""
    theirs, function = skerry.get_problem(name), function or globals()[name]
    function = njit(function) if is_jitted else function
    problem = skerry.Problem(function, theirs.lower, theirs.upper, theirs.n_obj, **options)
    X = np.random.default_rng(0).uniform(theirs.lower, theirs.upper, (5, theirs.n_var))
    assert np.allclose(problem.evaluate(X).F, theirs.evaluate(X).F), name
    return problem
