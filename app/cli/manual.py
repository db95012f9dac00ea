"""Ask and tell with CSV files: for experiments, and for schedulers of one's own."""

import os
import shlex
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.client.asktell import AskTell, StoredAskTell
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import Evaluation, RunStatus


@with_settings(
    only=("evaluations", "seed"),
    evaluations="Of a new run: about how many you mean to make; a hint, and no limit",
    seed="Of a new run: its seed (default: drawn)",
)
def ask(
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="PROBLEM|RUN", help="A run file or other problem; or a run's number."
        ),
    ] = None,
    count: Annotated[
        str | None, typer.Option("--count", "-n", metavar="N", help="How many (default: 1).")
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this CSV file.")
    ] = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="Give the points that still await values instead.")
    ] = False,
    new: Annotated[
        bool, typer.Option("--new", help="Begin a new run, though the problem has one.")
    ] = False,
    param: options.Params = None,
    server: options.Server = None,
    db: options.Db = None,
    **settings: str | None,
) -> None:
    """Get points to evaluate yourself, as CSV with empty columns for their values, and their ids.

    The first time for a problem, this begins a run. Its run file needs no command.
    Fill in the values, today or next week, and hand them to `skerry tell`.
    """
    from skerry.cli.summary import where
    from skerry.client.sources import Source
    from skerry.files import check_writable, text_output
    from skerry.inputs.known import id_column
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError, SkerryError
    from skerry.shared.basics.text import counted
    from skerry.shared.fronts.export import write_csv
    from skerry.shared.layout.rows import from_bytes
    from skerry.shared.parsing.inputs import whole_number

    if pending and (new or count is not None):
        raise InputError("--pending gives all the points that await values, and no new ones")
    wanted = whole_number("count", 1 if count is None else count, 1, limits.MAX_ASKED)
    if output is not None:
        check_writable(output)
    if what is not None and not what.isdecimal():
        search = _search_of_problem(Source.to_work_on(server, db), what, param or [], settings, new)
    elif new or param or any(value is not None for value in settings.values()):
        raise InputError("--new, --param, --evaluations and --seed go with a problem")
    else:
        search = _named_search(Source(server, db), what)
    run, problem = search.run, search.spec.problem
    if output is not None and os.path.isfile(output) and os.path.getsize(output):
        _refuse_to_lose(output, search)
    trials = search.pending() if pending else search.ask(wanted)
    points = from_bytes(b"".join(each.point for each in trials), problem.n_var)
    if len(points) == 0 and not pending:
        raise SkerryError(f"run {run} has no new point left: all have been asked for or told")
    columns = problem.layout.table(points)
    columns |= {name: [None] * len(points) for name in problem.objectives + problem.constraints}
    if search.has_numbers:
        columns[id_column(problem)] = [each.number for each in trials]
    with text_output(output) as file:
        write_csv(file, list(columns), zip(*columns.values(), strict=True))
    found = counted(len(points), "point") + (" without values" if pending else " to evaluate")
    command = f"skerry tell {run} {shlex.quote(output or 'FILE.csv')}{where(server, db)}"
    print(f"Run {run}: {found}. Fill in the values, and then: {command}", file=sys.stderr)


