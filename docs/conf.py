"""Sphinx's settings. Its source is the whole checkout, so that links work there and here alike."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "Skerry"
root_doc = "docs/index"
include_patterns = ["docs/**", "CONTRIBUTING.md", "deploy/README.md", "examples/README.md"]
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "generating",
]

myst_heading_anchors = 3
default_role = "code"
highlight_language = "text"
smartquotes = False
autodoc_member_order = "bysource"
napoleon_use_ivar = True
autodoc_typehints = "none"
copybutton_exclude = ".linenos, .gp, .go"  # prompts and output

html_theme = "furo"
html_title = "Skerry"
html_favicon = "../server/dashboard/static/icon.svg"
html_show_copyright = html_copy_source = False
