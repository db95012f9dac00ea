"""What all figures share: their look, and saving them."""

import warnings
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

from skerry.results.files import replacing
from skerry.shared.errors import InputError
from skerry.shared.text import printable

FORMATS = ("png", "svg", "pdf")

#: Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#b8a800")
GREY = "#9aa0a6"


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def label(text: object, longest: int = 60) -> str:
    """Return a person's text such that matplotlib shows it as it is, and not as a formula."""
    shown = printable(str(text))
    shown = shown if len(shown) <= longest else shown[: longest - 1] + "…"
    return shown.replace("$", r"\$").replace("_", "\u200b_", shown.startswith("_"))


def run_label(run: int, problem: str) -> str:
    return f"Run {run} ({label(problem, 30)})"


def new_figure(width: float = 8.0, height: float = 5.2) -> Figure:
    return Figure((width, height), dpi=150, layout="constrained")


def tidy(axes: Any, title: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e8eb", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.set_title(title, loc="left", fontweight="bold", fontsize=11)


def format_of(output: str) -> str:
    suffix = Path(output).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise InputError(f"{output} does not end in .png, .svg or .pdf")
    return suffix


def save(figure: Figure, output: str) -> None:
    with replacing(output) as file:
        write(figure, file, format_of(output))


def write(figure: Figure, file: IO[bytes], kind: str) -> None:
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": "skerry"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # of a name in another script
        figure.savefig(file, format=kind)
