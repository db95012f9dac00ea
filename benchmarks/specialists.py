"""Only a budget, 40,000 evaluations, beside pymoo's C-TAEA (constrained) and NSGA-III (5 and 10
objectives).

Median hypervolume of 3 seeds, as a share of the box that reaches a tenth beyond the nadir point.
"Equal size" is our front after `thin` to as many points as the specialist has directions.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import suites
from common import table

import skerry


def measure(case: str) -> np.ndarray:
    """Return the specialist's hypervolume, ours, and ours at equal size."""
    warnings.simplefilter("ignore")
    problem, fronts = suites.problem_of(case), []
    size = len(suites.directions_for(problem.n_obj))
    for seed in suites.SEEDS:
        ours = skerry.minimize(problem, evaluations=suites.EVALUATIONS, seed=seed, progress=False)
        found = [ours.F, ours.thin(size).F] if ours.feasible else [ours.F[:0]] * 2
        fronts += [suites.specialists_front(case, seed), *found]
    return np.median(np.reshape(suites.volumes(case, fronts), (-1, 3)), axis=0)


def report(cases: list[str]) -> None:
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(measure, cases)))
    is_tuned = np.array([suites.is_tuned_on(case) for case in cases])
    rows = (
        [case, "yes" if tuned else "no", *(f"{volume:.3f}" for volume in volumes)]
        for case, tuned, volumes in zip(cases, is_tuned, found, strict=True)
    )
    table(["Problem", "Tuned on", "Specialist", "Ours", "Equal size"], rows)
    for name, half in (("Tuned on", is_tuned), ("The others", ~is_tuned)):
        if half.any():
            theirs, ours = found[half, :1], found[half, 1:]
            least = np.min(ours / np.maximum(theirs, 1e-9), axis=0, where=theirs > 0, initial=9)
            print(f"{name}: means {found[half].mean(axis=0).round(3)}; least {least.round(3)}")
    print()


def main() -> None:
    report(suites.CONSTRAINED)
    report(suites.MANY)
