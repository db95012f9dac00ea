"""The live display of a run."""

import shutil
import sys
import time
from typing import TYPE_CHECKING, Self

from skerry.shared.basics.text import counted, duration_text, printable
from skerry.shared.protocol.control import ACTIVE, RunStatus
from skerry.shared.protocol.status import is_points, seconds_left, share_done

if TYPE_CHECKING:
    from rich.live import Live

#: Into a file or a pipe goes a plain line: after this long, and ever more rarely up to a minute.
LOG_SECONDS = 2.0


def is_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


class Progress:
    def __init__(self, wanted: bool | None) -> None:
        """None shows it only to a person: in a terminal or a notebook."""
        self._is_notebook = is_notebook()
        self._is_terminal = bool(sys.stderr) and sys.stderr.isatty() and not self._is_notebook
        self._is_on = self._is_terminal or self._is_notebook if wanted is None else wanted
        self._live: Live | None = None
        self._began = self._shown = 0.0
        self._line = ""
        self._told: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        if self._line:
            print(flush=True)

    def show(self, status: RunStatus) -> None:
        now, is_active = time.monotonic(), status.state in ACTIVE
        if not self._is_on or not (is_active or self._line):
            return
        if not self._began:
            self._began = self._shown = now
        self._tell_news(status, now)
        is_live = self._is_terminal or self._is_notebook
        pause = 0.1 if is_live else _log_pause(now - self._began)
        if is_active and now - self._shown < pause:
            return
        self._shown = now
        if self._is_terminal:
            self._draw(status)
        elif self._is_notebook:  # a plain line that is written over needs no widgets
            share = 1 if status.state == "finished" else share_done(status) or 0
            filled = round(20 * share)
            line = f"{'█' * filled:░<20} {_headline(status)}, {_figures(status)}"
            self._line = line.ljust(len(self._line))
            print(f"\r{self._line}", end="", flush=True)
        else:
            print(f"Run {status.run}: {_headline(status)}, {_figures(status)}", file=sys.stderr)

    def _tell_news(self, status: RunStatus, now: float) -> None:
        """Say at once what `auto` chose, and what the person would otherwise wait for in vain."""
        news = [
            f"{name} declined: {why.splitlines()[0]}"
            for name, why in status.declined.items()
            if why
        ]
        if status.work_reason and (is_points(status) or now - self._began > LOG_SECONDS):
            news.insert(0, f"Sharing out {status.settings['work']}, since {status.work_reason}.")
        if status.first_failure:
            news.append(f"An evaluation failed: {status.first_failure.splitlines()[-1]}")
        for text in news:
            if text not in self._told:
                self._told.add(text)
                print(printable(text), file=sys.stderr)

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


class StatusLine:
    """A line on standard error: written over in a terminal, and otherwise logged now and then."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._began = self._shown = time.monotonic()
        self._width = 0

    def is_due(self) -> bool:
        now = time.monotonic()
        return now - self._shown >= (0.2 if self._is_terminal else _log_pause(now - self._began))

    def show(self, text: str) -> None:
        self._shown = time.monotonic()
        if self._is_terminal:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            print(text, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)


def _log_pause(age: float) -> float:
    return min(max(LOG_SECONDS, age / 4), 60)


def _headline(status: RunStatus) -> str:
    if status.state == "queued":
        return "waiting for a worker"
    share = 1.0 if status.state == "finished" else share_done(status)
    done = "" if share is None else f"{share:.0%}, "
    if is_points(status):
        left = seconds_left(status) if status.state == "running" else None
        so_far = f"{done}{duration_text(max(1, status.seconds))}"
        return so_far if left is None else f"{so_far}, about {duration_text(max(1, left))} left"
    return f"{done}generation {status.generations:,}, {status.seconds:.0f} s"


def _figures(status: RunStatus) -> str:
    parts = [counted(status.evaluations, "evaluation"), f"front {status.front_size:,}"]
    if status.failures:
        parts.append(f"{status.failures:,} failed")
    if not status.feasible:
        parts.append("none feasible")
    if status.convergence is not None:
        name, target = "Υ" if len(status.objectives) > 1 else "best", status.settings["target"]
        parts.append(
            f"{name} {status.convergence:.4g}" + (f" (target {target:g})" if target else "")
        )
    if status.seconds_per_evaluation is not None:
        parts[0] += f" of {duration_text(status.seconds_per_evaluation)}"
    if status.busy_cores is not None:
        return ", ".join([*parts, f"{counted(status.busy_cores, 'core')} busy"])
    return ", ".join([*parts, counted(status.workers, "worker")])
