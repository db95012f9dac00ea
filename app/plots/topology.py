"""Archipelagos: each island in the colour of its worker, and as large as it has neighbours."""

import math
from collections import Counter
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from skerry.plots.figure import COLOURS, GREY, Canvas, colour, entitle, label, run_label
from skerry.shared.analysis.run import RunData
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.text import counted
from skerry.shared.evolution.topologies import topology_of
from skerry.shared.protocol.control import Details

#: Up to this many islands stand in a circle, with their numbers.
MOST_IN_A_CIRCLE = 64
MOST_EDGES = 15_000


def draw_topologies(canvas: Canvas, runs: list[RunData]) -> None:
    for axes, run in zip(canvas.panels(len(runs), (6, 6.6), 3), runs, strict=True):
        _draw_one(axes, run.details, run_label(run))


def _draw_one(axes: Any, run: Details, name: str) -> None:
    count, topology = len(run.islands), run.status.settings["topology"]
    places = _places(count, topology_of(topology).is_circular)
    edges = run.edges
    if edges is None:
        edges = list(combinations(range(count), 2)) if count <= MOST_IN_A_CIRCLE else []
    pairs = np.array(edges, dtype=int).reshape(-1, 2)
    strength = float(np.clip(6 / max(1, len(pairs)) ** 0.5, 0.05, 0.8))
    segments = list(places[pairs[:MOST_EDGES]])
    axes.add_collection(
        LineCollection(
            segments, colors=GREY, linewidths=0.8, alpha=strength, rasterized=len(pairs) > 2000
        )
    )
    degrees = np.bincount(pairs.ravel(), minlength=count) + 1.0
    holders = Counter(island.worker for island in run.islands if island.worker)
    shades = {name: colour(k) for k, (name, _) in enumerate(holders.most_common(len(COLOURS) - 2))}
    axes.scatter(
        *places.T,
        s=min(380, 11_000 / count) * np.clip(degrees / degrees.mean(), 0.6, 6) ** 0.6,
        c=[shades.get(island.worker or "", GREY) for island in run.islands],
        edgecolors="white",
        linewidths=0.8 * (count < 1000),
        zorder=2,
        rasterized=count > 2000,
    )
    for island, place in enumerate(places if count <= MOST_IN_A_CIRCLE else ()):
        axes.text(*place, island, ha="center", va="center", color="white", fontsize=8 - count // 24)
    keys = [Line2D([], [], color=shade, marker="o", ls="") for shade in [*shades.values(), GREY]]
    texts = [f"{label(name, 24)} ({holders[name]:,})" for name in shades]
    texts += ["others, or none"] * any(island.worker not in shades for island in run.islands)
    axes.legend(
        keys[: len(texts)],
        texts,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
    )
    kind = topology if isinstance(topology, str) else "own edges"
    title = f"{name}: {counted(count, 'island')}, {kind}"
    entitle(axes, title)
    axes.set(xlim=(-1.12, 1.12), ylim=(-1.12, 1.12), aspect="equal")
    axes.set_axis_off()


def _places(count: int, is_circular: bool) -> Floats:
    """A circle, or else a sunflower, whose middle has the oldest islands: those are the hubs."""
    order = np.arange(count)
    if is_circular or count <= MOST_IN_A_CIRCLE:
        radius, angle = np.full(count, float(count > 1)), math.tau * order / count
    else:
        radius, angle = np.sqrt((order + 0.5) / count), order * math.pi * (3 - math.sqrt(5))
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])
