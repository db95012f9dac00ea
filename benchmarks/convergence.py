"""Generations to the paper's target with two real workers, beside those in one process."""

from statistics import mean, stdev

from common import scratch_shell, table

import skerry

CELLS = [("zdt1", 16, 16), ("zdt4", 32, 32), ("dtlz2", 16, 32), ("dtlz3", 16, 16)]
SEEDS = 10


def row(name: str, islands: int, population: int, url: str) -> list[str]:
    settings = {"preset": "paper", "islands": islands, "population": population, "progress": False}
    settings["target"] = 0.01 if name.startswith("zdt") else 0.1
    cells, means = [f"{name}, {islands} × {population}"], []
    for where in ({}, {"server": url, "exchange": "wait"}, {"server": url}):
        found = [
            skerry.minimize(name, seed=s, **settings, **where).generations for s in range(SEEDS)
        ]
        means.append(mean(found))
        ratio = f" ({means[-1] / means[0]:.2f}×)" if where else ""
        cells.append(f"{means[-1]:.0f} ± {stdev(found) / SEEDS**0.5:.0f}{ratio}")
    return cells


def main() -> None:
    with scratch_shell() as shell:
        server = shell.server()
        for name in ("one", "two"):
            shell.worker(server.url, name)
        server.submit(algorithm="nsga2", seconds=600)
        for name in ("one", "two"):
            server.busy(name)
        skerry.open_run(server=server.url).cancel()
        header = ["Cell", "One process", "Two workers, wait", "Two workers, overlap"]
        table(header, (row(*cell, server.url) for cell in CELLS))
