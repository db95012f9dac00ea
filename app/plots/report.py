"""A report of runs as one HTML file. It has no script, and loads nothing."""

import base64
import io
from collections.abc import Iterable
from html import escape

from skerry.plots.figure import write
from skerry.plots.plotted import PlottedRuns, only_gathers
from skerry.results.result import Result
from skerry.shared.errors import InputError
from skerry.shared.protocol.control import RunStatus, is_points, shown_state
from skerry.shared.protocol.settings import in_effect, spelt

SHOWN_POINTS, SHOWN_VARIABLES = 12, 30

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1b2733; background: #fff; max-width: 60rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #dde3e9 }
img { max-width: 100% } div, pre { overflow-x: auto } pre { background: #f4f6f8; padding: .8rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #eef1f4 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
</style>"""

_FIGURES = {
    "problem": "Problem",
    "state": "State",
    "reason": "Ended by",
    "created": "Created",
    "work_reason": "Shared out so, since",
    "islands": "Islands",
    "generations": "Generations",
    "evaluations": "Evaluations",
    "failures": "Failed evaluations",
    "seconds": "Seconds",
    "seconds_per_evaluation": "Seconds for each",
    "front_size": "Points in the front",
    "unverified": "Of those, unverified",
    "feasible": "Feasible",
    "hypervolume": "Hypervolume",
    "convergence": "Υ, or the best value",
    "migrants_offered": "Migrants offered",
    "migrants_accepted": "Migrants accepted",
    "lag": "Their lag, in epochs",
}
_OF_ISLANDS = ("islands", "generations", "migrants_offered", "migrants_accepted")


def report(plotted: PlottedRuns) -> str:
    runs = [details.status for details in plotted.details]
    title = escape("Skerry: " + ", ".join(f"run {run.run} ({run.problem})" for run in runs))
    parts = [_HEAD, f"<title>{title}</title>", f"<h1>{title}</h1>", *_picture(plotted, "front")]
    for result in plotted.results:
        parts += _solutions(result)
    if not plotted.are_tour_results:
        parts += ["<h2>Figures</h2>", _side_by_side(runs, [_figures(run) for run in runs])]
        parts += _picture(plotted, "convergence")
        parts += [] if all(map(is_points, runs)) else _picture(plotted, "topology")
    parts += ["<h2>Settings</h2>", _side_by_side(runs, [_settings(run) for run in runs])]
    return "\n".join(parts) + "\n"


def _picture(plotted: PlottedRuns, kind: str) -> list[str]:
    heading, picture = f"<h2>{kind.capitalize()}</h2>", io.BytesIO()
    try:
        write(plotted.draw(kind), picture, "svg")
    except InputError as error:
        return [heading, f"<p>Not drawn: {escape(str(error))}.</p>"]
    data = base64.b64encode(picture.getvalue()).decode()
    return [heading, f'<img alt="The {kind}" src="data:image/svg+xml;base64,{data}">']


def _figures(run: RunStatus) -> dict[str, object]:
    left_out = _OF_ISLANDS if is_points(run) else ()
    values = {label: getattr(run, name) for name, label in _FIGURES.items() if name not in left_out}
    values["State"] = shown_state(run)
    for name, each in run.kinds.items():
        values[f"Kind: {name}"] = (
            f"{each.evaluations:,} evaluations, {each.improvements:,} improvements"
        )
    return {label: f"{x:,}" if type(x) is int else x for label, x in values.items()}


def _settings(run: RunStatus) -> dict[str, object]:
    if only_gathers(run):
        return run.params
    return run.params | {spelt(name): value for name, value in in_effect(run.settings).items()}


def _solutions(result: Result) -> list[str]:
    knee = result.knee().to_dict()
    spread = result.thin(SHOWN_POINTS).to_dict()
    names = ["solution_id", *result.objective_names, *result.variable_names[:SHOWN_VARIABLES]]
    rows = [
        [note, *row]
        for note, columns in (("knee", knee), ("", spread))
        for row in zip(*(columns[name] for name in names), strict=True)
    ]
    parts = [f"<h2>Solutions of run {result.run}</h2>"]
    parts.append(f"<p>The knee, and points from all over a front of {len(result.F):,}.</p>")
    parts.append(_table(["", *names], rows))
    if result.first_failure:
        parts.append(
            f"<p>The first evaluation that failed:</p><pre>{escape(result.first_failure)}</pre>"
        )
    return parts


def _side_by_side(runs: list[RunStatus], records: list[dict[str, object]]) -> str:
    names = dict.fromkeys(name for each in records for name in each if each[name] is not None)
    rows = ([name, *(each.get(name) for each in records)] for name in names)
    return _table(["", *(f"Run {run.run}" for run in runs)], rows)


def _table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = ["".join(f"<th>{escape(name)}</th>" for name in header)]
    lines += ["".join(f"<td>{escape(_text(value))}</td>" for value in row) for row in rows]
    return "<div><table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>"


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "" if value is None else str(value)
    return text if len(text) <= 200 else text[:199] + "…"
