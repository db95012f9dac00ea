"""Fronts: a scatter for two objectives, two views for three, and parallel coordinates for more."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from skerry.plots.figure import colour, label, new_figure, run_label, tidy
from skerry.results.result import Result
from skerry.shared.errors import InputError
from skerry.shared.text import counted

#: More points than this are a picture within an SVG or a PDF, which would otherwise be huge.
MOST_VECTOR_POINTS = 3000


def draw_fronts(results: list[Result]) -> Figure:
    first, n_obj = results[0], results[0].F.shape[1]
    for result in results:
        if result.F.shape[1] != n_obj:
            raise InputError(
                f"run {first.run} has {n_obj} objective(s) and run {result.run} has "
                f"{result.F.shape[1]}, so their fronts cannot be overlaid"
            )
        if np.abs(result.F).max(initial=0) > 1e300:
            raise InputError(f"run {result.run} has objectives beyond 1e300, which no axis holds")
    names = [
        label(" / ".join(dict.fromkeys(result.objective_names[k] for result in results)), 40)
        for k in range(n_obj)
    ]
    figure = new_figure(10 if n_obj == 3 else min(max(8.0, 0.8 * n_obj), 30))
    {1: _draw_values, 2: _draw_plane, 3: _draw_space}.get(n_obj, _draw_parallel)(
        figure, results, names
    )
    texts = [
        f"{run_label(r.run, r.problem)}: {counted(len(r.F), 'point')}"
        + ", none feasible" * (not r.feasible)
        for r in results
    ]
    if len(results) > 1:
        keys = [Line2D([], [], color=colour(k), marker="o", ls="") for k in range(len(results))]
        figure.legend(keys, texts, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(
        "Fronts" if len(results) > 1 else texts[0], x=0.01, ha="left", fontweight="bold"
    )
    return figure


def _style(k: int, results: list[Result]) -> dict[str, Any]:
    """Each run's points are larger than the next one's, so that equal fronts both show."""
    result, most = results[k], max(len(each.F) for each in results)
    size = float(np.clip(4000 / most, 2.5, 28)) + 14 * (len(results) - 1 - k)
    is_many = len(result.F) > MOST_VECTOR_POINTS
    return {"s": size, "color": colour(k), "linewidths": 0, "rasterized": is_many}


def _draw_values(figure: Figure, results: list[Result], names: list[str]) -> None:
    axes = figure.subplots()
    for k, result in enumerate(results):
        for value in result.F[:, 0]:
            axes.plot(value, k, "o", color=colour(k))
            axes.annotate(
                f"{value:.8g}", (value, k), (0, 8), textcoords="offset points", ha="center"
            )
    axes.set_yticks(range(len(results)), [f"Run {result.run}" for result in results])
    axes.set(xlabel=names[0], ylim=(len(results) - 0.5, -0.5))
    axes.margins(x=0.2)
    tidy(axes)


def _draw_plane(figure: Figure, results: list[Result], names: list[str]) -> None:
    axes = figure.subplots()
    for k, result in enumerate(results):
        axes.scatter(*result.F.T, **_style(k, results))
    axes.set(xlabel=names[0], ylabel=names[1])
    tidy(axes)


def _draw_space(figure: Figure, results: list[Result], names: list[str]) -> None:
    for place, (elevation, azimuth) in enumerate(((25, 45), (15, 125)), 1):
        axes: Any = figure.add_subplot(1, 2, place, projection="3d", elev=elevation, azim=azimuth)
        for k, result in enumerate(results):
            axes.scatter(*result.F.T, **_style(k, results))
        axes.set(xlabel=names[0], ylabel=names[1], zlabel=names[2])
        axes.set_box_aspect(None, zoom=0.76)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_pane_color("#fafbfc")
            axis.set_major_locator(MaxNLocator(4))
            axis.labelpad = 8


def _draw_parallel(figure: Figure, results: list[Result], names: list[str]) -> None:
    axes, places = figure.subplots(), np.arange(len(names))
    everything = np.vstack([result.F for result in results])
    low, high = everything.min(axis=0), everything.max(axis=0)
    for k, result in enumerate(results):
        heights = (result.F - low) / np.where(high > low, high - low, 1.0)
        lines = np.dstack(np.broadcast_arrays(places, heights))
        alpha = float(np.clip(8 / max(1, len(lines)) ** 0.65, 0.01, 0.8))
        axes.add_collection(
            LineCollection(
                list(lines),
                colors=colour(k),
                linewidths=0.7,
                alpha=alpha,
                rasterized=len(lines) > 500,
            )
        )
    for place in range(len(names)):
        axes.axvline(place, color="#444444", linewidth=0.8, ymin=0.055, ymax=0.945)
        for height, value, side in ((-0.01, low[place], "top"), (1.01, high[place], "bottom")):
            axes.text(place, height, f"{value:.3g}", ha="center", va=side, fontsize=8)
    axes.set_xticks(places, names, rotation=45 if max(map(len, names)) > 8 else 0)
    axes.set(xlim=(-0.3, len(names) - 0.7), ylim=(-0.06, 1.06), yticks=[])
    axes.spines[:].set_visible(False)
