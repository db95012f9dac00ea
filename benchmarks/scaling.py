"""Two workers, with server and database, beside one process. Each run computes for 20 s."""

from common import table

import skerry

SECONDS = 20


def row(name: str, population: int) -> list[object]:
    """One process runs before and after the workers, since a shared machine's speed drifts."""
    settings = {"preset": "paper", "islands": 16, "population": population, "seed": 1}
    plan = [(0, SECONDS / 2), (2, SECONDS), (0, SECONDS / 2)]
    results = [skerry.minimize(name, workers=n, seconds=seconds, **settings) for n, seconds in plan]
    before, spread, after = (result.evaluations / result.seconds for result in results)
    alone = (before + after) / 2
    return [
        f"{name}, 16 × {population}",
        f"{alone:,.0f}",
        f"{spread:,.0f}",
        f"{spread / alone:.2f}",
    ]


def main() -> None:
    runs = [("zdt1", 16), ("zdt1", 64), ("dtlz2", 64)]
    header = ["Run", "Evaluations/s, workers=0", "workers=2", "Ratio"]
    table(header, (row(*run) for run in runs))
