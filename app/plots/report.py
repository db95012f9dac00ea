"""Runs as one HTML file: the dashboard's page of a run, with all that it would ask a server for."""

import base64
import hashlib
import json
import posixpath
import re
import tempfile
import webbrowser
from html import escape
from pathlib import Path

from skerry.files import text_output
from skerry.plots.attachments import attachments
from skerry.plots.summary import picture
from skerry.progress import is_notebook
from skerry.server.dashboard import documents
from skerry.server.dashboard.documents import Document
from skerry.server.dashboard.files import static_files
from skerry.server.dashboard.tours import Flights
from skerry.shared.analysis.quality import are_alike
from skerry.shared.analysis.question import changes_between
from skerry.shared.analysis.run import RunData, sampling_step
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.fronts.export import subset
from skerry.shared.layout.rows import from_bytes
from skerry.shared.parsing.inputs import size
from skerry.shared.protocol.control import RunFront

#: A tour's front has fewer, unless it was given a higher limit.
MOST_FLIGHTS = 10_000
NOTEBOOK_HEIGHT = 900

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; \
script-src data: {script_hashes}; style-src {style_hash}; base-uri 'none'; form-action 'none'; \
require-trusted-types-for 'script'">
<title>{title}</title>
<!-- This file holds Apache ECharts.
{licences}
-->
<style>{style}</style></head>
<body><main>
<noscript><h1>{title}</h1><p>The explorer needs JavaScript.</p>{picture}</noscript></main>
<script type="application/json" id="documents">{documents}</script>
<script>{library}</script>
<script type="importmap">{modules}</script>
<script type="module">{start}</script>
</body></html>
"""


def report(
    runs: list[RunData], place: dict[str, str] | None, baseline: str | None, pictures: str | None
) -> str:
    """Return the page.

    Args:
        place: The "db" or the "server" that its commands name. With none, a selection is given as
            a call on a result.
        pictures: The size that the points' pictures and logs may take.
    """
    room = limits.REPORT_FILE_BYTES
    if pictures is not None:
        room = 0 if str(pictures).strip() == "0" else size("pictures", str(pictures), 1000)
    files = static_files()
    text = {name: _lines(content) for name, content in files.items()}
    scripts = {
        "library": text["vendor/echarts.min.js"],
        "modules": json.dumps({"imports": _modules("report.js", text)}),
        "start": 'import "report.js";',
    }
    found = _documents(runs, baseline, room)
    found["report"]["place"] = place
    title = ", ".join(f"{run.name.lower()} ({run.status.problem})" for run in runs)
    licences = (each for name, each in text.items() if re.search("LICENSE|NOTICE", name))
    return _PAGE.format(
        title=escape(f"Skerry: {title}"),
        licences="\n".join(licences).replace("--", "- -"),
        style=text["style.css"],
        style_hash=_hash(text["style.css"]),
        script_hashes=" ".join(map(_hash, scripts.values())),
        picture=picture(runs[0]),
        documents=documents.encode(found).decode().replace("<", "\\u003c"),
        **scripts,
    )


def write_report(
    runs: list[RunData],
    output: str,
    place: dict[str, str] | None,
    *,
    baseline: str | None = None,
    pictures: str | None = None,
) -> None:
    if not output.lower().endswith((".html", ".htm")):
        raise InputError(f"{output} does not end in .html")
    page = report(runs, place, baseline, pictures)
    with text_output(output) as file:
        file.write(page)


def show_report(runs: list[RunData], pictures: str | None) -> None:
    """In a notebook, its frame has no access to the page around it."""
    page = report(runs, None, None, pictures)
    if is_notebook():
        from IPython.display import publish_display_data

        frame = (
            f'<iframe title="Skerry explorer" srcdoc="{escape(page)}" allow="clipboard-write" '
            f'sandbox="allow-scripts allow-downloads" style="width: 100%; '
            f'height: {NOTEBOOK_HEIGHT}px; border: 0"></iframe>'
        )
        publish_display_data({"text/html": frame, "text/plain": "<Skerry's explorer>"})
        return
    path = Path(tempfile.mkdtemp(prefix="skerry-"), "explorer.html")
    path.write_text(page, "utf-8", newline="")
    if not webbrowser.open(path.as_uri()):
        raise SkerryError(f"no browser could be started; the explorer is in {path}")


def _documents(runs: list[RunData], baseline: str | None, room: int) -> dict[str, Document]:
    """Return them by their paths under the dashboard's /api/."""
    is_by_number = all(run.name == f"Run {run.status.run}" for run in runs)
    keyed = {run.status.run if is_by_number else k: run for k, run in enumerate(runs, 1)}
    revisions = {
        key: changes_between(old.spec, old.whole.provenance, run.spec, run.whole.provenance)
        for key, run in keyed.items()
        if is_by_number and (old := keyed.get(run.status.parent or 0))
    }
    found = {"runs": documents.runs([run.status for run in runs], revisions, True)}
    found["report"] = {"names": {key: run.name for key, run in keyed.items()}}
    found["report"]["all"] = [key for key, run in keyed.items() if run.is_all]
    for row, key in zip(found["runs"]["runs"], keyed, strict=True):
        row["run"], row["parent"] = key, row["parent"] if is_by_number else None
    for key, run in keyed.items():
        shown = _sampled(run)
        front = documents.front(shown, len(run.front.points.ids), baseline)
        found[f"runs/{key}"] = documents.run(run.details, not run.status.interrupted)
        found[f"runs/{key}/front"] = front
        if run.spec.is_points and run.is_whole:
            found[f"runs/{key}/evaluations"] = documents.evaluations(run)
            found[f"runs/{key}/model"] = documents.model(run)
        if front["tour"]:
            found |= {f"runs/{key}/{part}": each for part, each in _flights(shown).items()}
        for group in ([key], [k for k, other in keyed.items() if are_alike([run, other])]):
            path = f"quality/{','.join(map(str, group))}"
            if path not in found:
                found[path] = documents.quality({k: keyed[k] for k in group})
    return found | attachments(keyed, room)


