"""Commands that look after a database."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options
from skerry.shared.basics import limits
from skerry.shared.basics.text import printable

if TYPE_CHECKING:
    from skerry.shared.protocol.control import RunStatus

LISTED_RUNS = 20


def delete(
    runs: Annotated[
        list[int] | None,
        options.run_numbers("The runs to remove."),
    ] = None,
    older_than: Annotated[
        str | None, options.text("TIME", "Remove the ended runs of this age or more, such as 30d.")
    ] = None,
    yes: options.Yes = False,
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Remove runs for good. A run of a tour takes the whole tour with it."""
    from datetime import UTC, datetime

    from skerry.cli.output import print_json
    from skerry.client.sources import Source
    from skerry.shared.basics.errors import InputError
    from skerry.shared.parsing.inputs import duration
    from skerry.shared.protocol.control import Delete, GetRun, GetRuns, Runs, expect, status_in

    if bool(runs) == (older_than is not None):
        raise InputError("give the numbers of runs, or --older-than")
    source = Source(server, db)
    if older_than is None:
        doomed = [status_in(source.ask(GetRun(run))) for run in dict.fromkeys(runs or [])]
    else:
        if older_than[-1:].isdigit():
            raise InputError(f"older-than: give a unit, as in {older_than[:20]}d")
        oldest, now = duration("older-than", older_than), datetime.now(UTC)
        listed = expect(Runs, source.ask(GetRuns())).runs
        is_old = {
            each.run: each.state in ("finished", "cancelled", "failed")
            and (now - datetime.fromisoformat(each.created)).total_seconds() > oldest
            for each in listed
        }
        spared = {each.series for each in listed if each.series and not is_old[each.run]}
        doomed = [each for each in listed if is_old[each.run] and each.series not in spared]
    if tours := {each.series for each in doomed if each.series}:
        listed = expect(Runs, source.ask(GetRuns())).runs
        doomed = [each for each in doomed if not each.series]
        doomed += [each for each in listed if each.series in tours]
    names = _listed(doomed)
    if doomed and not yes:
        if sys.stdin.isatty():
            typer.confirm(f"Delete run {names}?", abort=True, err=True)
        elif older_than is not None or tours:
            raise InputError(f"that would delete run {names}; add --yes")
    # One run stands for its tour, whose others would be gone by the time of a later request.
    numbers = list({each.series or each.run: each.run for each in doomed}.values())
    for first in range(0, len(numbers), limits.MAX_DELETED_RUNS):
        source.ask(Delete(numbers[first : first + limits.MAX_DELETED_RUNS]))
    if json:
        print_json({"deleted": [each.run for each in doomed]})
    else:
        print(f"Deleted run {names}." if doomed else "No run that has ended is that old.")


def _listed(runs: "list[RunStatus]") -> str:
    from skerry.client.sources import user_name

    names = []
    for run in runs[:LISTED_RUNS]:
        steps = ", with all steps" if run.series else ""
        owner = f", of {run.owner}" if run.owner not in (None, user_name()) else ""
        names.append(printable(f"{run.run} ({run.problem}{steps}{owner})"))
    more = f" and {len(runs) - LISTED_RUNS:,} more" if len(runs) > LISTED_RUNS else ""
    return ", ".join(names) + more


def backup(
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="A new SQLite file, or an empty PostgreSQL URL.")
    ],
    db: options.Db = None,
    files: Annotated[
        str | None, options.text("URL", "Put the copy's files here (default: beside it).")
    ] = None,
) -> None:
    """Copy a database and its files as they are at one moment, even while its server runs.

    The copy is a database like any other, so the same command restores it.
    """
    from skerry.client.sources import or_default
    from skerry.server.storage.backup import back_up
    from skerry.server.storage.database import Database
    from skerry.server.storage.depot import files_url
    from skerry.shared.basics.text import counted

    source, copy = Database(or_default(db)), Database(target)
    count = back_up(source, copy, files and files_url(files))
    print(f"Copied {source}, with {counted(count, 'run')}, to {copy}")
