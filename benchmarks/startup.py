"""How long commands take from start to exit, in turn with those of the release."""

import subprocess
import tempfile
from statistics import median

from common import table, timed
from release import command_of

SMALL_RUN = "run zdt1 --preset paper --islands 16 --population 16 --target 0.01"
COLD_ROUNDS, WARM_ROUNDS = 2, 9


def seconds(arguments: str, cache: str, is_old: bool) -> float:
    command, env = command_of(is_old=is_old)
    env |= {"NUMBA_CACHE_DIR": cache, "XDG_CONFIG_HOME": cache}
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": env, "check": True, "capture_output": True}
        return timed(lambda: subprocess.run([*command, *arguments.split()], **options))


def cold(arguments: str, is_old: bool) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(arguments, cache, is_old)


def row(label: str, rounds: list[list[float]]) -> list[str]:
    then, now = map(median, zip(*rounds, strict=True))
    return [label, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f}"]


def main() -> None:
    rows, both = [], (True, False)
    with tempfile.TemporaryDirectory() as cache:
        rows.append(
            row("A small run, compiling", [[seconds(SMALL_RUN, cache, old) for old in both]])
        )
        for label, words in {"A small run": SMALL_RUN, "--help": "--help"}.items():
            rounds = [[seconds(words, cache, old) for old in both] for _ in range(WARM_ROUNDS)]
            rows.append(row(label, rounds))
    rounds = [[cold("run zdt3", old) for old in both] for _ in range(COLD_ROUNDS)]
    table(
        ["Command", "Release, s", "Today, s", "Ratio"], [row("run zdt3, compiling", rounds), *rows]
    )
