"""How long commands take from start to exit, beside a Python that only imports numba."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from common import table, timed

SMALL_RUN = "-m skerry run zdt1 --preset paper --islands 16 --population 16 --target 0.01"


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def seconds(arguments: str) -> float:
            with tempfile.TemporaryDirectory() as folder:
                command = [sys.executable, *arguments.split()]
                env = os.environ | {"NUMBA_CACHE_DIR": cache, "XDG_CONFIG_HOME": cache}
                options = {"cwd": folder, "env": env, "check": True, "capture_output": True}
                return timed(lambda: subprocess.run(command, **options))

        rows = [("A small run, compiling", seconds(SMALL_RUN))]
        commands = {"A small run": SMALL_RUN, "--help": "-m skerry --help"}
        commands["Importing numba"] = "-c __import__('numba')"
        rounds = [[seconds(command) for command in commands.values()] for _ in range(7)]
    rows += zip(commands, map(median, zip(*rounds, strict=True)), strict=True)
    peer = rows[-1][1]
    header = ["Command", "Seconds", "Times importing numba"]
    table(header, ([label, f"{value:.2f}", f"{value / peer:.1f}"] for label, value in rows))
