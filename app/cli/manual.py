"""Ask and tell with CSV files: for experiments, and for schedulers of one's own."""

import os
import shlex
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.client.sources import Source
    from skerry.search import Search
    from skerry.shared.protocol.control import RunStatus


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
    """Get points to evaluate yourself, as CSV with empty columns for their values.

    The first time for a problem, this begins a run. Its run file needs no command.
    Fill in the values, today or next week, and hand them to `skerry tell`.
    """
    from skerry.cli.summary import where
    from skerry.client.sources import Source
    from skerry.files import check_writable, text_output
    from skerry.search import problem_of, stored_search
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError, SkerryError
    from skerry.shared.basics.text import counted
    from skerry.shared.fronts.export import variable_columns, write_csv
    from skerry.shared.parsing.inputs import whole_number

    if pending and (new or count is not None):
        raise InputError("--pending gives all the points that await values, and no new ones")
    wanted = whole_number("count", 1 if count is None else count, 1, limits.MAX_ASKED)
    if output is not None:
        check_writable(output)
    if what is not None and not what.isdecimal():
        source = Source.to_work_on(server, db)
        run = _run_of_problem(source, what, param or [], settings, new)
    elif new or param or any(value is not None for value in settings.values()):
        raise InputError("--new, --param, --evaluations and --seed go with a problem")
    else:
        source = Source(server, db)
        run = _named_run(source, what)
    search = stored_search(source, run)
    problem = problem_of(search)
    if output is not None and os.path.isfile(output) and os.path.getsize(output):
        _refuse_to_lose(output, search)
    points = search.pending if pending else search.ask(wanted)
    if len(points) == 0 and not pending:
        raise SkerryError(f"run {run} has no new point left: all have been asked for or told")
    columns = variable_columns(problem, points)
    columns |= {name: [None] * len(points) for name in problem.objectives + problem.constraints}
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
    from skerry.inputs.known import read_evaluations
    from skerry.search import problem_of, stored_search, tell_evaluations, untold
    from skerry.shared.basics.errors import InputError
    from skerry.shared.basics.text import counted

    *numbers, path = sorted(arguments, key=lambda each: not each.isdecimal())
    if len(numbers) > 1 or not all(map(str.isdecimal, numbers)):
        raise InputError("give one file, and perhaps a run's number: skerry tell [RUN] FILE.csv")
    source = Source(server, db)
    search = stored_search(source, _named_run(source, numbers[0] if numbers else None))
    evaluations = read_evaluations(path, problem_of(search), is_strict=True)
    if not evaluations:
        raise InputError(f"{path} has no values yet")
    new = untold(search, evaluations)
    n_new, n_failed = len(new), sum(each.failure is not None for each in new)
    tell_evaluations(search, evaluations)
    status = Run(source, search.run).status()
    if json:
        print_json(status)
        return
    repeats = f" ({len(evaluations) - n_new:,} known already)" if n_new < len(evaluations) else ""
    repeats += f", {n_failed:,} of them as failed" if n_failed else ""
    waiting = counted(len(search.pending), "point")
    print(f"Told {counted(n_new, 'new evaluation')}{repeats}; {waiting} without values.\n")
    print(describe(status, server=server, db=db))


def _manual_runs(source: "Source") -> "list[RunStatus]":
    from skerry.shared.protocol.control import ASK_AND_TELL, GetRuns, Runs, expect

    return [run for run in expect(Runs, source.ask(GetRuns())).runs if run.reason == ASK_AND_TELL]


def _named_run(source: "Source", number: str | None) -> int:
    """With no number, the only run by ask and tell; if there is none, the newest of any kind."""
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError
    from skerry.shared.parsing.inputs import whole_number
    from skerry.shared.protocol.control import GetRun, status_in

    if number is not None:
        return whole_number("run", number, 1, limits.MAX_RUN_NUMBER)
    runs = _manual_runs(source)
    if len(runs) > 1:  # values that went to the wrong one could not be taken back
        names = ", ".join(f"{run.run} ({run.problem})" for run in runs[-10:])
        raise InputError(f"give the number of the run, which may be {names}")
    return (runs[0] if runs else status_in(source.ask(GetRun(None)))).run


def _run_of_problem(
    source: "Source", name: str, params: list[str], flags: dict[str, str | None], is_new: bool
) -> int:
    """Return the problem's newest run by ask and tell, which may be made now."""
    from msgspec.structs import replace

    from skerry.client.run import all_that_is_kept
    from skerry.inputs.known import known_evaluations
    from skerry.inputs.runfile import load
    from skerry.search import create_run, problem_of, stored_search
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.runspec import plan_run

    loaded = load(name, params, flags)
    problem, hints = loaded.problem.spec, {key: loaded.settings.get(key) for key in flags}
    runs = _manual_runs(source) if source.exists() and not is_new else []
    for run in reversed(runs):
        if (run.problem, run.params) == (problem.name, problem.params):
            stored = problem_of(stored_search(source, run.run))
            seed = hints["seed"]
            if stored != replace(problem, source=stored.source):
                raise InputError(f"{name} has changed since run {run.run} began; add --new")
            if stored.source.folder != problem.source.folder:
                raise InputError(
                    f"run {run.run} was begun from another folder; ask by its number, or add --new"
                )
            if seed not in (None, run.settings["seed"]):
                raise InputError(f"run {run.run} of {name} has another seed; add --new")
            return run.run
    if loaded.start_from is not None:
        raise InputError(f"{name}: ask has no use for start-from; evaluate those, and tell them")
    known = []
    if loaded.known is not None:
        known = known_evaluations(loaded.known, problem, lambda r: all_that_is_kept(source, r))
    settings = hints | {"work": "points", "prefer": loaded.settings.get("prefer")}
    return create_run(source, plan_run(problem, settings), known)


def _refuse_to_lose(path: str, search: "Search") -> None:
    """A file may be written over only if the run has all the values that are in it."""
    from skerry.inputs.known import read_evaluations
    from skerry.search import problem_of, untold
    from skerry.shared.basics.errors import InputError

    try:
        evaluations = read_evaluations(path, problem_of(search), is_strict=True)
    except InputError:
        raise InputError(f"{path} exists, and we will not write over it") from None
    if untold(search, evaluations):
        raise InputError(f"{path} has values that have not been told; tell them, or name another")
