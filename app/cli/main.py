"""The `skerry` command: its subcommands, and how errors end it."""

import gc
import logging
import os
import re
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

import typer

from skerry.cli import (
    access,
    control,
    local,
    maintenance,
    manual,
    options,
    plot,
    predict,
    problems,
    results,
    revise,
    serve,
    start,
    study,
    tour,
    trajectory,
    volunteer,
)
from skerry.cli.setting_flags import with_flags
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.basics.text import printable
from skerry.shared.evaluation.host import handle_signal

COMMANDS: list[Callable[..., None]] = [
    start.run,
    serve.server,
    volunteer.worker,
    volunteer.drain,
    start.submit,
    revise.revise,
    problems.sample,
    manual.enqueue,
    manual.ask,
    manual.tell,
    manual.withdraw,
    results.status,
    results.runs,
    results.workers,
    control.pause,
    control.resume,
    control.cancel,
    control.extend,
    results.front,
    results.files,
    predict.predict,
    plot.plot,
    serve.dashboard,
    results.sql,
    maintenance.delete,
    maintenance.backup,
    study.study,
    tour.tour,
    trajectory.trajectory,
    problems.problems,
    problems.evaluate,
    access.key,
    volunteer.contributions,
]

#: For options that other commands have.
_WAYS_OUT = {
    **{(name, "--json"): "use --format json" for name in ("front", "sql", "trajectory")},
    ("predict", "--json"): "it prints CSV",
    **{(name, "--minutes"): "use --seconds" for name in ("run", "submit", "extend")},
    ("run", "--server"): "use `skerry submit`",
    ("submit", "--db"): "name that database's server with --server",
    ("sql", "--server"): "it reads the database itself, given with --db",
}


def make_app(arguments: list[str]) -> typer.Typer:
    """Commands that are not asked for get only their name and help: their options take time."""
    app = typer.Typer(
        callback=_skerry,
        add_completion=False,
        rich_markup_mode=None,  # rich would double the time that --help takes
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for command in COMMANDS:
        name = command.__name__
        callback = with_flags(command) if name in arguments else lambda: None
        app.command(name, help=command.__doc__)(callback)
    app.add_typer(access.token, name="token")
    app.add_typer(volunteer.service, name="service")
    app.add_typer(local.local, name="local")
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"skerry {version('skerry')}")
        raise typer.Exit


def _skerry(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Multi-objective optimisation on whatever computers turn up.

    Try `skerry run zdt1`, then `skerry front`.
    """


def main() -> None:
    _put_off_collecting()
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or idle threads spin as numpy loads
    sys.setswitchinterval(0.001)  # the server's writer thread must not keep its sockets waiting
    for number in (signal.SIGINT, signal.SIGTERM):
        handle_signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a console that cannot show Υ is no reason to fail
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")  # type: ignore[union-attr]
    announcements = logging.getLogger("skerry.announcements")
    announcements.addHandler(logging.StreamHandler())
    announcements.setLevel(logging.INFO)
    try:
        # No option has a space in its name, but a query may begin with such a comment.
        arguments = [f" {each}" if re.match(r"--[^=]*\s", each) else each for each in sys.argv[1:]]
        arguments = arguments or ["--help"]
        status = make_app(arguments)(arguments, prog_name="skerry", standalone_mode=False) or 0
        sys.stdout.flush()
    except SkerryError as error:
        status = _fail(error.message, 2 if isinstance(error, InputError) else 1)
        for line in (error.details or "").splitlines():
            print(f"  {printable(line)}", file=sys.stderr)
    except typer.TyperException as error:
        status = _fail(_usage_error(error, sys.argv[1]), error.exit_code)
    except (KeyboardInterrupt, typer.Abort):
        status = options.INTERRUPTED
    except OSError as error:  # of standard output: a closed pipe, or a full disk
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1 if isinstance(error, BrokenPipeError) else _fail(str(error), 1)
    if sys.stdout is not sys.__stdout__ and sys.stderr is sys.__stderr__:
        with suppress(OSError):
            sys.stdout.flush()
        sys.stdout = sys.stderr  # for what a person's code prints on the way out
    gc.freeze()  # nor is there any need to collect on the way out
    sys.exit(status)


def _put_off_collecting() -> None:
    """Imports make many objects and no garbage. Later, a server's garbage must not pile up."""

    def from_now_on(phase: str, _: object) -> None:
        gc.set_threshold(5000)
        gc.callbacks.remove(from_now_on)

    gc.set_threshold(300_000)
    gc.callbacks.append(from_now_on)


def _usage_error(error: typer.TyperException, command: str) -> str:
    option = getattr(error, "option_name", None)
    if way_out := _WAYS_OUT.get((command, option or "")):
        return f"{command} has no {option}; {way_out}"
    return error.format_message().replace("Value error, ", "").replace("'RUN': run:", "'RUN':")


def _fail(message: str, status: int) -> int:
    print(f"skerry: {printable(message)}", file=sys.stderr)
    return status
