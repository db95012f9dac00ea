"""A study's generations as bars, with a panel for each problem."""

import math
from itertools import groupby

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from skerry.plots.figure import GREY, colour, label, new_figure, tidy
from skerry.study.design import SETUPS
from skerry.study.statistics import CONFIDENCE, CellSummary

_SHADES = dict(zip(SETUPS, (GREY, colour(4), colour(0)), strict=True))


def draw_study(cells: list[CellSummary]) -> Figure:
    panels = [(name, list(own)) for name, own in groupby(cells, key=lambda cell: cell.problem)]
    most = max(len({(cell.islands, cell.population) for cell in own}) for _, own in panels)
    columns = min(len(panels), 5 if most == 1 else 2 if most <= 20 else 1)
    lines, width = math.ceil(len(panels) / columns), min(max(2.2, 1.2 + 0.45 * most), 16 / columns)
    figure = new_figure(max(6.0, columns * width), min(1.0 + 2.7 * lines, 100))
    for k, (name, own) in enumerate(panels):
        axes = figure.add_subplot(lines, columns, k + 1)
        sizes = sorted({(cell.islands, cell.population) for cell in own})
        setups = [setup for setup in SETUPS if any(cell.setup == setup for cell in own)]
        bar = 0.8 / len(setups)
        for cell in own:
            place = sizes.index((cell.islands, cell.population))
            place_in_group = setups.index(cell.setup) - (len(setups) - 1) / 2
            axes.bar(
                place + bar * place_in_group,
                cell.generations.mean,
                0.92 * bar,
                yerr=cell.generations.margin,
                color=_SHADES[cell.setup],
                hatch="///" if cell.gave_up else None,
                error_kw={"linewidth": 1},
            )
        names = [f"{islands} × {population}" for islands, population in sizes]
        axes.set_xticks(range(len(sizes)), names, rotation=90 if len(sizes) > 4 else 0)
        axes.set_ylabel("Generations" if k % columns == 0 else "")
        axes.set_ylim(bottom=0)
        tidy(axes, label(name, 30))
        axes.grid(axis="x", visible=False)
    used = [setup for setup in SETUPS if any(cell.setup == setup for cell in cells)]
    keys = [Patch(color=_SHADES[setup], label=setup) for setup in used]
    if any(cell.gave_up for cell in cells):
        keys.append(Patch(facecolor="white", hatch="///", label="trials gave up"))
    figure.legend(handles=keys, loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel(f"Islands × population. Means, with {CONFIDENCE:.0%} intervals", fontsize=10)
    return figure
