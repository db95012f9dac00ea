"""Sphinx's settings. Its source is the whole checkout, so that links work there and here alike."""

from pathlib import Path
from typing import Any

project = "Skerry"
root_doc = "docs/index"
include_patterns = ["docs/**", "C*.md", "deploy/README.md", "examples/README.md"]
extensions = ["myst_parser", "sphinx_copybutton"]

myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False
copybutton_exclude = ".linenos, .gp, .go"  # prompts and output

html_theme = "furo"
html_title = "Skerry"
html_favicon = "../server/dashboard/static/icon.svg"
html_show_copyright = html_copy_source = False


def _add_front_door(app: Any, error: Exception | None) -> None:
    page = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'
    Path(app.outdir, "index.html").write_text(page)


def setup(app: Any) -> None:
    app.connect("build-finished", _add_front_door)