def _sampled(run: RunData) -> RunData:
    points = run.front.points
    step = sampling_step(len(points.ids), run.spec)
    if step == 1:  # then the page and the picture share its table
        return run
    chosen = subset(run.problem, points, list(range(0, len(points.ids), step)))
    return RunData(run.whole, run.ask, RunFront(run.status, run.spec, chosen))


def _flights(run: RunData) -> dict[str, Document]:
    flights, points = Flights(run.status.problem, run.status.params), run.front.points
    found: dict[str, Document] = {"orbits": {"orbits": flights.orbits()}}
    rows = from_bytes(points.rows, run.problem.width)[:MOST_FLIGHTS, : run.problem.n_var]
    for number, x in zip(points.ids, rows, strict=False):
        found[f"flight/{number}"] = {"events": flights.events(x)}
    return found


def _modules(first: str, sources: dict[str, str]) -> dict[str, str]:
    """Return a module and all that it imports, as data URLs by their names.

    A module in a data URL has no folder, so it must import others by those names.
    """
    urls, wanted = dict[str, str](), {first}

    def by_name(found: re.Match[str]) -> str:
        wanted.add(other := posixpath.normpath(posixpath.join(posixpath.dirname(name), found[1])))
        return f'from "{other}"'

    while name := min(wanted - urls.keys(), default=""):
        source = re.sub(r'from "(\.[^"]+)"', by_name, sources[name]).encode()
        urls[name] = (
            f"data:text/javascript;charset=utf-8;base64,{base64.b64encode(source).decode()}"
        )
    return urls


def _lines(content: bytes) -> str:
    """A browser hashes a script with plain line ends, whatever a checkout has made of them."""
    return content.decode().replace("\r\n", "\n")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
