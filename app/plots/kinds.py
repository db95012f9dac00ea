"""Which plot is asked for, and whether the runs have what it needs."""

from collections.abc import Sequence

from skerry.plots.convergence import draw_convergence
from skerry.plots.evaluations import draw_failures, draw_importance, draw_timelines
from skerry.plots.figure import Canvas
from skerry.plots.front import draw_fronts
from skerry.plots.topology import draw_topologies
from skerry.shared.analysis.run import RunData, only_gathers
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.parsing.inputs import OneOf
from skerry.shared.problems import tours

KINDS = ("front", "convergence", "topology", "failures", "timeline", "importance")
_AGAINST = OneOf(("evaluations", "seconds"))


def draw(
    canvas: Canvas,
    runs: list[RunData],
    kind: str = "front",
    *,
    columns: Sequence[str] | None = None,
    color: str | None = None,
    against: str | None = None,
    baseline: str | None = None,
) -> None:
    """Raise `InputError` if there is nothing of that kind to draw."""
    kind, names = OneOf(KINDS).check("kind", kind), _names(columns)
    for name, value, kinds in (
        ("columns", columns, ("front", "failures")),
        ("color", color, ("front",)),
        ("against", against, ("convergence",)),
    ):
        if value is not None and kind not in kinds:
            raise InputError(f"{name} is for the kind {' or '.join(kinds)}, and not for {kind}")
    if not isinstance(color, str | None):
        raise InputError(f"color: {shorten(color)} is not the name of a column")
    if kind != "front" and all(only_gathers(run.status) for run in runs):
        raise InputError(f"a tour's result has no {kind}; its steps have (skerry runs --steps)")
    if kind == "front":
        _draw_front(canvas, runs, names, color, baseline)
    elif kind == "convergence":
        if not all(run.has_past for run in runs):
            raise InputError("convergence needs a front or all evaluations, and not some of them")
        draw_convergence(canvas, runs, _AGAINST.check("against", against or "evaluations"))
    elif kind == "topology":
        draw_topologies(canvas, _with_panels(canvas, runs, kind))
    elif kind == "failures":
        draw_failures(canvas, _with_panels(canvas, runs, kind), names)
    elif kind == "timeline":
        draw_timelines(canvas, _with_panels(canvas, runs, kind))
    else:
        draw_importance(canvas, _with_panels(canvas, runs, kind))


def are_tours(runs: list[RunData]) -> bool:
    """Whether they are fronts of Δv and flight time."""
    return all(run.status.problem == tours.NAME and run.problem.n_obj > 1 for run in runs)


def _names(columns: Sequence[str] | None) -> list[str]:
    try:
        names = [columns] if isinstance(columns, str) else list(() if columns is None else columns)
    except TypeError:
        names = [columns]  # type: ignore[list-item]
    if not all(isinstance(name, str) for name in names) or len(names) > limits.SHOWN_COLUMNS:
        raise InputError(
            f"columns: give up to {limits.SHOWN_COLUMNS} names, not {shorten(columns)}"
        )
    return names


def _draw_front(
    canvas: Canvas, runs: list[RunData], names: list[str], color: str | None, baseline: str | None
) -> None:
    if not any(run.front.points.ids for run in runs):
        raise InputError("there are no points to draw yet")
    if are_tours(runs) and not names and color is None:
        from skerry.plots.trajectory import draw_tour_fronts
        from skerry.shared.astro.baseline import choose_baseline

        missions = [each for run in runs for each in tours.Tour(run.status.params).missions]
        draw_tour_fronts(canvas, runs, choose_baseline(baseline, missions))
    else:
        draw_fronts(canvas, runs, names, color)


def _with_panels(canvas: Canvas, runs: list[RunData], kind: str) -> list[RunData]:
    """Return those that have what such a plot shows. Each gets a panel."""
    if kind == "topology":
        found = [run for run in runs if not run.spec.is_points and run.details.islands]
        is_points = all(run.spec.is_points for run in runs)
        lacking = "a run by points has no topology"
        lacking = lacking if is_points else "a topology needs a stored run; give minimize a db"
    else:
        found = [run for run in runs if run.evaluations]
        is_points = any(run.spec.is_points for run in runs)
        lacking = f"a plot of {kind} needs a run by points; one of islands keeps only its front"
        lacking = "there are no evaluations to draw" if is_points else lacking
    if not found:
        raise InputError(lacking)
    if len(found) > 1 and canvas.given is not None:
        raise InputError(f"ax: a plot of {kind} has a panel for each run; draw one at a time")
    return found
