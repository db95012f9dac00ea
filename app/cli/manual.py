"""Ask and tell with files: for experiments, and for schedulers of one's own."""

import os
import shlex
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.client.asktell import AskTell, StoredAskTell
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import Evaluation, RunStatus, Trial

SHOWN_REMARKS = 20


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
        str | None, typer.Option("--output", "-o", metavar="FILE", help="A CSV or .xlsx file.")
    ] = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="Give the points that still await values instead.")
    ] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Give those and all that were told, to correct some.")
    ] = False,
    new: Annotated[
        bool, typer.Option("--new", help="Begin a new run, though the problem has one.")
    ] = False,
    param: options.Params = None,
    note: options.Note = None,
    server: options.Server = None,
    db: options.Db = None,
    **settings: str | None,
) -> None:
    """Get points to evaluate yourself, as a table with empty columns for values, and their ids.

    The first time for a problem, this begins a run. Its run file needs no command.
    Fill in the values, today or next week, and hand them to `skerry tell`.
    """
    from skerry.cli.summary import where
    from skerry.client.sources import Source
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError, SkerryError
    from skerry.shared.basics.text import counted
    from skerry.shared.parsing.inputs import whole_number
    from skerry.workbooks import check_table_name, write_table

    if (pending or everything) and (new or count is not None):
        raise InputError("--pending and --all give the points that a run has, and no new ones")
    wanted = whole_number("count", 1 if count is None else count, 1, limits.MAX_ASKED)
    check_table_name(output)
    if what is not None and not what.isdecimal():
        source = Source.to_work_on(server, db)
        search = _search_of_problem(source, what, param or [], settings, new, note)
    elif new or param or note or any(value is not None for value in settings.values()):
        raise InputError("--new, --param, --note, --evaluations and --seed go with a problem")
    else:
        search = _named_search(Source(server, db), what)
    if output is not None and os.path.isfile(output) and os.path.getsize(output):
        _refuse_to_lose(output, search)
    run, trials = search.run, search.pending() if pending or everything else search.ask(wanted)
    if not (trials or pending or everything):
        raise SkerryError(f"run {run} has no new point left: all have been asked for or told")
    told = (
        [e for e in search.book.told_by_trial().values() if not e.is_outside] if everything else []
    )
    write_table(output, _sheet(search, told, trials))
    kind = "" if everything else " without values" if pending else " to evaluate"
    found = counted(len(told) + len(trials), "point") + kind
    command = f"skerry tell {run} {shlex.quote(output or 'FILE.csv')}{where(server, db)}"
    print(f"Run {run}: {found}. Fill in the values, and then: {command}", file=sys.stderr)


def _sheet(
    search: "AskTell", told: "list[Evaluation]", trials: "list[Trial]"
) -> dict[str, list[Any]]:
    """Return the columns of a person's sheet, with all that they have told of its rows."""
    import numpy as np
    from msgspec.structs import replace

    from skerry.inputs.sheets import id_column
    from skerry.shared.fronts.export import front_columns, points_of
    from skerry.shared.protocol.control import Evaluation

    problem = search.spec.problem
    goals = problem.objectives + problem.constraints
    blank = np.full(len(goals), np.nan).tobytes()
    rows = told + [replace(e.told or Evaluation(e.point + blank), trial=e.number) for e in trials]
    found = front_columns(problem, points_of(rows), True)
    columns = {name: found[name] for name in problem.variables + goals}
    for i in (i for i, each in enumerate(rows) if each.failure is not None):
        columns[goals[0]][i] = "failed"
    for name in dict.fromkeys(name for each in rows for name in each.outputs):
        columns.setdefault(name, [each.outputs.get(name) for each in rows])
    return columns | ({id_column(problem): [e.trial for e in rows]} if search.has_numbers else {})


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

    Rows with no values yet are passed over, a half-filled one waits for the rest, and one that was
    told before counts once. With its id, a changed row corrects what was told. Write "failed" for a
    point that gave no value. Other columns are outputs. After an error, nothing has changed.
    """
    from skerry.cli.output import print_json
    from skerry.cli.summary import describe
    from skerry.client.run import Run
    from skerry.client.sources import Source
    from skerry.shared.basics.errors import InputError
    from skerry.shared.basics.text import counted, printable

    *numbers, path = sorted(arguments, key=lambda each: not each.isdecimal())
    if len(numbers) > 1 or not all(map(str.isdecimal, numbers)):
        raise InputError("give one file, and perhaps a run's number: skerry tell [RUN] FILE.csv")
    search = _named_search(Source(server, db), numbers[0] if numbers else None)
    rows, lines = _read(path, search)
    if not rows:
        raise InputError(f"{path} has no values yet")
    telling = search.tell(rows)
    for place, remark in list(telling.remarks.items())[:SHOWN_REMARKS]:
        print(printable(f"Row {lines[place]}: {remark}"), file=sys.stderr)
    if len(telling.remarks) > SHOWN_REMARKS:
        print(f"And so on, for {len(telling.remarks):,} rows in all.", file=sys.stderr)
    status = Run(search.source, search.run).status()
    if json:
        print_json(status)
        return
    waiting = counted(len(search.pending()), "point")
    print(f"Told {telling.summary(len(rows))}; {waiting} without values.\n")
    print(describe(status, server=server, db=db))


def withdraw(
    run: Annotated[str, typer.Argument(metavar="RUN", help="The run's number.")],
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="The numbers of its trials.")],
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Give up trials that await values, or take back values that were told.

    They are no failures, and are not asked for again. `skerry ask RUN --all` lists them with their
    ids. After an error, nothing has changed.
    """
    from skerry.cli.output import print_json
    from skerry.client.run import Run
    from skerry.client.sources import Source
    from skerry.shared.basics import limits
    from skerry.shared.basics.text import counted
    from skerry.shared.parsing.inputs import whole_number

    numbers = {whole_number("id", each, 1, limits.MAX_RUN_NUMBER) for each in ids}
    search = _named_search(Source(server, db), run)
    with_values = numbers - {trial.number for trial in search.pending()}
    search.tell([], sorted(numbers))
    if json:
        print_json(Run(search.source, search.run).status())
    else:
        waiting = counted(len(search.pending()), "point")
        told = f", {len(with_values):,} with values that stay on record" if with_values else ""
        print(f"Withdrew {counted(len(numbers), 'trial')}{told}; {waiting} without values.")


