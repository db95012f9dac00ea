"""Arguments and options that several commands share."""

from typing import Annotated, Any

import typer

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.parsing.inputs import whole_number

INTERRUPTED = 130  # the exit status


def run_numbers(help: str) -> Any:
    def number(text: str) -> int:
        if "." in text and not text.replace(".", "").isdecimal():
            raise InputError(
                f"{shorten(text)} is not a run's number; name files with --output or --db"
            )
        return whole_number("run", text, 1, limits.MAX_RUN_NUMBER)

    return typer.Argument(metavar="RUN", parser=number, help=help)


ProblemArgument = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM", help="A name from `skerry problems`, file.py:name, or a TOML run file."
    ),
]
RunArgument = Annotated[int | None, run_numbers("A run's number (default: the newest).")]
Params = Annotated[
    list[str] | None,
    typer.Option("--param", metavar="KEY=VALUE", help="A parameter of the problem; repeatable."),
]
Db = Annotated[
    str | None,
    typer.Option("--db", metavar="DB", help="SQLite path or PostgreSQL URL (default: skerry.db)."),
]
Server = Annotated[
    str | None,
    typer.Option("--server", metavar="URL", help="A server: ws://host:8765, or an admin invite."),
]
Baseline = Annotated[
    str | None,
    typer.Option(
        metavar="DV,DAYS",
        help="A trajectory to compare with, or none (default: NASA/ESA's, from Earth to Jupiter).",
    ),
]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="A few words on the run.")]
SameModel = Annotated[
    bool,
    typer.Option("--same-model", help="Earlier values still hold, though the model was edited."),
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
LogFormat = Annotated[
    str, typer.Option(metavar="NAME", help="text, or json for one object a line.")
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Local worker processes (default: one per core)."),
]


Trust = Annotated[
    list[str] | None,
    typer.Option(
        "--trust",
        metavar="KEY",
        help="Run code that is signed with this key; repeatable. It is NOT sandboxed: it can do "
        "whatever you can.",
    ),
]


def text(metavar: str, help: str) -> Any:
    """An option that is taken as text, so that its value is checked by our own rules."""
    return typer.Option(metavar=metavar, help=help)


def worker_count(given: int | None, *, least: int) -> int | None:
    return None if given is None else whole_number("workers", given, least, limits.MAX_CORES)


def workers_or_cores(given: int | None) -> int:
    from skerry.shared.evaluation.children import usable_cores

    return worker_count(given, least=1) or usable_cores()
