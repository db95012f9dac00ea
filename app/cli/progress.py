"""The live display of a run, on standard error."""

import sys
import time
from typing import TYPE_CHECKING, Self

from skerry.shared.control import ACTIVE, RunStatus

if TYPE_CHECKING:
    from rich.live import Live

#: Into a file or a pipe goes a plain line: after this long, and ever more rarely up to a minute.
LOG_SECONDS = 2.0


class Progress:
    def __init__(self) -> None:
        self._live: Live | None = None
        self._began = self._logged = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def show(self, status: RunStatus) -> None:
        now = time.monotonic()
        if status.state not in ACTIVE:
            return
        if not self._began:
            self._began = self._logged = now
        if sys.stderr.isatty():
            self._draw(status)
        elif now - self._logged >= min(max(LOG_SECONDS, (now - self._began) / 4), 60):
            self._logged = now
            print(f"Run {status.run}: {_headline(status)}, {_figures(status)}", file=sys.stderr)

    def _draw(self, status: RunStatus) -> None:
        from rich.console import Console, Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        share = share_done(status)
        top = Table.grid(padding=(0, 1))
        top.add_row(
            Text(f"Run {status.run} ({status.problem})", style="bold"),
            ProgressBar(total=None if share is None else 1.0, completed=share or 0.0, width=20),
            Text(_headline(status)),
        )
        if self._live is None:
            self._live = Live(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._live.start()
        self._live.update(Group(top, Text(_figures(status), style="dim")), refresh=True)


def share_done(status: RunStatus) -> float | None:
    """Return how far a run is towards its nearest limit, or None if it has only a target."""
    settings = status.settings
    shares = [getattr(status, n) / settings[n] for n in ("evaluations", "seconds") if settings[n]]
    if settings["generations"]:
        each = status.evaluations / (settings["islands"] * settings["population"]) - 1
        shares.append(max(0.0, each) / settings["generations"])
    return min(1.0, max(shares)) if shares else None


def _headline(status: RunStatus) -> str:
    if status.state == "queued":
        return "waiting for a worker"
    share = share_done(status)
    done = "" if share is None else f"{share:.0%}, "
    return f"{done}generation {status.generations:,}, {status.seconds:.0f} s"


def _figures(status: RunStatus) -> str:
    parts = [f"{status.evaluations:,} evaluations", f"front {status.front_size:,}"]
    if status.convergence is not None:
        target = status.settings["target"]
        parts.append(f"Υ {status.convergence:.3g}" + (f" (target {target:g})" if target else ""))
    return ", ".join([*parts, f"{status.workers} worker{'' if status.workers == 1 else 's'}"])
