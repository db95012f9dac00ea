"""Generations to Υ < 0.01 on ZDT1, 16 islands of 16, beside the published 186.6."""

from statistics import mean, stdev

from common import table

import skerry

PUBLISHED = 186.6
SETTINGS = {"preset": "paper", "islands": 16, "population": 16, "target": 0.01}


def row(label: str, seeds: int, **options: object) -> list[object]:
    results = [skerry.minimize("zdt1", seed=s, **SETTINGS, **options) for s in range(seeds)]
    generations = [result.generations for result in results]
    average, error = mean(generations), stdev(generations) / seeds**0.5
    return [label, seeds, f"{average:.1f} ± {error:.1f}", f"{average / PUBLISHED:.2f}"]


def main() -> None:
    table(
        ["Where", "Seeds", "Generations (± standard error)", "Of the published"],
        [
            row("One process", 100),
            row("Two workers, overlap", 8, workers=2),
            row("Two workers, wait", 8, workers=2, exchange="wait"),
        ],
    )
