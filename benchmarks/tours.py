"""`skerry tour` on all cores, beside the release. SKERRY_TOURS names some of the parts.

The databases are kept in build/tours/.
"""

import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import table
from release import command_of

import skerry

KEPT = Path("build/tours")
MINUTES, SEEDS, DAYS = 2, range(1, 11), 2000
OTHERS = {"EVEJ": (1400, 3000), "EVVEEJ": (2200, 2600)}
OTHER_MINUTES, OTHER_SEEDS = 0.5, range(1, 4)


def tour(*arguments: object, days: tuple[int, ...] = (DAYS,), is_old: bool = False) -> list[str]:
    """Return its seconds, evaluations and megabytes, and the best within each number of days."""
    command, env = command_of(is_old=is_old)
    db = (
        KEPT
        / "-".join(map(str, [*arguments, "release" * is_old])).replace("--", "").strip("-")
        / "tour.db"
    )
    shutil.rmtree(db.parent, ignore_errors=True)
    db.parent.mkdir(parents=True)
    command += ["tour", *map(str, arguments), "--db=tour.db", "--json"]
    done = subprocess.run(command, env=env, cwd=db.parent, check=True, capture_output=True)
    found, size = json.loads(done.stdout), sum(path.stat().st_size for path in db.parent.iterdir())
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

    def row(words: str) -> list[str]:
        return [words, *tour(*words.split(), "--minutes", 10, "--seed", 1, days=(DAYS, 3000))]

    with ThreadPoolExecutor(2) as threads:  # side by side, so each has half of the cores' time
        table(header, threads.map(row, ["EVEEJ", "--to Jupiter --flybys 4"]))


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
