"""What a notebook shows of a result."""

import base64
import io
from html import escape
from typing import Any

from skerry.plots.figure import Canvas, write
from skerry.plots.kinds import draw
from skerry.shared.analysis.run import RunData
from skerry.shared.basics.errors import SkerryError
from skerry.shared.basics.text import counted
from skerry.shared.protocol.status import shown_state

SHOWN_COLUMNS, LONGEST_TEXT = 12, 40


def summary(run: RunData, rows: dict[str, list[Any]], points: int) -> str:
    """Return its figures, a plot and some `rows` of its `points`, as HTML with no script."""
    status, names = run.status, list(rows)[: min(SHOWN_COLUMNS, run.problem.width)]
    facts = [
        shown_state(status),
        counted(points, "point") + " (none feasible)" * (not status.feasible),
    ]
    facts.append(f"{counted(status.evaluations, 'evaluation')} in {status.seconds:,.1f} s")
    facts += [f"{status.failures:,} failed"] * bool(status.failures)
    facts += [f"hypervolume {status.hypervolume:.6g}"] if status.hypervolume else []
    lines = ["".join(f"<th>{_text(name)}</th>" for name in names)]
    for row in zip(*(rows[name] for name in names), strict=True):
        lines.append("".join(f"<td>{_text(value)}</td>" for value in row))
    table = "".join(f"<tr>{line}</tr>" for line in lines)
    shown = f"{len(lines) - 1} of {points:,} points, and {len(names)} of {len(rows):,} columns"
    # The classes keep a name with dollars in it from being set as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>{run.name} of {_text(status.problem)}</b>: {', '.join(facts)}</p>"
        f"{picture(run) if points > 1 else ''}<table>{table}</table>"
        f"<p>{shown}. For all, use <code>.explore()</code> or <code>.to_dataframe()</code>."
        "</p></div>"
    )


def picture(run: RunData) -> str:
    """Return an image of the front, or why there is none."""
    canvas, file = Canvas(), io.BytesIO()
    try:
        draw(canvas, [run])
    except SkerryError as error:
        return f"<p>No plot: {escape(error.message)}.</p>"
    write(canvas.figure, file, "png", dpi=80)
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="The front" src="data:image/png;base64,{data}">'


def _text(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
    return escape(text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 1] + "…")
