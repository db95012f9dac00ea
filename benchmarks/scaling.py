"""Two workers, with server and database, beside one process. Each run computes for 20 s."""

from common import table

import skerry

SECONDS = 20


def row(name: str, population: int) -> list[object]:
    settings = {"preset": "paper", "islands": 16, "population": population, "seconds": SECONDS}
    results = [skerry.minimize(name, workers=workers, seed=1, **settings) for workers in (0, 2)]
    alone, spread = (result.evaluations / result.seconds for result in results)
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
