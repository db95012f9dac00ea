"""Noise of 5 % with 200 evaluations, beside the release; and the bands of predictions.

Cells are medians over 5 seeds, in per cent.
"""

import numpy as np
from cases import values_of
from common import geometric_mean, table
from driving import RELEASE, SEEDS, noisy_front, of_release, search
from engineering import REPORTED, missing, problem_of

from skerry.shared.layout.space import Space

#: The others' fronts reach so far in some objective that 5 % of that would drown all its values.
NOISY = ["RE22", "RE37", "Ganesan2013", "pressure vessel", "car side", "disc brake"]
JOB = 0.05, 200


def judged(name: str, fronts: list[np.ndarray]) -> np.ndarray:
    """Return what is truly missing, the claimed hypervolume over the true one, and the share of
    true objectives within 1.96 errors."""
    found, n_obj = [], problem_of(name).n_obj
    for front in fronts:
        shown, errors, truth = np.split(front, [n_obj, 2 * n_obj], axis=1)
        claimed, true = missing(name, shown), missing(name, truth)
        is_held = np.abs(shown - truth[:, :n_obj]) <= 1.96 * errors
        found.append([true, (1 - claimed) / (1 - true), is_held.mean()])
    return 100 * np.median(found, axis=0)


def with_noise(names: list[str]) -> None:
    rows = []

    def row(name: str) -> list[str]:
        new = judged(name, [noisy_front(name, *JOB, seed) for seed in SEEDS])
        old = judged(name, [of_release("noisy_front", name, *JOB, seed) for seed in SEEDS])
        rows.append([new[0], old[0], new[0] / old[0], new[1], old[1], new[2]])
        return [name, *(f"{each:.4g}" for each in rows[-1])]

    table(["Problem", "Missing", RELEASE, "Ratio", "Claimed", RELEASE, "Held"], map(row, names))
    print("Geometric means:", *(f"{geometric_mean(e):.4g}" for e in np.transpose(rows)), "\n")


def held(name: str, seed: int) -> list[float]:
    """Return the shares of true values within the bands: anywhere, and at the next proposals."""
    problem = problem_of(name)
    made, shares = search(problem, 4, 96, seed, 4)[0], []
    anywhere = Space(problem.spec).latin_hypercube(200, np.random.default_rng(seed))
    X = np.vstack([anywhere, made.ask(32)])
    means, deviations = np.transpose(list(made.result().predict(X).values()), (1, 2, 0))
    truth = values_of(problem, X)
    is_held = np.abs(means - truth) <= 1.96 * deviations + 1e-12 * np.abs(truth)
    for part in np.split(np.where(np.isfinite(truth), is_held, np.nan), [len(anywhere)]):
        shares.append(100 * float(np.nanmean(part)))
    return shares


def bands(names: list[str]) -> None:
    rows = []

    def row(name: str) -> list[str]:
        rows.append(np.median([held(name, seed) for seed in SEEDS], axis=0))
        return [name, *(f"{each:.1f}" for each in rows[-1])]

    table(["Problem", "Held, anywhere", "At the next 32 proposals"], map(row, names))
    print("Geometric means:", *(f"{geometric_mean(e):.1f}" for e in np.transpose(rows)))


def main() -> None:
    with_noise(NOISY)
    bands(list(REPORTED))
