"""The published study, beside the paper's figures. Its trials are kept in build/study.db."""

import csv
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from common import geometric_mean, table

from skerry.study.design import PUBLISHED_ISLANDS, PUBLISHED_POPULATIONS, PUBLISHED_PROBLEMS

DB = Path("build/study.db")
SLOW = ["dtlz1", "dtlz3"]
#: Five repetitions of everything, and 25 of all but the slowest cells.
STUDIES = [
    ["--repetitions", "5"],
    [name for name in PUBLISHED_PROBLEMS if name not in SLOW],
    [*SLOW, "--setups", "random,crowding"],
]

Key = tuple[str, int, int]


def published(name: str) -> dict[Key, float]:
    with (Path(__file__).parents[1] / f"tests/data/published_{name}.csv").open() as file:
        return {(r[0], int(r[1]), int(r[2])): float(r[3]) for r in list(csv.reader(file))[1:]}


def measure() -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Return the cells and the comparisons, each from the study with the most repetitions."""
    cells, comparisons = {}, {}
    for arguments in STUDIES:
        command = [sys.executable, "-m", "skerry", "study", "--published", f"--db={DB}", "--json"]
        report = json.loads(subprocess.check_output([*command, *arguments]))
        for found, rows in ((cells, report["cells"]), (comparisons, report["comparisons"])):
            for row in rows:
                names = ("problem", "islands", "population", "setup", "against")
                found[tuple(row[name] for name in names if name in row)] = row
    return cells, comparisons


def side_by_side(ours: dict[Key, float], theirs: dict[Key, float], decimals: int) -> None:
    def cell(key: Key) -> str:
        return f"{ours[key]:.{decimals}f} ({theirs[key]:.{decimals}f})"

    names = [name for name in PUBLISHED_PROBLEMS if (name, 16, 8) in theirs]
    ratios = {key: ours[key] / theirs[key] for key in theirs}
    own = {name: [ratio for key, ratio in ratios.items() if key[0] == name] for name in names}
    table(
        ["Ours over published", *names],
        (
            [label, *(f"{summary(own[name]):.2f}" for name in names)]
            for label, summary in (("Least", min), ("Mean", geometric_mean), ("Most", max))
        ),
    )
    table(
        ["Problem", "Population", *(f"{count} islands" for count in PUBLISHED_ISLANDS)],
        (
            [name, size, *(cell((name, count, size)) for count in PUBLISHED_ISLANDS)]
            for name in names
            for size in PUBLISHED_POPULATIONS
        ),
    )
    print("All ratios, in order:", *(f"{ratio:.2f}" for ratio in sorted(ratios.values())), "\n")


def main() -> None:
    DB.parent.mkdir(exist_ok=True)
    cells, comparisons = measure()
    means = {key: cell["generations"]["mean"] for key, cell in cells.items()}
    generations, gains = published("generations"), published("speedup")
    side_by_side({key: means[*key, "crowding"] for key in generations}, generations, 0)
    side_by_side({k: means[*k, "unconnected"] / means[*k, "crowding"] for k in gains}, gains, 1)
    table(
        ["Problem", "Size", "Random over crowding", "p"],
        (
            [key[0], f"{key[1]} × {key[2]}", f"{row['ratio']:.2f}", f"{row['p']:.0e}"]
            for key, row in comparisons.items()
            if key[3:] == ("random", "crowding")
        ),
    )
    setups = ("unconnected", "random", "crowding")
    table(
        ["Δ at 64 × 16", *setups, "p, unconnected and crowding", "p, random and crowding"],
        (
            [name]
            + [
                "{mean:.2f} ± {margin:.2f}".format(**cells[name, 64, 16, s]["spread"])
                for s in setups
            ]
            + [f"{comparisons[name, 64, 16, s, 'crowding']['spread_p']:.1g}" for s in setups[:2]]
            for name in PUBLISHED_PROBLEMS[:5]
        ),
    )
    table(
        ["DTLZ4", "Setup", "Generations", "Degenerate"],
        (
            [
                f"{key[1]} × {key[2]}",
                key[3],
                f"{means[key]:.0f}",
                "{degenerate} of {trials}".format(**cell),
            ]
            for key, cell in cells.items()
            if key[0] == "dtlz4"
        ),
    )
    print("Trials that gave up:", sum(cell["gave_up"] for cell in cells.values()))
