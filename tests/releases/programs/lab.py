"""A user's problem with an output, and the kinds of variable that came after 7b3cc10.

With WATCHED set to a folder, each point goes into its begun.log. While it has a file `hold`, all
but the first few points also go into held.log, and wait.
"""

import json
import os
import time
from pathlib import Path

import skerry

HOLD_AFTER = 8


def values(x):
    heat, minutes, salt, stirred, *order = x
    return {
        "cost": heat * minutes + stirred,
        "gain": heat**0.5 + minutes + salt + order[0],
        "fumes": heat + 10 * salt,
        "note": f"salt {salt:.0f}",
    }


def note(x, log):
    """Add a point to a log, and return how many that has."""
    with log.open("a") as file:
        file.write(f"{json.dumps(x.tolist())}\n")
    return log.read_text().count("\n")


def bake(x):
    if folder := os.environ.get("WATCHED"):
        hold = Path(folder, "hold")
        if note(x, Path(folder, "begun.log")) > HOLD_AFTER and hold.exists():
            note(x, Path(folder, "held.log"))
            while hold.exists():
                time.sleep(0.05)
    return values(x)


problem = skerry.Problem(
    bake,
    [1, 5, 0, 0, 0, 0, 0],
    [100, 60, 0, 1, 2, 2, 2],
    2,
    variable_names=["heat", "minutes", "salt", "stirred", "first", "second", "third"],
    log=["heat"],
    steps={"minutes": 5},
    categories={"salt": ["none", "sea", "rock"]},
    booleans=["stirred"],
    permutations=[["first", "second", "third"]],
    objective_names=["cost", "gain"],
    maximize=["gain"],
    constraints={"fumes": "<= 90"},
)
