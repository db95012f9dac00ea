"""The useful share of 50 office machines over two weeks, by the real rules on a simulated clock.

Solves take 2 to 12 hours. Each machine has one core, and is in use on working days from about 9 to
about 17, except for lunch. On three nights in ten its owner shuts it down. Five machines lose
power for good. Solves that are unfinished at the end count as waste.
"""

import json
import os
import statistics
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

from support.office import HOUR, LASTS, Machine, Office

MACHINES, DAYS, SEEDS, STEP = 50, 14, 3, 120.0
PEER = "b785b10"
#: The name of each setup, the seconds between saves, and whether each machine has its own token.
SETUPS = [
    ("`restart` every 30 minutes", HOUR / 2, False),
    ("No `restart`", None, False),
    ("`restart`; a token for each machine, and verification", HOUR / 2, True),
]


def days_of(machine: Machine, random: Random) -> list[tuple[float, str]]:
    """Return what its owner does to a machine, and when."""
    events = []
    for day in (each for each in range(DAYS) if each % 7 < 5):
        comes, lunch, goes = (24 * day + hour + random.uniform(-1, 1) for hour in (9, 12.5, 17))
        night = "shut_down" if random.random() < 0.3 else "resume"
        events += [(comes, "arrive"), (lunch, "resume"), (lunch + 0.75, "pause"), (goes, night)]
    if int(machine.name) % 10 == 0:
        end = random.uniform(0, 24 * DAYS)
        events = [*(each for each in events if each[0] < end), (end, "lose_power")]
    return [(hour * HOUR, what) for hour, what in events]


def simulate(save_every: float | None, has_tokens: bool, seed: int) -> dict[str, float]:
    def seconds_of(point: bytes) -> float:
        return (2 + 10 * zlib.crc32(point) / 2**32) * HOUR

    random, office = Random(seed), Office(seconds_of, save_every, STEP, seed=seed)
    names = [str(k) for k in range(MACHINES)]
    office.machines = {n: Machine(office, n, n if has_tokens else "office") for n in names}
    events = [(*e, name) for name in names for e in days_of(office.machines[name], random)]
    for moment, what, name in sorted(events):
        office.wait(moment - office.now)
        machine = office.machines[name]
        if what == "arrive" and machine.relay is None:
            machine.switch_on()
        if machine.relay or what == "resume":
            getattr(machine, "pause" if what == "arrive" else what)()
    office.wait(24 * DAYS * HOUR - office.now)
    mean = office.useful / len(office.evaluations)
    return {
        "useful": office.useful / office.spent,
        "checks": office.status.reevaluations * mean / office.spent,
        "results": len(office.evaluations),
    }


def measured(save_every: float | None, has_tokens: bool, *, is_old: bool) -> list[str]:
    from support.releases import installed

    def once(seed: int) -> dict[str, float]:
        path = [Path(__file__).parents[1] / "tests", *([installed(PEER)] if is_old else [])]
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
        arguments = json.dumps([save_every, has_tokens, seed, is_old])
        return json.loads(subprocess.check_output([sys.executable, __file__, arguments], env=env))

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = list(pool.map(once, range(1, SEEDS + 1)))
    useful, checks, results = ([each[key] for each in runs] for key in runs[0])
    share = f"{statistics.mean(useful):.1%} ({min(useful):.1%} to {max(useful):.1%})"
    return [share, f"{statistics.mean(checks):.1%}", f"{statistics.mean(results):,.0f}"]


def main() -> None:
    from common import table

    rows = [(name, *setup, False) for name, *setup in SETUPS]
    rows += [(PEER, None, False, True), (f"{PEER}, with those tokens", None, True, True)]
    table(
        ["Rules", f"Useful share, {SEEDS} seeds", "Finished checks", "Results"],
        ([name, *measured(every, tokens, is_old=old)] for name, every, tokens, old in rows),
    )


if __name__ == "__main__":
    *setup, is_old = json.loads(sys.argv[1])
    assert is_old != LASTS
    print(json.dumps(simulate(*setup)))