def enqueue(
    run: Annotated[str, typer.Argument(metavar="RUN", help="The number of a run by points.")],
    file: Annotated[str, typer.Argument(metavar="FILE", help="One point in each row.")],
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Have designs of your own evaluated before any that the search proposes.

    They count against the budget. After an error, nothing has changed.
    """
    from skerry.cli.output import print_json
    from skerry.client.run import Run
    from skerry.client.sources import Source
    from skerry.inputs.points import designs_in
    from skerry.shared.basics.text import counted

    search = _named_search(Source(server, db), run)
    count = search.enqueue(points := designs_in(file, search.spec.problem))
    if json:
        print_json(Run(search.source, search.run).status())
    else:
        known = f"; it has {len(points) - count:,} already" if count < len(points) else ""
        print(f"Queued {counted(count, 'point')} at the head of run {search.run}{known}.")


def _read(path: str, search: "AskTell") -> "tuple[list[Evaluation], list[int]]":
    """Return the rows of a file that have values, and their numbers there.

    If it has an id that the run never gave, it is another run's file, and its ids are set aside.
    """
    from skerry.inputs.sheets import read_told

    evaluations, lines = read_told(path, search.spec.problem)
    highest = max((each.trial for each in evaluations), default=0)
    if highest > search.book.newest_trial:
        print(
            f"Run {search.run} has no trial {highest}, so the ids in {path} are not used.",
            file=sys.stderr,
        )
        for evaluation in evaluations:
            evaluation.trial = 0
    return evaluations, lines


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
    source: "Source",
    name: str,
    params: list[str],
    flags: dict[str, str | None],
    is_new: bool,
    note: str | None,
) -> "StoredAskTell":
    """Return the problem's newest run by ask and tell, which may be made now."""
    from msgspec.structs import replace

    from skerry.client.asktell import StoredAskTell, patiently
    from skerry.inputs.runfile import anchored, load
    from skerry.launch.draft import Inputs, draft_run
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.control import status_in
    from skerry.shared.protocol.provenance import Provenance
    from skerry.shared.protocol.status import manual_run_of

    loaded = load(name, params, flags)
    problem, hints = loaded.problem.spec, {key: loaded.settings.get(key) for key in flags}
    run = manual_run_of(problem, _manual_runs(source) if source.exists() and not is_new else [])
    if run is None:
        if loaded.start_from is not None:
            raise InputError(
                f"{name}: ask has no use for start-from; evaluate those, and tell them"
            )
        origin = Provenance(argument=anchored(name), params=params)
        inputs = Inputs(
            known=loaded.known, note=note or loaded.note, is_manual=True, provenance=origin
        )
        settings = hints | {"prefer": loaded.settings.get("prefer")}
        request = draft_run(loaded.problem, settings, source, inputs).request()
        request.is_shared = not is_new
        run = status_in(patiently(source, request)).run
    search = StoredAskTell(source, run)
    stored = search.spec.problem
    if stored != replace(problem, source=stored.source):
        raise InputError(
            f"{name} has changed since run {run} began; use `skerry revise {run}`, or add --new"
        )
    if stored.source.folder != problem.source.folder:
        raise InputError(
            f"run {run} was begun from another folder; ask by its number, or add --new"
        )
    if hints["seed"] not in (None, search.spec.settings.seed):
        raise InputError(f"run {run} of {name} has another seed; add --new")
    return search


def _refuse_to_lose(path: str, search: "AskTell") -> None:
    """A file may be written over only if the run has all the values that are in it."""
    from skerry.inputs.sheets import read_told
    from skerry.shared.basics.errors import InputError
    from skerry.shared.trials.telling import sort_out

    try:
        telling = sort_out(search.book, read_told(path, search.spec.problem)[0])
    except InputError:
        raise InputError(f"{path} exists, and we will not write over it") from None
    halves = {each.told.row for each in search.book.pending.values() if each.told}
    if telling.new or telling.corrections or any(e.row not in halves for e in telling.partial):
        raise InputError(f"{path} has values that have not been told; tell them, or name another")
