"""A solver that takes steps, and saves its state slowly and in place, as real ones do.

Usage: stepper.py STEPS SECONDS LOG. Its result is true only if it went on from a whole state.
Each line of the log has the event, the worker's WHO, x, the step, and the process.
"""

import json
import os
import sys
import time
from pathlib import Path


def result(x, steps):
    return {"f": x, "g": 1 - x + steps * (steps + 1) / 2}


def solve(x, steps, seconds, log, folder):
    def note(event):
        with open(log, "a") as file:
            print(event, os.environ.get("WHO", "-"), repr(x), step, os.getpid(), file=file)

    state = folder / "state.txt"
    step, total = (
        map(int, [*state.read_text().split(), "-1", "-1"][:2]) if state.exists() else (0, 0)
    )
    note("begin")
    while step < steps:
        for _ in range(10):  # a sleep would go on while the process is frozen
            time.sleep(0.08 * seconds * bool(os.environ.get("WHO")))
        step += 1
        total += step
        with state.open("w") as file:
            print(step, file=file, flush=True)
            for _ in range(2):
                time.sleep(0.1 * seconds * bool(os.environ.get("WHO")))
            print(total, file=file)
        print(f"step {step} of {steps}", flush=True)
        note("step")
    note("end")
    return {"f": x, "g": 1 - x + total}


if __name__ == "__main__":
    steps, seconds, log = sys.argv[1:]
    x = json.loads(Path("input.json").read_text())["x"]
    found = solve(float(x), int(steps), float(seconds), log, Path())
    Path("output.json").write_text(json.dumps(found))
