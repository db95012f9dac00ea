"""How runs improved as they went."""

from typing import Any

from matplotlib.ticker import EngFormatter

from skerry.plots.figure import Canvas, colour, label, run_label, tidy
from skerry.shared.analysis.quality import convergence_of, quality_of
from skerry.shared.analysis.run import RunData
from skerry.shared.basics.errors import InputError

FEW_MOMENTS: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": ":"}


def draw_convergence(canvas: Canvas, runs: list[RunData], against: str) -> None:
    """Draw a panel for each measure that some run has, `against` evaluations or seconds."""
    both = {each.measure: each for each in (quality_of(runs), convergence_of(runs))}
    measures = [each for each in both.values() if any(curve.values for curve in each.curves)]
    if not measures:
        raise InputError(
            "there is no history to draw: it needs a feasible point, or a ZDT or DTLZ problem"
        )
    panels = canvas.panels(len(measures), (7.5 if len(measures) == 1 else 5.5, 4.6))
    for axes, quality in zip(panels, measures, strict=False):
        for k, (run, curve) in enumerate(zip(runs, quality.curves, strict=True)):
            if curve.values:
                # Nothing is known of the way between a few moments, so it is only dotted.
                style = FEW_MOMENTS if len(curve.values) < 30 else {}
                shade = colour(canvas.first_colour + k)
                axes.plot(
                    getattr(curve, against),
                    curve.values,
                    color=shade,
                    label=run_label(run),
                    **style,
                )
        axes.set(xlabel=against.capitalize(), yscale="log" if quality.is_log else "linear")
        axes.set_xlim(left=0, auto=None)
        if against == "evaluations":
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        tidy(axes, label(", ".join(filter(None, [quality.measure, quality.note])), 80))
    canvas.legend(3)
