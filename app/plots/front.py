"""Fronts: a scatter of two columns, two views of three, and parallel coordinates for more."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from skerry.plots.dimension import MOST_LABELS, Dimension
from skerry.plots.figure import COLOURS, GREY, PALE, Canvas, colour, entitle, label, run_label, tidy
from skerry.shared.analysis.run import RunData
from skerry.shared.basics.arrays import Flags
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.basics.text import counted

#: More points than this are a picture within an SVG or a PDF, which would otherwise be huge.
MOST_VECTOR_POINTS = 3000
#: So few points are drawn large, since they are likely to be a choice laid over a front.
FEW = 10
#: Evaluations are shown this far beyond the front, as a share of its extent.
BEHIND = 0.5
MARKERS, SCALE = "o^sDvP*X", colormaps["viridis"].with_extremes(bad=GREY)


class _Group(NamedTuple):
    """Points of one run that have one entry in the legend."""

    run: int
    rows: Flags
    label: str | None
    colours: Any
    marker: str = "o"


def draw_fronts(canvas: Canvas, runs: list[RunData], names: list[str], color: str | None) -> None:
    """With no `names` of columns it draws the objectives."""
    first = runs[0]
    for run in runs:
        if not names and run.problem.n_obj != first.problem.n_obj:
            raise InputError(
                f"{first.name.lower()} has {first.problem.n_obj} objective(s) and "
                f"{run.name.lower()} has {run.problem.n_obj}, so their fronts cannot be overlaid"
            )
    tables = [run.front_table for run in runs]
    chosen = [
        [table[name] for name in names or run.problem.objectives]
        for run, table in zip(runs, tables, strict=True)
    ]
    dimensions = [Dimension(list(columns)) for columns in zip(*chosen, strict=True)]
    is_blank = any(np.isnan(np.concatenate(each.values)).all() for each in dimensions)
    if is_blank and not first.status.feasible:
        raise InputError("no point is feasible yet, and the best lack some objectives")
    shade = None if color is None else Dimension([table[color] for table in tables])
    if len(dimensions) == 3 and canvas.given is not None and canvas.given.name != "3d":
        if shade:
            raise InputError('ax: three columns and a colour need axes with projection="3d"')
        shade = dimensions.pop()
    groups = list(_groups(canvas, runs, shade))
    title = "Fronts" if len(runs) > 1 else _describe(first)
    if len(dimensions) == 1:
        _draw_values(canvas, runs, dimensions[0], groups)
    else:
        draw = {2: _draw_plane, 3: _draw_space}.get(len(dimensions), _draw_parallel)
        draw(canvas, dimensions, groups)
    if len(dimensions) == 2 and len(runs) == 1 and first.is_whole:
        with suppress(SkerryError):  # the front is here, even if its database or server is not
            _draw_behind(canvas.axes[0], first, [each.name for each in chosen[0][:2]], dimensions)
    if shade and not shade.labels:
        norm = (LogNorm if shade.is_log else Normalize)(shade.low, shade.high)
        canvas.figure.colorbar(ScalarMappable(norm, SCALE), ax=canvas.axes, label=shade.heading)
    entitle(canvas.axes[0], title)
    canvas.legend(3 if shade and shade.labels else 2)


def _describe(run: RunData) -> str:
    points = counted(len(run.front.points.ids), "point" if run.is_whole else "chosen point")
    points += ", estimated" * run.problem.noisy
    return f"{run_label(run)}: {points}" + ", none feasible" * (not run.status.feasible)


def _groups(canvas: Canvas, runs: list[RunData], shade: Dimension | None) -> Iterator[_Group]:
    """Runs are told apart by their colours, or by their markers if colour shows a column."""
    for k, run in enumerate(runs):
        everything = np.ones(len(run.front.points.ids), dtype=bool)
        name = _describe(run) if len(runs) > 1 or canvas.given is not None else None
        if shade is None:
            yield _Group(k, everything, name, colour(canvas.first_colour + k))
        elif not shade.labels:
            yield _Group(k, everything, name, SCALE(shade.shares(shade.values[k])), MARKERS[k])
        else:
            prefix = f"{run.name}, " * (len(runs) > 1)
            present = np.unique(np.concatenate(shade.values))[: len(COLOURS)]
            for order, place in enumerate(present[~np.isnan(present)]):
                text, rows = label(shade.labels[int(place)], MOST_LABELS), shade.values[k] == place
                if rows.any():
                    yield _Group(k, rows, prefix + text, colour(order), MARKERS[k])
                everything &= ~rows
            if everything.any():
                yield _Group(k, everything, f"{prefix}others", GREY, MARKERS[k])


def _scatter(axes: Any, dimensions: list[Dimension], groups: list[_Group]) -> None:
    """Each run's points are larger than the next one's, so that equal fronts both show."""
    most, runs = max(len(group.rows) for group in groups), len(dimensions[0].values)
    for group in groups:
        axes.scatter(
            *(dimension.values[group.run][group.rows] for dimension in dimensions),
            s=(70 if most <= FEW else float(np.clip(4000 / most, 2.5, 28)))
            + 14 * (runs - 1 - group.run),
            color=group.colours,
            marker=group.marker,
            label=group.label,
            linewidths=0,
            rasterized=most > MOST_VECTOR_POINTS,
        )
    for dimension, letter in zip(dimensions, "xyz", strict=False):
        dimension.show_on(axes, letter)


def _draw_values(
    canvas: Canvas, runs: list[RunData], dimension: Dimension, groups: list[_Group]
) -> None:
    [axes] = canvas.panels(1, (8, 5.2))
    for group in groups:
        values = dimension.values[group.run][group.rows]
        axes.scatter(values, values * 0 + group.run, color=group.colours, label=group.label)
        if len(group.rows) == 1 and not dimension.labels:
            place = values[0], group.run
            axes.annotate(f"{place[0]:.8g}", place, (0, 8), textcoords="offset points", ha="center")
    axes.set_yticks(range(len(runs)), [run.name for run in runs])
    axes.set_ylim(len(runs) - 0.5, -0.5)
    axes.margins(x=0.2)
    dimension.show_on(axes, "x")
    tidy(axes)


def _draw_plane(canvas: Canvas, dimensions: list[Dimension], groups: list[_Group]) -> None:
    [axes] = canvas.panels(1, (8, 5.2))
    _scatter(axes, dimensions, groups)
    tidy(axes)


def _draw_behind(axes: Any, run: RunData, names: list[str], dimensions: list[Dimension]) -> None:
    table = run.evaluation_table
    if not table.size or any(n not in table.columns or table[n].role == "record" for n in names):
        return
    columns, is_near = [table[name] for name in names], np.ones(table.size, dtype=bool)
    for column, dimension in zip(columns, dimensions, strict=True):
        if (column.labels or []) != dimension.labels:
            return
        if column.role != "variable" and dimension.high > dimension.low:
            is_near &= np.abs(dimension.shares(column.values) - 0.5) <= 0.5 + BEHIND
    axes.scatter(
        *(column.values[is_near] for column in columns),
        s=float(np.clip(6000 / table.size, 1.5, 12)),
        color=PALE,
        linewidths=0,
        zorder=0.9,
        label="Other evaluations" + " nearby" * (not is_near.all()),
        rasterized=table.size > MOST_VECTOR_POINTS,
    )


def _draw_space(canvas: Canvas, dimensions: list[Dimension], groups: list[_Group]) -> None:
    panels = canvas.panels(2, (5, 5.2), projection="3d")
    for axes, view in zip(panels, ((25, 45), (15, 125)), strict=False):
        if canvas.given is None:
            axes.view_init(*view)
            axes.set_box_aspect(None, zoom=0.8)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_pane_color("#fafbfc")
            axis.set_major_locator(MaxNLocator(4))
            axis.labelpad = 8
        _scatter(axes, dimensions, groups)


def _draw_parallel(canvas: Canvas, dimensions: list[Dimension], groups: list[_Group]) -> None:
    [axes] = canvas.panels(1, (min(max(8.0, 0.8 * len(dimensions)), 30), 5.2))
    places, most = np.arange(len(dimensions)), max(len(group.rows) for group in groups)
    for group in groups:
        heights = np.column_stack([d.shares(d.values[group.run][group.rows]) for d in dimensions])
        lines = LineCollection(
            list(np.dstack(np.broadcast_arrays(places, heights))),
            colors=group.colours,
            linewidths=0.7,
            alpha=float(np.clip(8 / most**0.65, 0.01, 0.8)),
            label=group.label,
            rasterized=most > 500,
        )
        axes.add_collection(lines)
    for place, each in enumerate(dimensions):
        axes.axvline(place, color="#444444", linewidth=0.8, ymin=0.055, ymax=0.945)
        for height, value, side in ((-0.01, each.low, "top"), (1.01, each.high, "bottom")):
            text = label(each.labels[int(value)], 14) if each.labels else f"{value:.3g}"
            axes.text(place, height, text, ha="center", va=side, fontsize=8)
    headings = [each.heading for each in dimensions]
    slant = {"rotation": 30, "ha": "right"} if max(map(len, headings)) > 8 else {}
    axes.set_xticks(places, headings, **slant)
    axes.set(xlim=(-0.3, len(dimensions) - 0.7), ylim=(-0.06, 1.06), yticks=[])
    axes.spines[:].set_visible(False)
