"""What all figures share: their look, and saving them."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

from skerry.files import replacing
from skerry.shared.analysis.run import RunData
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import printable

FORMATS = ("png", "svg", "pdf")

#: Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#b8a800")
GREY, PALE, RED = "#9aa0a6", "#cfd4da", "#c0282d"


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def label(text: object, longest: int = 60) -> str:
    """Return a person's text such that matplotlib shows it as it is, and not as a formula."""
    shown = printable(str(text))
    shown = shown if len(shown) <= longest else shown[: longest - 1] + "…"
    return shown.replace("$", r"\$").replace("_", "\u200b_", shown.startswith("_"))


def run_label(run: RunData) -> str:
    return f"{run.name} ({label(run.status.problem, 30)})"


def new_figure(width: float = 8.0, height: float = 5.2) -> Figure:
    return Figure((width, height), layout="constrained")


def pyplot_figure(**options: Any) -> Figure:
    """Return a figure that `plt.show()` and notebooks show."""
    from matplotlib import pyplot

    return pyplot.figure(**options)


class Canvas:
    """Where a plot goes: on a new figure, or on the caller's axes, which get its first panel."""

    def __init__(self, given: Any = None, make: Callable[..., Figure] = Figure) -> None:
        self.given, self._make = given, make
        self.axes: list[Any] = []
        #: Colours go on from those that the caller's axes have used.
        drawn = [] if given is None else [*given.collections, *given.lines]
        self.first_colour = sum(each.zorder >= 1 for each in drawn)

    @property
    def figure(self) -> Figure:
        found: Figure = self.axes[0].figure
        return found

    def panels(
        self, count: int, size: tuple[float, float], columns: int = 2, projection: str | None = None
    ) -> list[Any]:
        """The `size` is that of each, in inches."""
        if self.given is not None:
            if self.given.name != (projection or "rectilinear"):
                needed = f'with projection="{projection}"' if projection else "with no projection"
                raise InputError(f"ax: this plot needs axes {needed}")
            self.axes = [self.given]
            return self.axes
        columns = min(count, columns)
        lines = math.ceil(count / columns)
        figure = self._make(figsize=(size[0] * columns, size[1] * lines), layout="constrained")
        self.axes = [
            figure.add_subplot(lines, columns, k + 1, projection=projection) for k in range(count)
        ]
        return self.axes

    def legend(self, columns: int = 2) -> None:
        """Explain all that has a label."""
        found: dict[str, Any] = {}
        for axes in self.axes:
            handles, texts = axes.get_legend_handles_labels()
            found |= dict(zip(texts, handles, strict=True))
        if not found:
            return
        legend: Any
        if self.given is None:
            place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
            legend = self.figure.legend(found.values(), found, frameon=False, **place)
        else:
            legend = self.given.legend(frameon=False, fontsize=9)
        for handle in legend.legend_handles:
            handle.set_alpha(1.0)
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([30])


def tidy(axes: Any, title: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e8eb", linewidth=0.7)
    axes.set_axisbelow(True)
    entitle(axes, title)


def entitle(axes: Any, title: str) -> None:
    if title and not axes.get_title() and not axes.get_title("left"):  # the caller's may have one
        axes.set_title(title, loc="left", fontweight="bold", fontsize=11)


def format_of(output: str) -> str:
    suffix = Path(output).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise InputError(f"{output} does not end in .png, .svg or .pdf")
    return suffix


def save(figure: Figure, output: str) -> None:
    with replacing(output) as file:
        write(figure, file, format_of(output))


def write(figure: Figure, file: IO[bytes], kind: str, dpi: int = 150) -> None:
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.hashsalt": "skerry"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # of a name in another script
        figure.savefig(file, format=kind, dpi=dpi)
