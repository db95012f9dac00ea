"""96 evaluations in fours on real problems, beside Optuna's GP sampler and BoTorch.

Cells are medians of the missing hypervolume, in per cent. The peers' runs take hours, so they are
stored with their versions; any that the file lacks are made and added.
"""

import json
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from cases import KEPT
from common import geometric_mean, table
from driving import SEEDS, exact
from engineering import REPORTED, missing, problem_of
from threadpoolctl import threadpool_limits

STORED = Path(__file__).parent / "data/peers.json"
PEERS, PEER_SEEDS = {"Optuna": "optuna", "BoTorch": "botorch"}, range(1, 4)
BUDGET, BATCH, MARKS = 96, 4, range(16, 97, 8)
#: Below this, what is missing is the best known front's own error.
LEAST = 1e-5


def summary(name: str, values: np.ndarray, seconds: float) -> list[float]:
    """Return what is missing at each of the marks, and then the seconds."""
    curve = [max(missing(name, values[:count]), LEAST) for count in MARKS]
    return [float(f"{each:.4g}") for each in (*curve, seconds)]


def of_peer(peer: str, name: str, seed: int) -> list[float]:
    key = f"{peer}, {name}, {seed}"
    if key not in json.loads(STORED.read_text()):
        from bayesian import run_botorch
        from rivals import run_optuna

        job, began = (problem_of(name), BATCH, BUDGET, seed), time.process_time()
        values = run_botorch(*job) if peer == "BoTorch" else run_optuna("GP", *job, BATCH)
        store(key, peer, summary(name, values, time.process_time() - began))
    return list(json.loads(STORED.read_text())[key][1:])


def store(key: str, peer: str, found: list[float]) -> None:
    versions = f"{version(PEERS[peer])} on torch {version('torch')}"
    stored = json.loads(STORED.read_text()) | {key: [versions, *found]}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(stored.items()))
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def medians(name: str) -> dict[str, np.ndarray]:
    runs = [exact(name, BATCH, BUDGET, BATCH, seed) for seed in SEEDS]
    found = {"Skerry": [summary(name, each[:, :-1], each[0, -1]) for each in runs]}
    found |= {peer: [of_peer(peer, name, seed) for seed in PEER_SEEDS] for peer in PEERS}
    return {who: np.median(each, axis=0) for who, each in found.items()}


def plot(found: dict[str, dict[str, np.ndarray]]) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    figure = Figure((10, 7), layout="constrained")
    for axes, (name, curves) in zip(
        figure.subplots(3, 4, sharex=True).flat, found.items(), strict=True
    ):
        for (who, curve), style in zip(curves.items(), ("-", "--", "-."), strict=True):
            axes.semilogy(MARKS, 100 * curve[:-1], style, label=who, lw=1.5 + (who == "Skerry"))
        axes.set_title(name)
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        axes.minorticks_off()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("Evaluations")
    figure.supylabel("Missing hypervolume, %")
    figure.savefig(KEPT / "few-solves.png", dpi=90)


def main() -> None:
    found, ratios = {}, []

    def row(name: str) -> list[str]:
        cells = found[name] = medians(name)
        ours, peers = cells["Skerry"], np.min([cells[peer] for peer in PEERS], axis=0)
        ratios.append(ours[-2:] / peers[-2:])
        numbers = [*(100 * each[-2] for each in cells.values()), *ratios[-1]]
        return [name, *(f"{each:.3g}" for each in numbers)]

    more = ["Over the better peer", "Time over the quicker"]
    with threadpool_limits(1):
        table(["Problem", "Skerry", *PEERS, *more], map(row, REPORTED))
    for title, column in zip(more, np.transpose(ratios), strict=True):
        print(f"{title}: geometric mean {geometric_mean(column):.3f}, most {max(column):.3f}")
    plot(found)
