"""`skerry tour` on all cores, beside the release. SKERRY_TOURS names some of the parts."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from common import table
from release import command_of

import skerry

MINUTES, SEEDS, DAYS = 2, range(1, 11), 2000
OTHERS = {"EVEJ": (1400, 3000), "EVVEEJ": (2200, 2600)}
OTHER_MINUTES, OTHER_SEEDS = 0.5, range(1, 4)


def tour(*arguments: object, days: tuple[int, ...] = (DAYS,), is_old: bool = False) -> list[str]:
    """Return its seconds, evaluations and megabytes, and the best within each number of days."""
    command, env = command_of(is_old=is_old)
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "tour.db")
        command += ["tour", *map(str, arguments), f"--db={db}", "--json"]
        found = json.loads(
            subprocess.run(command, env=env, cwd=folder, check=True, capture_output=True).stdout
        )
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
        front, figures = skerry.open_run(found["run"], db=db).result(), []
    for most in days:
        best = front.where(f"days<={most}").to_dict()
        label = "".join(f" by {name}" for name in best.get("sequence", [])[:1])
        figures.append(f"{best['dv'][0]:.2f}{label}" if best["dv"] else "none")
    return [
        f"{found['seconds']:.0f}",
        f"{found['evaluations'] / 1e6:.0f}",
        f"{size / 1e6:.1f}",
        *figures,
    ]


def seeds() -> None:
    header = ["EVEEJ, seed", "Seconds", "Million evaluations", "MB", f"m/s in {DAYS} days"]
    table(header, ([seed, *tour("EVEEJ", "--minutes", MINUTES, "--seed", seed)] for seed in SEEDS))


def long() -> None:
    header = ["Tour", "Seconds", "Million evaluations", "MB", f"m/s in {DAYS} days", "In 3,000"]
    tours = (["EVEEJ", "--minutes", 10], ["--to", "Jupiter", "--flybys", 4, "--minutes", 5])
    table(header, ([each[0], *tour(*each, "--seed", 1, days=(DAYS, 3000))] for each in tours))


def others() -> None:
    def row(name: str, seed: int, is_old: bool) -> list[object]:
        figures = tour(
            name, "--minutes", OTHER_MINUTES, "--seed", seed, days=OTHERS[name], is_old=is_old
        )
        return [f"{name} {OTHERS[name]}", seed, "release" if is_old else "today", *figures]

    header = ["Sequence", "Seed", "Skerry", "Seconds", "Million evaluations", "MB", "m/s", "m/s"]
    table(header, (row(n, s, old) for n in OTHERS for s in OTHER_SEEDS for old in (True, False)))


def main() -> None:
    for part in (seeds, long, others):
        if part.__name__ in os.environ.get("SKERRY_TOURS", part.__name__):
            part()
