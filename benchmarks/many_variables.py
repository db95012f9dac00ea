"""1,000 evaluations with 16 in flight, on problems of 18 to 200 variables, beside the release.

Cells are medians of the missing hypervolume over 5 seeds, in per cent.
"""

import numpy as np
from common import geometric_mean, table
from driving import RELEASE, SEEDS, exact, of_release
from engineering import LARGE_REPORTED, missing

JOB = 16, 1000, 1


def main() -> None:
    ratios = []

    def row(name: str) -> list[str]:
        ours = [exact(name, *JOB, seed) for seed in SEEDS]
        theirs = [of_release("exact", name, *JOB, seed) for seed in SEEDS]
        new, old = (np.median([missing(name, e[:, :-1]) for e in each]) for each in (ours, theirs))
        ratios.append(new / old)
        numbers = 100 * new, 100 * old, new / old, ours[0][0, -1]
        return [name, *(f"{each:.3g}" for each in numbers)]

    table(["Problem", "Skerry", RELEASE, "Ratio", "Our seconds"], map(row, LARGE_REPORTED))
    print(f"Ratio: geometric mean {geometric_mean(ratios):.2f}, most {max(ratios):.2f}")
