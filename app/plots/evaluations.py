"""What the evaluations of runs by points tell: failures, workers, and the variables that matter."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from skerry.plots.dimension import Dimension
from skerry.plots.figure import PALE, RED, Canvas, colour, label, run_label, tidy
from skerry.plots.front import MOST_VECTOR_POINTS
from skerry.shared.analysis.failures import causes_in, telling_variables
from skerry.shared.analysis.importance import importances
from skerry.shared.analysis.run import RunData
from skerry.shared.analysis.timeline import timeline_of
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import counted

SHOWN_VARIABLES = 15


def draw_failures(canvas: Canvas, runs: list[RunData], names: list[str]) -> None:
    """With no `names` of columns it takes the two that best show where points fail."""
    if len(names) not in (0, 2):
        raise InputError("columns: give two for a plot of failures")
    for axes, run in zip(canvas.panels(len(runs), (8, 5.6)), runs, strict=True):
        table = run.evaluation_table
        causes, column = causes_in(table), table.record("cause")
        plane = [Dimension([table[name]]) for name in names or telling_variables(table, causes)]
        failed = int(np.count_nonzero(~np.isnan(column.values)))
        groups = [(np.isnan(column.values), "Has values", PALE, "o")]
        for k, each in enumerate(causes):
            text = label(each.cause, 90) + f" ({each.points:,})"
            if each.region:
                text += f"\n{each.share_inside:.0%} fail where {label(each.region, 70)}"
            rows = column.values == (column.labels or []).index(each.cause)
            groups.append((rows, text, colour(k + 1), "X"))
        groups.append((~np.any([rows for rows, *_ in groups], axis=0), "Other causes", RED, "X"))
        for rows, text, shade, marker in groups:
            if rows.any():
                axes.scatter(
                    *(each.values[0][rows] for each in plane),
                    s=float(np.clip(12_000 / table.size, 3, 30)),
                    color=shade,
                    marker=marker,
                    label=text,
                    linewidths=0,
                    rasterized=table.size > MOST_VECTOR_POINTS,
                )
        for dimension, letter in zip(plane, "xy", strict=True):
            dimension.show_on(axes, letter)
        tidy(axes, f"{run_label(run)}: {counted(failed, 'failed evaluation')}")
        _legend_below(canvas, axes)


def draw_timelines(canvas: Canvas, runs: list[RunData]) -> None:
    for axes, run in zip(canvas.panels(len(runs), (9, 4.6), 1), runs, strict=True):
        timeline = timeline_of(run.evaluations)
        if not timeline.workers:
            raise InputError(f"{run.name.lower()} was told its values, so it has no timeline")
        ends = np.array([each.finished for each in run.evaluations])
        begins = ends - [each.seconds or 0.0 for each in run.evaluations]
        has_failed = np.array([each.failure is not None for each in run.evaluations])
        width = float(np.clip(150 / (len(timeline.workers) * max(timeline.lanes)), 0.3, 14))
        # Neighbours differ a little in shade, or a busy core would be one long bar.
        places = np.argsort(np.argsort(timeline.heights, kind="stable"))
        shades = np.where(places % 2, colour(0), colour(5))
        for rows, text, shade in ((~has_failed, "Has values", shades), (has_failed, "Failed", RED)):
            rows = rows & ~np.isnan(timeline.heights)
            if rows.any():
                axes.hlines(
                    *(each[rows] for each in (timeline.heights, begins, ends)),
                    colors=shade if isinstance(shade, str) else shade[rows],
                    linewidths=width,
                    label=text,
                    rasterized=len(ends) > MOST_VECTOR_POINTS,
                )
        names = [label(name, 24) for name in timeline.workers]
        axes.set_yticks(range(len(names)), names)
        axes.set(xlabel="Seconds", ylim=(len(names) - 0.5, -0.5))
        tidy(axes, f"{run_label(run)}: evaluations by worker")
        axes.grid(axis="y", visible=False)
    canvas.legend()


def draw_importance(canvas: Canvas, runs: list[RunData]) -> None:
    for axes, run in zip(canvas.panels(len(runs), (8, 5.2)), runs, strict=True):
        found = importances(run)
        known = [each for each in found if each.shares]
        if not known:
            raise InputError(f"{run.name.lower()} has no importances: {found[0].why_not}")
        shares = np.array([each.shares for each in known])
        shown = np.argsort(-shares.max(axis=0), kind="stable")[:SHOWN_VARIABLES]
        height = 0.8 / len(known)
        for k, each in enumerate(known):
            places = np.arange(len(shown)) - 0.4 + (k + 0.5) * height
            text = f"{label(each.name, 30)} (R² {each.fit:.2f})"
            axes.barh(places, shares[k, shown], 0.92 * height, color=colour(k), label=text)
            ends = (np.array(end)[shown] for end in (each.least, each.most))
            axes.hlines(places, *ends, color="black", linewidth=0.8)
        for each in found:
            if each.why_not:
                axes.plot([], [], " ", label=f"{label(each.name, 30)}: {each.why_not}")
        axes.set_yticks(range(len(shown)), [label(run.problem.variables[j], 24) for j in shown])
        axes.set(xlabel="Share of the importance, and its doubt", ylim=(len(shown) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(PercentFormatter(1.0, 0))
        tidy(axes, f"{run_label(run)}: which variables matter")
        axes.grid(axis="y", visible=False)
        _legend_below(canvas, axes)


def _legend_below(canvas: Canvas, axes: Any) -> None:
    """Each run's panel has a legend of its own."""
    place = {} if canvas.given is not None else {"loc": "upper left", "bbox_to_anchor": (0, -0.12)}
    axes.legend(frameon=False, fontsize=9, **place)
