"""How runs improved as they went."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from skerry.plots.figure import colour, label, new_figure, run_label, tidy
from skerry.shared.errors import InputError
from skerry.shared.protocol.control import Details, RunStatus

FEW_MOMENTS: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": ":"}


def draw_convergence(runs: list[Details]) -> Figure:
    """Draw a panel for each measure that some run has."""
    fields = [
        field
        for field in ("hypervolume", "convergence")
        if any(getattr(moment, field) is not None for run in runs for moment in run.history)
    ]
    if not fields:
        raise InputError(
            "there is no history to draw: it needs a feasible point, or a ZDT or DTLZ problem"
        )
    figure, keys = new_figure(4 + 3.5 * len(fields), 4.6), {}
    for axes, field in zip(figure.subplots(1, len(fields), squeeze=False)[0], fields, strict=True):
        shown, least = list[RunStatus](), float("inf")
        for k, run in enumerate(runs):
            moments = [each for each in run.history if getattr(each, field) is not None]
            if moments:
                values = [getattr(each, field) for each in moments]
                # Nothing is known of the way between a few moments, so it is only dotted.
                style = {"color": colour(k)} | (FEW_MOMENTS if len(moments) < 30 else {})
                [keys[k]] = axes.plot([each.evaluations for each in moments], values, **style)
                shown, least = [*shown, run.status], min(least, *values)
        if field == "hypervolume":
            is_alike = len({tuple(each.reference_point or ()) for each in shown}) == 1
            title = "Hypervolume" + " (reference points differ)" * (not is_alike)
        else:
            kinds = (
                f"best {s.objectives[0]}" if len(s.objectives) == 1 else "distance Υ" for s in shown
            )
            title = label("Convergence: " + ", ".join(dict.fromkeys(kinds)))
            axes.set_yscale("log" if least > 0 else "linear")
        axes.set_xlabel("Evaluations")
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        tidy(axes, title)
    texts = [run_label(runs[k].status.run, runs[k].status.problem) for k in keys]
    figure.legend(keys.values(), texts, loc="outside lower center", ncols=3, frameon=False)
    return figure
