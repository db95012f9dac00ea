"""`skerry tour EVEEJ` with five seeds, ten minutes each. The runs are kept in build/tours.db."""

import json
import subprocess
import sys
import time
from pathlib import Path

from common import table

import skerry
from skerry.tour.launch import compile_kernels
from skerry.tour.summary import EJSM

DB = Path("build/tours.db")


def row(seed: int) -> list[object]:
    command = [sys.executable, "-m", "skerry", "tour", "EVEEJ", f"--seed={seed}", f"--db={DB}"]
    began = time.perf_counter()
    found = json.loads(subprocess.run([*command, "--json"], check=True, capture_output=True).stdout)
    seconds, front = time.perf_counter() - began, skerry.open_run(found["run"], db=DB).result()
    best = [front.where(f"days<={days}").F[0] for days in (2000, EJSM.days)]
    figures = [f"{dv:.2f} m/s, {days:,.0f} days" for dv, days in best]
    return [seed, f"{seconds:.0f}", f"{found['evaluations'] / 1e6:.0f}", *figures]


def main() -> None:
    DB.parent.mkdir(exist_ok=True)
    compile_kernels()
    header = ["Seed", "Seconds", "Million evaluations", "Least Δv in 2,000 days", "In 2,122 days"]
    table(header, map(row, range(1, 6)))