def tell(
    arguments: Annotated[
        list[str],
        typer.Argument(metavar="[RUN] FILE.csv", help="A run's number, and points with values."),
    ],
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Give a run the values of points, whether or not it asked for them.

    Rows with no values yet are passed over, and a row that was told before counts once. Write
    "failed" for a point that gave no value. After an error, nothing has changed.
    """
    from skerry.cli.output import print_json
    from skerry.cli.summary import describe
    from skerry.client.run import Run
    from skerry.client.sources import Source
    from skerry.shared.basics.errors import InputError
    from skerry.shared.basics.text import counted

    *numbers, path = sorted(arguments, key=lambda each: not each.isdecimal())
    if len(numbers) > 1 or not all(map(str.isdecimal, numbers)):
        raise InputError("give one file, and perhaps a run's number: skerry tell [RUN] FILE.csv")
    search = _named_search(Source(server, db), numbers[0] if numbers else None)
    evaluations = _read(path, search)
    if not evaluations:
        raise InputError(f"{path} has no values yet")
    new = search.desk.news(evaluations)
    n_new, n_failed = len(new), sum(each.failure is not None for each in new)
    search.tell(evaluations)
    status = Run(search.source, search.run).status()
    if json:
        print_json(status)
        return
    repeats = f" ({len(evaluations) - n_new:,} known already)" if n_new < len(evaluations) else ""
    repeats += f", {n_failed:,} of them as failed" if n_failed else ""
    waiting = counted(len(search.pending()), "point")
    print(f"Told {counted(n_new, 'new evaluation')}{repeats}; {waiting} without values.\n")
    print(describe(status, server=server, db=db))


def withdraw(
    run: Annotated[str, typer.Argument(metavar="RUN", help="The run's number.")],
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="The numbers of its trials.")],
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Give up trials that await values. They are no failures, and are not asked for again.

    `skerry ask RUN --pending` lists them with their ids. After an error, nothing has changed.
    """
    from skerry.cli.output import print_json
    from skerry.client.run import Run
    from skerry.client.sources import Source
    from skerry.shared.basics import limits
    from skerry.shared.basics.text import counted
    from skerry.shared.parsing.inputs import whole_number

    numbers = {whole_number("id", each, 1, limits.MAX_RUN_NUMBER) for each in ids}
    search = _named_search(Source(server, db), run)
    search.tell([], sorted(numbers))
    if json:
        print_json(Run(search.source, search.run).status())
    else:
        waiting = counted(len(search.pending()), "point")
        print(f"Withdrew {counted(len(numbers), 'trial')}; {waiting} without values.")


def _read(path: str, search: "AskTell") -> "list[Evaluation]":
    """Return the rows of a file that have values.

    If it has an id that the run never gave, it is another run's file, and its ids are set aside.
    """
    from skerry.inputs.known import read_evaluations

    evaluations = read_evaluations(path, search.spec.problem, is_strict=True)
    highest = max((each.trial for each in evaluations), default=0)
    if highest > search.book.newest_trial:
        print(
            f"Run {search.run} has no trial {highest}, so the ids in {path} are not used.",
            file=sys.stderr,
        )
        for evaluation in evaluations:
            evaluation.trial = 0
    return evaluations


def _manual_runs(source: "Source") -> "list[RunStatus]":
    from skerry.shared.protocol.control import ASK_AND_TELL, GetRuns, Runs, expect

    return [run for run in expect(Runs, source.ask(GetRuns())).runs if run.reason == ASK_AND_TELL]


def _named_search(source: "Source", number: str | None) -> "StoredAskTell":
    """With no number, the only run by ask and tell; if there is none, the newest of any kind."""
    from skerry.client.asktell import StoredAskTell
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError
    from skerry.shared.parsing.inputs import whole_number

    if number is not None:
        return StoredAskTell(source, whole_number("run", number, 1, limits.MAX_RUN_NUMBER))
    runs = _manual_runs(source)
    if len(runs) > 1:  # values that went to the wrong one could not be taken back
        names = ", ".join(f"{run.run} ({run.problem})" for run in runs[-10:])
        raise InputError(f"give the number of the run, which may be {names}")
    return StoredAskTell(source, runs[0].run if runs else None)


def _search_of_problem(
    source: "Source", name: str, params: list[str], flags: dict[str, str | None], is_new: bool
) -> "StoredAskTell":
    """Return the problem's newest run by ask and tell, which may be made now."""
    from msgspec.structs import replace

    from skerry.client.asktell import StoredAskTell, create_run
    from skerry.client.run import all_that_is_kept
    from skerry.inputs.known import known_evaluations
    from skerry.inputs.runfile import load
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.runspec import plan_run
    from skerry.shared.protocol.status import manual_run_of

    loaded = load(name, params, flags)
    problem, hints = loaded.problem.spec, {key: loaded.settings.get(key) for key in flags}
    run = manual_run_of(problem, _manual_runs(source) if source.exists() and not is_new else [])
    if run is None:
        if loaded.start_from is not None:
            raise InputError(
                f"{name}: ask has no use for start-from; evaluate those, and tell them"
            )
        known = []
        if loaded.known is not None:
            known = known_evaluations(loaded.known, problem, lambda r: all_that_is_kept(source, r))
        settings = hints | {"work": "points", "prefer": loaded.settings.get("prefer")}
        run = create_run(source, plan_run(problem, settings), known, is_shared=not is_new)
    search = StoredAskTell(source, run)
    stored = search.spec.problem
    if stored != replace(problem, source=stored.source):
        raise InputError(f"{name} has changed since run {run} began; add --new")
    if stored.source.folder != problem.source.folder:
        raise InputError(
            f"run {run} was begun from another folder; ask by its number, or add --new"
        )
    if hints["seed"] not in (None, search.spec.settings.seed):
        raise InputError(f"run {run} of {name} has another seed; add --new")
    return search


def _refuse_to_lose(path: str, search: "AskTell") -> None:
    """A file may be written over only if the run has all the values that are in it."""
    from skerry.inputs.known import read_evaluations
    from skerry.shared.basics.errors import InputError

    try:
        evaluations = read_evaluations(path, search.spec.problem, is_strict=True)
    except InputError:
        raise InputError(f"{path} exists, and we will not write over it") from None
    if any(each.row not in search.book.rows for each in evaluations):
        raise InputError(f"{path} has values that have not been told; tell them, or name another")
